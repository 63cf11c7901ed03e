use std::borrow::Borrow;
use std::sync::OnceLock;

const SLOTS: usize = 16;

/// The answers to the first few questions about one view. Wallets ask the same few, and each block
/// brings a new view, so nothing is ever evicted.
pub struct Memo<Q, A>([OnceLock<(Q, A)>; SLOTS]);

impl<Q, A> Default for Memo<Q, A> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| OnceLock::new()))
    }
}

impl<Q, A> Memo<Q, A> {
    pub fn recall<B: PartialEq + ?Sized>(&self, question: &B) -> Option<&A>
    where
        Q: Borrow<B>,
    {
        let mut known = self.0.iter().map_while(OnceLock::get);
        known.find(|(asked, _)| asked.borrow() == question).map(|(_, answer)| answer)
    }

    /// Does nothing once it is full.
    pub fn keep(&self, entry: impl FnOnce() -> (Q, A)) {
        if let Some(free) = self.0.iter().find(|slot| slot.get().is_none()) {
            free.get_or_init(entry);
        }
    }
}
