//! CSV, with any usual delimiter, under any number of title rows.

use super::Row;
use super::columns::{self, Cell, Field};
use super::number::Origin;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header must be among this many lines.
const MAX_TITLE_LINES: usize = 50;

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

fn clean(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

/// The index of the line, and the delimiter, that show the most known columns.
fn find_header(text: &str) -> Option<(usize, u8)> {
    let known = |line: &str, delimiter: u8| line.split(char::from(delimiter)).filter_map(Field::named).count();
    let lines = text.split('\n').take(MAX_TITLE_LINES).enumerate();
    let candidates =
        lines.flat_map(|(index, line)| DELIMITERS.map(|delimiter| (known(line, delimiter), index, delimiter)));
    let (count, index, delimiter) = candidates.min_by_key(|candidate| std::cmp::Reverse(candidate.0))?;
    (count > 1).then_some((index, delimiter))
}

pub fn rows(text: &str) -> Result<Vec<Row>, String> {
    if text.trim().is_empty() {
        return Ok(Vec::new());
    }
    let (title_lines, delimiter) = find_header(text).ok_or(
        "it is not JSON, and no line names CSV columns such as number, gas_used, gas_limit and base_fee_per_gas",
    )?;
    let table = &text[text.split_inclusive('\n').take(title_lines).map(str::len).sum()..];
    let mut records = reader(table, delimiter).into_records();
    let header = records.next().transpose().map_err(|error| error.to_string())?.unwrap_or_default();
    let fields: Vec<Option<Field>> = header.iter().map(clean).map(Field::named).collect();
    let width = |record: &csv::StringRecord| record.iter().rev().skip_while(|cell| clean(cell).is_empty()).count();

    let mut rows = Vec::new();
    for record in records {
        let record = record.map_err(|error| error.to_string())?;
        // A record's position is before the empty lines that were skipped to reach it.
        let (byte, line) =
            record.position().map_or((0, 0), |position| (position.byte() as usize, position.line() as usize));
        let line = title_lines + line + table.as_bytes().iter().skip(byte).take_while(|byte| **byte == b'\n').count();
        let is_comment = record.get(0).is_some_and(|cell| cell.starts_with("# "));
        if width(&record) == 0 || is_comment || record == header {
            continue;
        }
        if width(&record) > header.len() || record.len() < width(&header) {
            return Err(format!("line {line}: it has {} cells, but the header has {}", record.len(), header.len()));
        }
        let cells = fields.iter().zip(&header).zip(&record).filter_map(|((field, column), text)| {
            Some(Cell {
                field: (*field)?,
                column: clean(column).into(),
                text: clean(text).into(),
                origin: Origin::Text,
            })
        });
        rows.push((line, columns::block(cells.collect()).map_err(|reason| format!("line {line}: {reason}"))?));
    }
    Ok(rows)
}
