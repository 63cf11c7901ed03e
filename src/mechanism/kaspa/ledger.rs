//! The ready transactions by id, as a few sorted runs that never change. A copy shares them all, and an
//! update adds a run and merges those of like size. Unlike a tree, that touches memory in order.

use std::sync::Arc;

/// 96 bits of the id's SHA-256, so that a long id costs no memory.
pub type Id = [u32; 3];

/// Packed, which takes an eighth off a run.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub struct Terms {
    pub fee: u64,
    pub mass: u64,
}

/// It hides the id's entries in older runs. No transaction has a mass of 0.
const REMOVED: Terms = Terms { fee: 0, mass: 0 };
const ENTRIES_PER_SLOT: usize = 6;

type Entry = (Id, Terms);

fn is_live((_, terms): &Entry) -> bool {
    terms.mass > 0
}

#[derive(Debug)]
struct Run {
    entries: Vec<Entry>,
    /// Ids are spread evenly, so their first word gives a slot. Each has the end of its entries, and the
    /// [`mark`]s of them all, which turn most new ids away without a look at any.
    slots: Vec<(usize, u64)>,
}

fn slot(id: &Id, slots: usize) -> usize {
    ((u64::from(id[0]) * slots as u64) >> u32::BITS) as usize
}

fn mark(id: &Id) -> u64 {
    1 << (id[1] % 64) | 1 << (id[2] % 64) | 1 << (id[2] >> 26)
}

impl Run {
    fn new(entries: Vec<Entry>) -> Self {
        let count = entries.len() / ENTRIES_PER_SLOT + 1;
        let (mut slots, mut end) = (vec![(0, 0); count], 0);
        for (index, (id, _)) in entries.iter().enumerate() {
            let slot = &mut slots[slot(id, count)];
            *slot = (index + 1, slot.1 | mark(id));
        }
        for slot in &mut slots {
            end = end.max(slot.0);
            slot.0 = end;
        }
        Self { entries, slots }
    }

    fn find(&self, id: &Id) -> Option<&Entry> {
        let slot = slot(id, self.slots.len());
        let (end, _) = Some(self.slots[slot]).filter(|(_, marks)| marks & mark(id) == mark(id))?;
        let near = &self.entries[slot.checked_sub(1).map_or(0, |before| self.slots[before].0)..end];
        near.binary_search_by(|entry| entry.0.cmp(id)).ok().map(|index| &near[index])
    }
}

/// Of two entries for one id, the newer counts. Removals are dropped once nothing is older.
fn merge(older: &[Entry], newer: &[Entry], is_oldest: bool) -> Vec<Entry> {
    let (mut merged, mut old, mut new) = (Vec::with_capacity(older.len() + newer.len()), 0, 0);
    let key = |([high, middle, low], _): &Entry| u128::from(*high) << 64 | u128::from(*middle) << 32 | u128::from(*low);
    while let (Some(a), Some(b)) = (older.get(old), newer.get(new)) {
        // The order is random, so a branch here would be mispredicted half of the time.
        merged.push(*std::hint::select_unpredictable(key(a) < key(b), a, b));
        (old, new) = (old + usize::from(key(a) <= key(b)), new + usize::from(key(b) <= key(a)));
    }
    merged.extend_from_slice(&older[old..]);
    merged.extend_from_slice(&newer[new..]);
    if is_oldest {
        merged.retain(is_live);
    }
    merged
}

/// Oldest first. Each run is over twice as long as the next.
#[derive(Clone, Debug, Default)]
pub struct Ledger(Vec<Arc<Run>>);

impl Ledger {
    pub fn get(&self, id: &Id) -> Option<Terms> {
        self.0.iter().rev().find_map(|run| run.find(id)).filter(|entry| is_live(entry)).map(|entry| entry.1)
    }

    /// By id.
    pub fn entries(&self) -> Vec<Entry> {
        let runs = self.0.iter().enumerate().rev();
        runs.fold(Vec::new(), |newer, (index, run)| merge(&run.entries, &newer, index == 0))
    }

    /// They are in order of id, each once.
    pub fn insert(&mut self, mut entries: Vec<Entry>) {
        while let Some(last) = self.0.pop_if(|last| last.entries.len() <= 2 * entries.len()) {
            entries = merge(&last.entries, &entries, self.0.is_empty());
        }
        if !entries.is_empty() {
            self.0.push(Arc::new(Run::new(entries)));
        }
    }

    /// They are in order, each once.
    pub fn remove(&mut self, ids: impl Iterator<Item = Id>) {
        self.insert(ids.map(|id| (id, REMOVED)).collect());
    }
}
