//! The formats that Kaspa's wallets speak.

mod borsh_frames;
mod calls;
mod json_frames;
mod rest;
mod wrpc;

use utoipa_axum::routes;

use super::answer;
use crate::http::Api;
use crate::http::openapi::per_chain;

pub fn routes() -> Api {
    per_chain([routes!(rest::fee_estimate), routes!(wrpc::wrpc)])
}

#[cfg(fuzzing)]
pub fn answer_for_fuzzing(bytes: &[u8]) {
    let _ = borsh_frames::reply(bytes, |_| Ok(calls::Answer::Pong));
    let _ = json_frames::reply(&String::from_utf8_lossy(bytes), |_| Ok(calls::Answer::Pong));
}
