//! JSON Lines, arrays, exports that wrap their rows, and saved node replies.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::Row;
use super::columns::{self, Cell, Field};
use super::number::Origin;
use crate::event::Block;
use crate::input::body::items;
use crate::input::json::{Members, members, typed};
use crate::input::node::{FeeHistory, Header, unwrap_reply};
use crate::units::Gas;

/// A fee history gives only a ratio. The usual gas limits all divide this one, so their ratios,
/// and the prices that follow, come out exact.
const NOMINAL_CAPACITY: u64 = 1_800_000_000_000_000;
/// Keys under which exports keep their rows.
const WRAPPERS: [&str; 5] = ["response", "rows", "blocks", "data", "items"];
const MAX_WRAPPERS: usize = 4;

struct Reader<'a> {
    text: &'a str,
    percentiles: Vec<f64>,
    notes: &'a mut Vec<String>,
    rows: Vec<Row>,
    /// A byte of the text and its line, which only move forward.
    cursor: (usize, usize),
}

pub fn rows(text: &str, percentiles: &[f64], notes: &mut Vec<String>) -> Result<Vec<Row>, String> {
    let mut reader = Reader { text, percentiles: percentiles.to_vec(), notes, rows: Vec::new(), cursor: (0, 1) };
    reader.read_all(text, 0)?;
    Ok(reader.rows)
}

impl<'a> Reader<'a> {
    /// `part` is a slice of the text.
    fn line_of(&mut self, part: &str) -> usize {
        let offset = (part.as_ptr() as usize - self.text.as_ptr() as usize).max(self.cursor.0);
        let passed = self.text.as_bytes()[self.cursor.0..offset].iter().filter(|byte| **byte == b'\n').count();
        self.cursor = (offset, self.cursor.1 + passed);
        self.cursor.1
    }

    fn read_all(&mut self, part: &'a str, depth: usize) -> Result<(), String> {
        for item in items(part, usize::MAX).map_err(|error| format!("it is not JSON: {error}"))? {
            let line = self.line_of(item.get());
            if let Some(wrapped) = self.read(item, line).map_err(|reason| format!("line {line}: {reason}"))? {
                if depth >= MAX_WRAPPERS {
                    return Err(format!("line {line}: the rows are wrapped too deeply"));
                }
                self.read_all(wrapped.get(), depth + 1)?;
            }
        }
        Ok(())
    }

    /// Takes the blocks of one value, or returns the value that it wraps.
    fn read(&mut self, item: &'a RawValue, line: usize) -> Result<Option<&'a RawValue>, String> {
        let result = unwrap_reply(item).map_err(|refusal| refusal.to_string())?;
        if result.get().len() < item.get().len() {
            return Ok(Some(result));
        }
        let members = members(item).map_err(|refusal| refusal.to_string())?;
        if members.contains_key("oldestBlock") {
            self.read_fee_history(&typed(item).map_err(|refusal| refusal.to_string())?, line)?;
            return Ok(None);
        }
        let cells = cells(&members)?;
        if !cells.iter().any(|cell| cell.field == Field::Height)
            && let Some(wrapped) = WRAPPERS.iter().find_map(|key| members.get(*key))
        {
            if let Some(asked) = members.get("request").and_then(|request| asked_percentiles(request)) {
                self.percentiles = asked;
            }
            return Ok(Some(wrapped));
        }
        // A node's own header says more than its columns: votes, and the tips of full transactions.
        let header = members.contains_key("gasUsed").then(|| typed::<Header>(item).ok()?.into_block().ok()).flatten();
        let is_raw = members.get("number").is_some_and(|number| number.get().starts_with("\"0x"));
        self.rows.push((line, header.filter(|_| is_raw).map_or_else(|| columns::block(cells), Ok)?));
        Ok(None)
    }

    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }

    fn read_fee_history(&mut self, history: &FeeHistory, line: usize) -> Result<(), String> {
        self.note("a fee history holds no gas amounts, so `used` and `capacity` are nominal, in the right ratio");
        if history.reward.is_some() && self.percentiles.is_empty() {
            self.note(
                "the tips are left out, since the reply does not say which percentiles they are; give --percentiles",
            );
        }
        for (index, ratio) in history.gas_used_ratio.iter().enumerate() {
            let price = history.base_fee_per_gas.get(index).ok_or("`baseFeePerGas` is shorter than `gasUsedRatio`")?;
            let height = history.oldest_block.0.checked_add(index as u64).ok_or("`oldestBlock` is out of range")?;
            if !(0.0..=1.0).contains(ratio) {
                return Err(format!("`gasUsedRatio` of block {height} is {ratio}, outside 0 to 1"));
            }
            let used = Gas((ratio * NOMINAL_CAPACITY as f64).round() as u64);
            let tip_percentiles =
                if self.percentiles.is_empty() { None } else { history.tips(index, &self.percentiles)? };
            self.rows.push((
                line,
                Block { price: Some(*price), tip_percentiles, ..Block::new(height, used, Gas(NOMINAL_CAPACITY)) },
            ));
        }
        Ok(())
    }
}

fn asked_percentiles(request: &RawValue) -> Option<Vec<f64>> {
    let request: serde_json::Value = typed(request).ok()?;
    serde_json::from_value(request.get("params")?.get(2)?.clone()).ok()
}

fn cells<'a>(members: &Members<'a>) -> Result<Vec<Cell<'a>>, String> {
    let known = members.iter().filter_map(|(column, json)| Some((Field::named(column)?, column.clone(), *json)));
    let cell = |(field, column, json): (Field, Cow<'a, str>, &'a RawValue)| {
        if !json.get().starts_with('"') {
            return Ok(Cell { field, column, text: json.get().into(), origin: Origin::JsonNumber });
        }
        let text: String = typed(json).map_err(|refusal| refusal.within(&column).to_string())?;
        Ok(Cell { field, column, text: text.trim().to_owned().into(), origin: Origin::Text })
    };
    known.map(cell).collect()
}
