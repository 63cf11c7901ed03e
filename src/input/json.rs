//! JSON that is known to be well formed, read with errors that name the field.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::mechanism::Refusal;

/// An object's members, still unparsed.
pub type Members<'a> = BTreeMap<Cow<'a, str>, &'a RawValue>;

pub fn typed<T: DeserializeOwned>(json: &RawValue) -> Result<T, Refusal> {
    // Tracking the path is slow, so it is done only after a failure.
    serde_json::from_str(json.get())
        .or_else(|_| Ok(serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(json.get()))?))
}

pub fn members(json: &RawValue) -> Result<Members<'_>, Refusal> {
    serde_json::from_str(json.get())
        .map_err(|_| Refusal::new("", format!("{} is not a JSON object", crate::units::excerpt(json.get()))))
}
