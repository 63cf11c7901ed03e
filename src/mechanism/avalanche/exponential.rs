//! The integer exponential of EIP-4844, and its inverse. Its roundings are consensus.

use ruint::aliases::U256;

use crate::units::saturate;

/// The fraction bits of x/k, which leave room for any exponent that does not saturate.
const RATIO_BITS: u32 = 58;
/// ⌊(2^64 - 1) / i⌋ for each index i of a term.
const RECIPROCALS: [u64; 256] = {
    let (mut table, mut index) = ([0; 256], 1);
    while index < table.len() {
        table[index] = u64::MAX / index as u64;
        index += 1;
    }
    table
};

/// E(m, x, k) ≈ m·e^(x/k): the sum of a₀ = m·k and aᵢ = ⌊aᵢ₋₁·x / (k·i)⌋, over k, saturated.
///
/// Stopping once the sum reaches k·(2^64 - 1) keeps each term below 2^128 and the loop below 250
/// rounds. `k` is not 0.
pub fn exponential(factor: u64, excess: u64, k: u64) -> u64 {
    let (x, wide_k) = (u128::from(excess), u128::from(k));
    let limit = wide_k * u128::from(u64::MAX);
    let ratio = u64::try_from((x << RATIO_BITS) / wide_k).ok().filter(|_| k < 1 << 55);
    let (mut term, mut sum, mut index) = (u128::from(factor) * wide_k, 0_u128, 0_u64);
    while term > 0 {
        (sum, index) = (sum.saturating_add(term), index + 1);
        if sum >= limit {
            return u64::MAX;
        }
        let divisor = wide_k * u128::from(index);
        term = match ratio.zip(RECIPROCALS.get(index as usize)) {
            Some((ratio, reciprocal)) if term < 1 << 56 => {
                quotient(term as u64, excess, divisor as u64, product_bits(ratio, *reciprocal, 64)).into()
            }
            _ => match term.checked_mul(x) {
                Some(product) => product / divisor,
                None => (U256::from(term) * U256::from(x) / U256::from(divisor)).saturating_to(),
            },
        };
    }
    saturate(sum / wide_k)
}

/// ⌊a·b / 2^`shift`⌋, where that fits.
fn product_bits(a: u64, b: u64, shift: u32) -> u64 {
    ((u128::from(a) * u128::from(b)) >> shift) as u64
}

/// ⌊term·x / divisor⌋ without a division, which each term would have to wait for.
///
/// `ratio` is x/divisor in fixed point, less than 3 too low. With `term` under 2^56 the estimate is
/// then at most 1 too low, and with `divisor` under 2^63 its remainder fits 64 bits.
fn quotient(term: u64, x: u64, divisor: u64, ratio: u64) -> u64 {
    let estimate = product_bits(term, ratio, RATIO_BITS);
    let remainder = term.wrapping_mul(x).wrapping_sub(estimate.wrapping_mul(divisor));
    estimate + u64::from(remainder >= divisor)
}

/// The least excess at which E(`factor`, excess, `k`) reaches `price`; `u64::MAX` if none does.
pub fn least_excess(factor: u64, price: u64, k: u64) -> u64 {
    let guess = (price as f64 / factor as f64).ln() * k as f64;
    first_where(guess as u64, |excess| exponential(factor, excess, k) >= price)
}

/// ACP-194's X(p): the least excess that reaches `price`, or the one before if it jumps over it.
pub fn excess_for(factor: u64, price: u64, k: u64) -> u64 {
    let excess = least_excess(factor, price, k);
    if exponential(factor, excess, k) > price { excess.saturating_sub(1) } else { excess }
}

/// The first value at which a monotone test holds, or `u64::MAX`. It gallops from the guess and
/// then bisects, so a right guess costs two tests and the worst one 128.
pub fn first_where(guess: u64, mut holds: impl FnMut(u64) -> bool) -> u64 {
    let (mut low, mut high, mut stride) = (0, u64::MAX, 1_u64);
    let mut probe = guess.min(u64::MAX - 1);
    while low < high {
        if holds(probe) {
            high = probe;
            probe = probe.saturating_sub(stride);
        } else {
            low = probe + 1;
            probe = probe.saturating_add(stride);
        }
        stride = stride.saturating_mul(2);
        if !(low..high).contains(&probe) {
            probe = low + (high - low) / 2;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_skipped_price_maps_to_the_excess_below_it() {
        let excess = excess_for(1, 1_000_000_000, 87_000_000);
        assert_eq!(excess, 1_802_924_127);
        assert_eq!(exponential(1, excess, 87_000_000), 999_999_990);
    }

    #[test]
    fn the_shortcut_gives_the_plain_series() {
        let plain = |factor: u64, x: u64, k: u64| {
            let (x, k, limit) = (U256::from(x), U256::from(k), U256::from(k) << 64);
            let terms = (1_u64..).scan(U256::from(factor) * k, |term, index| {
                Some(std::mem::replace(term, *term * x / k / U256::from(index))).filter(|term| !term.is_zero())
            });
            let sums = terms.scan(U256::ZERO, |sum, term| (*sum < limit).then(|| *sum += term).map(|()| *sum));
            (sums.last().unwrap_or_default() / k).saturating_to::<u64>()
        };
        let sizes = || (0..64).step_by(3).map(|shift| 0xd6e8_feb8_6659_fd93_u64 >> shift);
        for (factor, k) in sizes().flat_map(|factor| sizes().map(move |k| (factor, k))) {
            for x in sizes().chain([k.saturating_mul(21), k.saturating_mul(44)]) {
                assert_eq!(exponential(factor, x, k), plain(factor, x, k), "E({factor}, {x}, {k})");
            }
        }
    }

    #[test]
    fn the_search_finds_any_answer_from_any_guess() {
        let points = [0, 1, 2, 77, 1 << 40, u64::MAX - 1, u64::MAX];
        for answer in points {
            for guess in points {
                let mut tests = 0;
                let found = first_where(guess, |value| {
                    tests += 1;
                    value >= answer
                });
                assert_eq!(found, answer);
                assert!(tests <= 128, "{tests} tests from {guess} to {answer}");
            }
        }
    }
}
