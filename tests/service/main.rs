//! The binary, as its users meet it. Tests that need more than Rust are ignored, and `.ci/run` runs them.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod advice;
mod blocks;
mod commands;
mod compatibility;
mod configuration;
mod connections;
mod files;
mod following;
mod lab;
mod limits;
mod mock_node;
mod nats_cluster;
mod nats_logins;
mod real_data;
mod replica_faults;
mod replicas;
mod reported_faults;
mod storage;
mod vectors;
mod wallets;
