//! Keeps within a provider's rate, which shows only in its refusals.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

const FIRST_GAP: Duration = Duration::from_millis(200);
const MAX_GAP: Duration = Duration::from_secs(2);
/// Each success shortens the gap by this factor, so that a passing limit is forgotten.
const RECOVERY: f64 = 0.98;
const NEGLIGIBLE_GAP: Duration = Duration::from_millis(10);

struct Turns {
    gap: Duration,
    next: Instant,
    /// Requests that set out before this were too fast already, so their refusals teach nothing new.
    slowed_at: Instant,
}

pub struct Pacer {
    least_gap: Duration,
    turns: Mutex<Turns>,
    /// A request that is given up while it waits must not keep its turn.
    queue: tokio::sync::Mutex<()>,
}

impl Pacer {
    pub fn new(least_gap: Duration) -> Self {
        let turns = Turns { gap: least_gap, next: Instant::now(), slowed_at: Instant::now() };
        Self { least_gap, turns: turns.into(), queue: ().into() }
    }

    fn turns(&self) -> MutexGuard<'_, Turns> {
        self.turns.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn gap(&self) -> Duration {
        self.turns().gap
    }

    /// Returns when the request may set out.
    pub async fn turn(&self) -> Instant {
        let _place = self.queue.lock().await;
        let next = self.turns().next;
        if next > Instant::now() {
            tokio::time::sleep_until(next).await;
        }
        let (mut turns, now) = (self.turns(), Instant::now());
        turns.next = turns.next.max(now + turns.gap);
        now
    }

    pub fn succeeded(&self) {
        let mut turns = self.turns();
        let gap = turns.gap.mul_f64(RECOVERY);
        turns.gap = if gap < NEGLIGIBLE_GAP { self.least_gap } else { gap.max(self.least_gap) };
    }

    pub fn throttled(&self, set_out: Instant, wait: Duration) {
        let (mut turns, now) = (self.turns(), Instant::now());
        if set_out >= turns.slowed_at {
            (turns.gap, turns.slowed_at) = ((turns.gap * 3 / 2).clamp(FIRST_GAP, MAX_GAP).max(self.least_gap), now);
        }
        turns.next = turns.next.max(now + wait.max(turns.gap));
    }
}
