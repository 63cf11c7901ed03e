//! Fuel's gas price, which its block producer sets as a policy.

mod execution;
pub mod fuel_v0;
pub mod fuel_v1;
mod unrecorded;
mod v1_params;

use super::{Family, Profile};
use crate::admission::Admission;

const PROFILE: Profile = Profile { family: Some(Family::Fuel), admission: Admission::PRICE_ALONE, ..Profile::EVM };
