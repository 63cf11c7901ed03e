//! What a chain charges on top of its gas.

pub mod blobs;
