//! Order statistics.
pub fn rank(len: usize, level: f64) -> usize {
    ((level * len as f64).ceil() as usize).min(len).saturating_sub(1)
}
pub fn quantile<T: Ord + Copy>(values: &mut [T], level: f64) -> Option<T> {
    (!values.is_empty()).then(|| *values.select_nth_unstable(rank(values.len(), level)).1)
}
pub fn real_quantile(values: &mut [f64], level: f64) -> Option<f64> {
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(rank(values.len(), level), f64::total_cmp).1)
}
pub fn window_minima(mut values: Vec<u64>, width: usize) -> Vec<u64> {
    let mut covered = 1;
    while covered < width {
        let shift = covered.min(width - covered);
        let windows = values.len().saturating_sub(shift);
        for index in 0..windows {
            values[index] = values[index].min(values[index + shift]);
        }
        values.truncate(windows);
        covered += shift;
    }
    values
}
pub fn scale_up(price: u64, ratio: f64) -> u128 {
    u128::from(price) + (price as f64 * (ratio - 1.0).min(1e9)).ceil() as u128
}
