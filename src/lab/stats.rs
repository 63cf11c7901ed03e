/// Nothing for no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0_u64), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / count as f64)
}

/// The mean, and the standard deviation of the values themselves.
pub fn mean_and_deviation(values: impl IntoIterator<Item = f64> + Clone) -> (f64, f64) {
    let centre = mean(values.clone()).unwrap_or(0.0);
    (centre, mean(values.into_iter().map(|value| (value - centre).powi(2))).unwrap_or(0.0).sqrt())
}
