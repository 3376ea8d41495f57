//! Quantiles, in linear time.

/// The one of `values` that `share` of them are below, where `share` is less than 1. It reorders them.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    let rank = (share * values.len() as f64) as usize;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The middle one of `values`, or the higher of the two.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(&mut Vec::from_iter(values), 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_is_one_of_the_values_and_none_has_none() {
        assert_eq!(median([4.0, 1.0, 3.0, 2.0]), Some(3.0));
        assert_eq!(quantile(&mut [5.0, 4.0, 1.0, 3.0, 2.0], 0.9), Some(5.0));
        assert_eq!(median([]), None);
    }
}
