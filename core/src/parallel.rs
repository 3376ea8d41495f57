//! Work on all threads of the current rayon pool.
//!
//! Rayon's own iterators compile to much code at each use, and ours are compiled for each dimension.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Control, Result};

impl Control {
    /// The result of `work` for each of `items`, in their order, or the error of the first that fails.
    pub(crate) fn map<I, T: Send>(
        &self,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let items = items.into_iter();
        let results = Mutex::new(Vec::with_capacity(items.size_hint().0));
        let (queue, failures) = (Mutex::new(Some(items)), Mutex::new(Vec::new()));
        let next = || {
            let mut queue = lock(&queue);
            let (item, mut results) = (queue.as_mut()?.next()?, lock(&results));
            results.push(None);
            Some((results.len() - 1, item))
        };
        on_all_threads(&|| {
            while let Some((index, item)) = next() {
                match self.check().and_then(|()| work(item)) {
                    Ok(result) => lock(&results)[index] = Some(result),
                    Err(error) => {
                        *lock(&queue) = None;
                        lock(&failures).push((index, error));
                    }
                }
            }
        });
        if let Some((_, error)) = lock(&failures).drain(..).min_by_key(|&(index, _)| index) {
            return Err(error);
        }
        let results = std::mem::take(&mut *lock(&results));
        Ok(results.into_iter().map(|result| result.expect("no item failed")).collect())
    }
}

fn on_all_threads(work: &(dyn Fn() + Sync)) {
    rayon::scope(|scope| {
        (1..rayon::current_num_threads()).for_each(|_| scope.spawn(|_| work()));
        work();
    });
}

/// A panic that poisons a lock reaches the caller through rayon anyway.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use crate::{Control, Error};

    #[test]
    fn results_keep_their_order_and_the_first_error_counts() {
        let control = Control::default();
        assert_eq!(control.map(0..5000, Ok).unwrap(), Vec::from_iter(0..5000));
        let refuse =
            |item| if item < 70 { Ok(()) } else { Err(Error::invalid(format!("{item}"), "")) };
        assert_eq!(control.map(0..5000, refuse).unwrap_err().to_string(), "70");
    }
}
