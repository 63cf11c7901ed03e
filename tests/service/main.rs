//! The binary, as its users meet it. These tests need nothing but Rust.

#[path = "../support/mod.rs"]
mod support;

mod vectors;
