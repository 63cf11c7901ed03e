//! The one list of mechanisms. Variant names are part of the stored format.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Mechanism, Refusal, Setup, from_json_value};
use crate::event::Block;

macro_rules! register {
    ($($module:ident::$rule:ident),* $(,)?) => {
        /// The checked constants of any mechanism.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub enum AnyParams {
            $($rule(super::$module::Params)),*
        }

        /// The running state of any mechanism.
        #[derive(Clone, Debug, Serialize, Deserialize)]
        pub enum AnyRule {
            $($rule(Box<super::$module::$rule>)),*
        }

        impl AnyParams {
            pub const NAMES: &[&str] = &[$(super::$module::$rule::NAME),*];

            pub fn parse(mechanism: &str, params: &Value) -> Result<Self, Refusal> {
                match mechanism {
                    $(super::$module::$rule::NAME => from_json_value(params)
                        .and_then(|params| super::$module::$rule::check(&params).map(|()| Self::$rule(params)))
                        .map_err(|refusal| refusal.within("params")),)*
                    _ => Err(Refusal::new(
                        "mechanism",
                        format!("{mechanism:?} is unknown; choose from {}", Self::NAMES.join(", ")),
                    )),
                }
            }

            pub fn name(&self) -> &'static str {
                match self { $(Self::$rule(_) => super::$module::$rule::NAME),* }
            }

            pub fn default_unit(&self) -> &'static str {
                match self { $(Self::$rule(_) => super::$module::$rule::UNIT),* }
            }

            pub fn default_block_time(&self) -> f64 {
                match self { $(Self::$rule(_) => super::$module::$rule::BLOCK_TIME),* }
            }

            pub fn start(&self, initial: &Value) -> Result<AnyRule, Refusal> {
                Ok(match self {
                    $(Self::$rule(params) => AnyRule::$rule(Box::new(Setup::start(params, &from_json_value(initial)?)?))),*
                })
            }

            pub fn anchor(&self, block: &Block) -> Result<AnyRule, Refusal> {
                Ok(match self {
                    $(Self::$rule(params) => AnyRule::$rule(Box::new(Setup::anchor(params, block)?))),*
                })
            }
        }

        impl Deref for AnyRule {
            type Target = dyn Mechanism;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$rule(rule) => &**rule),* }
            }
        }

        impl DerefMut for AnyRule {
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self { $(Self::$rule(rule) => &mut **rule),* }
            }
        }
    };
}

register! {
    tiered::Tiered,
    eip1559::Eip1559,
    aimd::Aimd,
    acp176::Acp176,
    acp194::Acp194,
    acp77::Acp77,
    fuel_v0::FuelV0,
    fuel_v1::FuelV1,
    kaspa::Kaspa,
}
