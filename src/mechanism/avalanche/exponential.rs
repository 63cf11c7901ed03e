//! The integer exponential of EIP-4844, and its inverse. Its roundings are consensus.

use ruint::aliases::U256;

use crate::units::saturate;

/// E(m, x, k) ≈ m·e^(x/k): the sum of a₀ = m·k and aᵢ = ⌊aᵢ₋₁·x / (k·i)⌋, over k, saturated.
///
/// Stopping once the sum reaches k·(2^64 - 1) keeps each term below 2^128 and the loop below 250
/// rounds. `k` is not 0.
pub fn exponential(factor: u64, excess: u64, k: u64) -> u64 {
    let (x, k) = (u128::from(excess), u128::from(k));
    let limit = k * u128::from(u64::MAX);
    let (mut term, mut sum, mut divisor) = (u128::from(factor) * k, 0_u128, k);
    while term > 0 {
        sum = sum.saturating_add(term);
        if sum >= limit {
            return u64::MAX;
        }
        term = match term.checked_mul(x) {
            Some(product) => product / divisor,
            None => (U256::from(term) * U256::from(x) / U256::from(divisor)).saturating_to(),
        };
        divisor += k;
    }
    saturate(sum / k)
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
