//! From named cells, in CSV or JSON, to a block.

use std::borrow::Cow;

use super::date::parse_time;
use super::number::{Origin, parse_gwei, parse_whole};
use crate::event::{Block, TipPercentiles};
use crate::input::json::typed;
use crate::units::{Amount, Gas, Price, Wide, excerpt};

/// What a column holds. Where two columns give one thing, the later variant wins.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Field {
    Height,
    Date,
    Time,
    TimeMs,
    Used,
    Capacity,
    PriceGwei,
    PriceWithoutUnit,
    PriceWei,
    Hash,
    ParentHash,
    ExtraData,
    BlobGasUsed,
    ExcessBlobGas,
    ExtDataGasUsed,
    DesiredTargetExcess,
    Target,
    Scaling,
    MinPrice,
    StaticPricing,
    Validators,
    Bytes,
    FeeWei,
    TierUsage,
    Tips,
    TipPercentiles,
    Percentile(f64),
}

impl Field {
    /// Case, spaces and punctuation do not matter: `gas_used`, `gasUsed` and `Gas Used` are one.
    pub fn named(column: &str) -> Option<Self> {
        let name: String = column.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect();
        Some(match name.strip_prefix("block").unwrap_or(&name) {
            "height" | "number" | "num" | "no" => Self::Height,
            "" if name == "block" => Self::Height,
            "datetime" | "datetimeutc" | "date" | "dateutc" => Self::Date,
            "timestamp" | "time" | "timestamputc" | "timeutc" | "unixtimestamp" => Self::Time,
            "timestampms" | "timestampmilliseconds" => Self::TimeMs,
            "used" | "gasused" => Self::Used,
            "capacity" | "gaslimit" => Self::Capacity,
            "basefeegwei" | "basefeepergasgwei" | "pricegwei" => Self::PriceGwei,
            "basefee" | "basefeepergas" | "price" => Self::PriceWithoutUnit,
            "basefeewei" | "basefeepergaswei" | "pricewei" => Self::PriceWei,
            "hash" => Self::Hash,
            "parenthash" => Self::ParentHash,
            "extradata" if name == "extradata" => Self::ExtraData,
            "blobgasused" => Self::BlobGasUsed,
            "excessblobgas" => Self::ExcessBlobGas,
            "extdatagasused" => Self::ExtDataGasUsed,
            "desiredtargetexcess" => Self::DesiredTargetExcess,
            "target" => Self::Target,
            "targettoexcessscaling" => Self::Scaling,
            "minprice" => Self::MinPrice,
            "staticpricing" => Self::StaticPricing,
            "validators" => Self::Validators,
            "bytes" => Self::Bytes,
            "feewei" => Self::FeeWei,
            "tierusage" => Self::TierUsage,
            "tips" => Self::Tips,
            "tippercentiles" => Self::TipPercentiles,
            _ => {
                let digits =
                    ["tippercentiles", "tipp", "rewardp"].iter().find_map(|prefix| name.strip_prefix(prefix))?;
                // `tip_p2.5` has lost its point by now, and must not pass for 25.
                column.ends_with(digits).then_some(Self::Percentile(digits.parse::<u8>().ok()?.into()))?
            }
        })
    }
}

pub struct Cell<'a> {
    pub field: Field,
    pub column: Cow<'a, str>,
    pub text: Cow<'a, str>,
    pub origin: Origin,
}

/// Names the columns that any chain would need and that are not among `fields`.
fn missing(fields: &[Field]) -> Option<String> {
    let has = |field| fields.contains(&field);
    let needs_gas = !has(Field::TierUsage) && !has(Field::Validators) && !has(Field::Used);
    let wanted = [
        (!has(Field::Height), "the height (number, block_number or height)"),
        (needs_gas, "the gas used (gas_used or used)"),
        (needs_gas && !has(Field::Capacity), "the gas limit (gas_limit or capacity)"),
    ];
    let lacking: Vec<&str> = wanted.into_iter().filter_map(|(lacks, name)| lacks.then_some(name)).collect();
    (!lacking.is_empty()).then(|| format!("missing or blank: {}", lacking.join(", ")))
}

