//! Users choose tiers, and a block takes them in order of arrival.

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

/// The tier of greatest utility, if that is positive; ties fall at random.
fn choose(tiers: &[Tier], user: &User, demand: Demand, rng: &mut ChaCha8Rng) -> Option<usize> {
    let (mut best, mut greatest, mut ties) = (None, 0.0, 0_u32);
    for (index, tier) in tiers.iter().enumerate() {
        let utility = user.worth(tier.delay_blocks, demand) - tier.price;
        if utility > greatest {
            (best, greatest, ties) = (Some(index), utility, 1);
        } else if utility == greatest && best.is_some() {
            ties += 1;
            best = if rng.random_ratio(1, ties) { Some(index) } else { best };
        }
    }
    best
}

/// Under the reference rule only the block's size binds, and the price sees all who chose a tier.
/// Under the paper's, each tier's size binds, and it sees only those who got in.
pub fn fill_block(tiers: &[Tier], users: &[User], demand: Demand, rule: PriceRule, rng: &mut ChaCha8Rng) -> Filled {
    let block_size: u64 = tiers.iter().map(|tier| tier.size).sum();
    let mut filled = Filled { usage: vec![0; tiers.len()], ..Filled::default() };
    for user in users {
        let Some(index) = choose(tiers, user, demand, rng) else { continue };
        let admitted = match rule {
            PriceRule::Reference => filled.included < block_size,
            PriceRule::Paper => filled.usage[index] < tiers[index].size,
        };
        filled.usage[index] += u64::from(admitted || rule == PriceRule::Reference);
        if admitted {
            filled.included += 1;
            filled.fees += tiers[index].price;
            filled.served[user.class] += 1;
        }
    }
    filled
}
