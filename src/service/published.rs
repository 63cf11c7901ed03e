use std::hash::{DefaultHasher, Hasher};
use std::sync::OnceLock;

use bytes::Bytes;
use serde_json::value::RawValue;

use super::memo::Memo;
use crate::chain::{Estimate, View};
use crate::estimate::Bucket;

/// An estimate as JSON, with a quoted tag of its content.
pub struct Encoded {
    pub json: Bytes,
    pub tag: Bytes,
}

impl Encoded {
    fn new(estimate: &Estimate) -> Self {
        let json = serde_json::to_vec(estimate).unwrap_or_default();
        let mut hasher = DefaultHasher::new();
        hasher.write(&json);
        Self { json: json.into(), tag: format!("\"{:016x}\"", hasher.finish()).into() }
    }
}

/// A view, with its hot replies already serialised.
pub struct Published {
    pub view: View,
    fresh: Encoded,
    stale: OnceLock<Encoded>,
    quotes: Memo<(f64, f64, bool), Bucket>,
    /// By the text of the parameters: the result, and how many numbers it holds.
    pub fee_histories: Memo<Box<str>, (Box<RawValue>, usize)>,
}

impl Published {
    pub fn new(view: View) -> Self {
        let (stale, quotes, fee_histories) = Default::default();
        Self { fresh: Encoded::new(&view.estimate), stale, quotes, fee_histories, view }
    }

    pub fn quote(&self, seconds: f64, confidence: f64, patient: bool) -> Bucket {
        let question = (seconds, confidence, patient);
        self.quotes.recall(&question).cloned().unwrap_or_else(|| {
            let bucket = self.view.quote(seconds, confidence, patient);
            self.quotes.keep(|| (question, bucket.clone()));
            bucket
        })
    }

    pub fn encoded(&self, stale: bool) -> &Encoded {
        if stale {
            self.stale.get_or_init(|| Encoded::new(&Estimate { stale, ..self.view.estimate.clone() }))
        } else {
            &self.fresh
        }
    }
}
