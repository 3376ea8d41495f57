//! Sums over the rows of a job's tables, changed by difference so that a night need not read them all.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::jobs::settings::Number;

/// By the table's suffix, the sums that are known.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals(BTreeMap<String, Vec<Number>>);

impl Totals {
    pub fn get(&self, suffix: &str) -> Option<Vec<f64>> {
        Some(self.0.get(suffix)?.iter().map(|sum| sum.0).collect())
    }

    pub fn set(&mut self, suffix: &str, sums: impl IntoIterator<Item = f64>) {
        self.0.insert(suffix.into(), sums.into_iter().map(Number).collect());
    }

    pub fn forget(&mut self, suffix: &str) {
        self.0.remove(suffix);
    }

    /// Adds to the sums of a table, if they are known. One that loses more than half would keep the
    /// rounding of its former size, so then they are to be found anew.
    pub fn change(&mut self, suffix: &str, changes: &[f64]) {
        let Some(sums) = self.get(suffix) else { return };
        let changed = sums.iter().zip(changes).map(|(sum, change)| sum + change);
        match changed.clone().zip(&sums).all(|(new, old)| new.is_finite() && new >= old / 2.0) {
            true => self.set(suffix, changed),
            false => self.forget(suffix),
        }
    }
}
