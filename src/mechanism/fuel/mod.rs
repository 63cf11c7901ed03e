//! Fuel's gas price, which its block producer sets as a policy.

mod execution;
pub mod fuel_v0;
pub mod fuel_v1;
mod unrecorded;
mod v1_params;
