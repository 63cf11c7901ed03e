use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::{Path, Segment};

/// Why a rule will not take a parameter or an event.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{reason}", if field.is_empty() { String::new() } else { format!("`{field}`: ") })]
#[non_exhaustive]
pub struct Refusal {
    /// The path of the field at fault; empty if it is the whole input.
    pub field: String,
    /// The value, and what is wrong with it.
    pub reason: String,
}

impl Refusal {
    pub(crate) fn new(field: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { field: field.into(), reason: reason.into() }
    }

    /// The same refusal, seen from the table that holds its field.
    pub(crate) fn within(self, parent: &str) -> Self {
        let dot = if self.field.is_empty() { "" } else { "." };
        Self::new(format!("{parent}{dot}{}", self.field), self.reason)
    }
}

impl From<serde_path_to_error::Error<serde_json::Error>> for Refusal {
    fn from(error: serde_path_to_error::Error<serde_json::Error>) -> Self {
        let path = error.path().to_string();
        let mut reason = error.inner().to_string();
        // The path says where; a position within a fragment of the input would mislead.
        if error.inner().is_data() && error.inner().line() > 0 {
            reason.truncate(reason.rfind(" at line ").unwrap_or(reason.len()));
        }
        reason.truncate(reason.floor_char_boundary(600));
        Self::new(crate::units::excerpt(path.trim_matches(['.', '?'])), reason)
    }
}

/// Returns a [`Refusal`] of a field unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $field:expr, $($reason:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::mechanism::Refusal::new($field, format!($($reason)+)).into());
        }
    };
}
pub(crate) use ensure;

pub(crate) fn required<T>(value: Option<T>, field: &str) -> Result<T, Refusal> {
    value.ok_or_else(|| Refusal::new(field, "missing, and this chain's mechanism needs it"))
}

/// A number or a boolean in quotes is taken where one is wanted, since settings are often written so.
pub(crate) fn from_json_value<T: DeserializeOwned>(value: &Value) -> Result<T, Refusal> {
    let mut value = Cow::Borrowed(value);
    loop {
        let error = match serde_path_to_error::deserialize(&*value) {
            Ok(read) => return Ok(read),
            Err(error) => error,
        };
        let is_quoted = error.inner().to_string().starts_with("invalid type: string");
        if is_quoted.then(|| unquote(value.to_mut(), error.path())).flatten().is_none() {
            return Err(error.into());
        }
    }
}

fn unquote(value: &mut Value, path: &Path) -> Option<()> {
    let place = path.iter().try_fold(value, |value, segment| match segment {
        Segment::Map { key } => value.get_mut(key),
        Segment::Seq { index } => value.get_mut(index),
        _ => None,
    })?;
    *place = serde_json::from_str(place.as_str()?).ok().filter(|bare: &Value| bare.is_number() || bare.is_boolean())?;
    Some(())
}