/// An error lists all that is wrong with the row.
pub fn block(mut cells: Vec<Cell<'_>>) -> Result<Block, String> {
    let is_blank = |text: &str| {
        ["", "null", "nan", "none", "n/a", "na", "<nil>", "\\n"].iter().any(|blank| text.eq_ignore_ascii_case(blank))
    };
    cells.retain(|cell| !is_blank(&cell.text));
    cells.sort_by(|a, b| a.field.partial_cmp(&b.field).unwrap_or(std::cmp::Ordering::Equal));
    let fields: Vec<Field> = cells.iter().map(|cell| cell.field).collect();
    let outranked = |field: Field| match field {
        Field::Date => fields.contains(&Field::Time) || fields.contains(&Field::TimeMs),
        Field::PriceGwei => fields.contains(&Field::PriceWei) || fields.contains(&Field::PriceWithoutUnit),
        Field::PriceWithoutUnit => fields.contains(&Field::PriceWei),
        _ => false,
    };

    let mut faults: Vec<String> = missing(&fields).into_iter().collect();
    for [a, b] in cells.array_windows().filter(|[a, b]| a.field == b.field && a.text != b.text) {
        faults.push(format!("`{}` and `{}` give different values for one thing", a.column, b.column));
    }
    cells.dedup_by_key(|cell| cell.field);
    let (mut block, mut percentiles) = (Block::default(), Vec::new());
    for cell in cells.iter().filter(|cell| !outranked(cell.field)) {
        if let Err(reason) = fill(&mut block, &mut percentiles, cell) {
            faults.push(format!("`{}` is {:?}: {reason}", excerpt(&cell.column), excerpt(&cell.text)));
        }
    }
    if !percentiles.is_empty() {
        block.tip_percentiles = TipPercentiles::new(percentiles).map_err(|reason| faults.push(reason)).ok();
    }
    if faults.is_empty() { Ok(block) } else { Err(faults.join("; ")) }
}

fn fill(block: &mut Block, percentiles: &mut Vec<(f64, Price)>, cell: &Cell<'_>) -> Result<(), String> {
    let text = &*cell.text;
    let whole = || parse_whole(text, cell.origin).and_then(narrow);
    let gas = || whole().map(|value| Some(Gas(value)));
    match cell.field {
        Field::Height => block.height = whole()?,
        Field::Date | Field::Time => {
            let ms = parse_time(text, cell.origin)?;
            (block.timestamp, block.timestamp_ms) = (Some(ms / 1000), Some(ms).filter(|ms| ms % 1000 > 0));
        }
        Field::TimeMs => block.timestamp_ms = Some(whole()?),
        Field::Used => block.used = gas()?,
        Field::Capacity => block.capacity = gas()?,
        Field::PriceGwei => block.price = Some(Price(parse_gwei(text).and_then(narrow)?)),
        Field::PriceWithoutUnit => {
            let hint = |reason| format!("{reason}; wei is expected, so if this is gwei, name the column base_fee_gwei");
            // One separator before three digits is either a thousands mark in wei or a point in gwei.
            if text.matches([',', '.']).count() == 1 && text.rfind([',', '.']) == text.len().checked_sub(4) {
                return Err(hint("it could be gwei with a fraction, or wei with a thousands mark".to_owned()));
            }
            block.price = Some(Price(whole().map_err(hint)?));
        }
        Field::PriceWei => block.price = Some(Price(whole()?)),
        Field::Hash => block.hash = Some(hash(text)),
        Field::ParentHash => block.parent_hash = Some(hash(text)),
        // Some exports give it as text or as Python bytes, which no fee rule's header is.
        Field::ExtraData => block.extra_data = hash(text).parse().ok(),
        Field::BlobGasUsed => block.blob_gas_used = gas()?,
        Field::ExcessBlobGas => block.excess_blob_gas = gas()?,
        Field::ExtDataGasUsed => block.ext_data_gas_used = gas()?,
        Field::DesiredTargetExcess => block.desired_target_excess = Some(Amount(whole()?)),
        Field::Target => block.target = gas()?,
        Field::Scaling => block.target_to_excess_scaling = Some(Amount(whole()?)),
        Field::MinPrice => block.min_price = Some(Price(whole()?)),
        Field::StaticPricing => block.static_pricing = embedded(&text.to_ascii_lowercase())?,
        Field::Validators => block.validators = Some(whole()?),
        Field::Bytes => block.bytes = gas()?,
        Field::FeeWei => block.fee_wei = Some(Wide(parse_whole(text, cell.origin)?)),
        Field::TierUsage => block.tier_usage = embedded(text)?,
        Field::Tips => block.tips = embedded(text)?,
        Field::TipPercentiles => block.tip_percentiles = embedded(text)?,
        Field::Percentile(percent) => percentiles.push((percent, Price(whole()?))),
    }
    Ok(())
}

fn narrow(value: u128) -> Result<u64, String> {
    u64::try_from(value).map_err(|_| "it is above the limit of 2^64 - 1".into())
}

/// Postgres and older Dune exports write `\x` for `0x`.
fn hash(text: &str) -> Box<str> {
    let digits = ["0x", "0X", "\\x"].iter().find_map(|prefix| text.strip_prefix(prefix));
    digits.map_or_else(|| text.into(), |digits| format!("0x{}", digits.to_ascii_lowercase()).into())
}

/// A cell that holds JSON.
fn embedded<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    let json = serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
    typed(json).map_err(|refusal| refusal.to_string())
}
