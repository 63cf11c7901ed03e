//! A node's Prometheus page, which has figures that its API lacks. Providers often hide it.

use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::link::Link;
use super::oddities;
use super::source::Feed;

/// A block waits for it no longer than this.
const PATIENCE: Duration = Duration::from_secs(1);
const REST: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Gauges {
    rests_until: Option<Instant>,
}

/// A series is given as its name, and a label that it must have if it has any.
fn gauge(page: &str, (name, label): (&str, &str)) -> Option<u64> {
    let value = page.lines().filter_map(|line| line.strip_prefix(name)).find_map(|rest| match rest.strip_prefix('{') {
        Some(labelled) => labelled.split_once('}').filter(|(labels, _)| labels.contains(label)).map(|parts| parts.1),
        None => rest.strip_prefix(' '),
    });
    let value: f64 = value?.split_whitespace().next()?.parse().ok()?;
    // Past 2^53 digits are lost, and Fuel marks a value that is out of range with 2^63 − 1.
    (0.0..9e15).contains(&value).then_some(value as u64)
}

impl Gauges {
    /// The page is at the node's URL, with the first of `endings` replaced by the second.
    pub async fn read<const N: usize>(
        &mut self,
        link: &Link,
        endings: (&str, &str),
        series: [(&str, &str); N],
        feed: &Feed,
    ) -> Option<[u64; N]> {
        if self.rests_until.is_some_and(|until| until > Instant::now()) {
            return None;
        }
        let page = timeout(PATIENCE + link.gap(), link.page_beside(endings)).await.ok().flatten().unwrap_or_default();
        let page = String::from_utf8_lossy(&page);
        let values = series.iter().map(|series| gauge(&page, *series)).collect::<Option<Vec<u64>>>();
        if values.is_none() {
            feed.note(oddities::NO_METRICS);
            self.rests_until = Some(Instant::now() + REST);
        }
        values?.try_into().ok()
    }
}
