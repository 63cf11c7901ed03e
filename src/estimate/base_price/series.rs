//! Order statistics of short series.

/// The index of the least of `len` sorted values that covers the share `level` of them.
pub fn rank(len: usize, level: f64) -> usize {
    ((level * len as f64).ceil() as usize).min(len).saturating_sub(1)
}

/// Reorders `values`.
pub fn quantile<T: Ord + Copy>(values: &mut [T], level: f64) -> Option<T> {
    (!values.is_empty()).then(|| *values.select_nth_unstable(rank(values.len(), level)).1)
}

/// Reorders `values`.
pub fn real_quantile(values: &mut [f64], level: f64) -> Option<f64> {
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(rank(values.len(), level), f64::total_cmp).1)
}

/// The minimum of each full window of `width` values, by its first index. Each pass doubles the width.
pub fn window_minima<T: Copy + PartialOrd>(mut values: Vec<T>, width: usize) -> Vec<T> {
    let (mut covered, mut wider) = (1, Vec::with_capacity(values.len()));
    while covered < width {
        let shift = covered.min(width - covered);
        let later = values.get(shift..).unwrap_or_default();
        wider.clear();
        wider.extend(values.iter().zip(later).map(|(a, b)| if *b < *a { *b } else { *a }));
        std::mem::swap(&mut values, &mut wider);
        covered += shift;
    }
    values
}

/// Replaces each value with the sum of all up to it.
pub fn accumulate(values: &mut [f64]) {
    for index in 1..values.len() {
        values[index] += values[index - 1];
    }
}

/// `price` times `ratio`, rounded up, and exactly `price` at a ratio of 1.
pub fn scale_up(price: u64, ratio: f64) -> u128 {
    u128::from(price) + (price as f64 * (ratio - 1.0).min(1e9)).ceil() as u128
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn window_minima_match_a_plain_scan() {
        let values: Vec<u64> = (0..40).map(|index| index * 7919 % 31).collect();
        for width in 1..45 {
            let plain: Vec<u64> = values.windows(width).map(|window| *window.iter().min().unwrap()).collect();
            assert_eq!(window_minima(values.clone(), width), plain);
        }
    }
}
