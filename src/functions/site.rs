//! What a call site prepares once, for as long as all arguments but the trajectory stay the same.

use subtraj_core::{Control, Result};

use crate::postgres::{Argument, Fingerprint, settings, workers};
use crate::reader::{DegreeWarning, Reader};

/// What a call site keeps if it compares each row's trajectory with lines that stay the same.
pub struct Site<T> {
    pub prepared: Prepared<Given<T>>,
    pub warning: DegreeWarning,
}

impl<T> Default for Site<T> {
    fn default() -> Self {
        Self { prepared: Prepared::default(), warning: DegreeWarning::default() }
    }
}

/// Those lines, in the form that the function needs.
pub struct Given<T> {
    pub lines: T,
    /// It has read them, so it holds each trajectory to their SRID.
    pub reader: Reader,
}

/// A `T` with its share of the budget, and the arguments that it was made from.
pub struct Prepared<T> {
    fingerprints: Vec<Fingerprint>,
    numbers: Vec<u64>,
    made: Option<(T, Control)>,
}

impl<T> Default for Prepared<T> {
    fn default() -> Self {
        Self { fingerprints: Vec::new(), numbers: Vec::new(), made: None }
    }
}

impl<T> Prepared<T> {
    /// What `make` gives for these `arguments` and `numbers`, with a control for this row.
    pub fn get(
        &mut self,
        arguments: &[Argument],
        numbers: &[f64],
        make: impl FnOnce(&Control) -> Result<T>,
    ) -> Result<(&T, Control)> {
        let numbers = numbers.iter().map(|number| number.to_bits()).chain([settings::max_memory()]);
        let mut has_changed = !numbers.clone().eq(self.numbers.iter().copied());
        self.fingerprints.resize_with(arguments.len(), Default::default);
        for (fingerprint, &argument) in self.fingerprints.iter_mut().zip(arguments) {
            has_changed |= fingerprint.has_changed(argument);
        }
        if has_changed {
            (self.made, self.numbers) = (None, numbers.collect());
        }
        let (made, control) = match &mut self.made {
            Some(known) => known,
            empty => {
                let control = workers::control();
                empty.insert((make(&control)?, control))
            }
        };
        Ok((made, control.scoped()))
    }
}
