//! Users choose tiers, and a block takes them in order of arrival.

use std::hint::select_unpredictable;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::demand::{CLASSES, Demand, User};
use crate::mechanism::tiered::{PriceRule, Tier};

#[derive(Default)]
pub struct Filled {
    /// The counts that the price rule sees.
    pub usage: Vec<u64>,
    pub included: u64,
    pub fees: f64,
    /// The users of each class that got in.
    pub served: [u64; CLASSES.len()],
}

/// The tier of greatest utility, and whether that is positive; ties fall at random.
fn choose(tiers: &[Tier], user: &User, demand: Demand, rng: &mut ChaCha8Rng) -> (usize, bool) {
    let (mut best, mut greatest, mut ties) = (0, f64::NEG_INFINITY, 1_u32);
    for (index, tier) in tiers.iter().enumerate() {
        let utility = user.worth(tier.delay_blocks, demand) - tier.price;
        if utility == greatest {
            ties += 1;
            best = if rng.random_ratio(1, ties) { index } else { best };
        }
        // Users are random, so a branch on what they do would often be mispredicted.
        (best, ties) = select_unpredictable(utility > greatest, (index, 1), (best, ties));
        greatest = greatest.max(utility);
    }
    (best, greatest > 0.0)
}

/// Under the reference rule only the block's size binds, and the price sees all who chose a tier.
/// Under the paper's, each tier's size binds, and it sees only those who got in.
pub fn fill_block(tiers: &[Tier], users: &[User], demand: Demand, rule: PriceRule, rng: &mut ChaCha8Rng) -> Filled {
    let block_size: u64 = tiers.iter().map(|tier| tier.size).sum();
    let mut filled = Filled { usage: vec![0; tiers.len()], ..Filled::default() };
    for user in users {
        let (index, willing) = choose(tiers, user, demand, rng);
        let admitted = willing
            & match rule {
                PriceRule::Reference => filled.included < block_size,
                PriceRule::Paper => filled.usage[index] < tiers[index].size,
            };
        filled.usage[index] += u64::from(if rule == PriceRule::Reference { willing } else { admitted });
        filled.included += u64::from(admitted);
        filled.fees += f64::from(admitted) * tiers[index].price;
        filled.served[user.class] += u64::from(admitted);
    }
    filled
}
