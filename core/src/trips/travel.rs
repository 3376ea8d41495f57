//! How much of a trip's length is only the jitter of its waits.
//!
//! A receiver that stands still adds metres with every fix. So where a trip lingers within a stop's radius, it
//! is taken to have gone straight to the middle of those fixes, and straight on.

use super::{Fix, TripRules, length, median};
use crate::geometry::Vertex;
use crate::{Control, Result};

/// The fixes within a stop's radius are a wait if they last this many seconds. Traffic passes in five.
const WAIT_SECONDS: f64 = 20.0;

/// The part of the length of `trip` that the vehicle did not travel.
pub fn jitter(trip: &[Vertex], rules: &TripRules, control: &Control) -> Result<f64> {
    // The fixes, and a copy in which to find a median.
    control.claim(2 * size_of::<Fix>() * trip.len())?;
    let fixes: Vec<Fix> = trip.iter().map(|&vertex| Fix::new(vertex, rules.metric)).collect();
    Ok(wait_jitter(&fixes, rules))
}

pub(super) fn wait_jitter(mut fixes: &[Fix], rules: &TripRules) -> f64 {
    let mut jitter = 0.0;
    while let Some(first) = fixes.first() {
        let near = fixes.iter().take_while(|fix| rules.is_near(first, fix, 1.0)).count();
        let (wait, rest) = fixes.split_at(near.max(1));
        if let [_, _, .., last] = wait
            && last.time - first.time >= WAIT_SECONDS
        {
            let straight = length(&[*first, median(wait, rules.metric), *last]);
            jitter += (length(wait) - straight).max(0.0);
        }
        fixes = rest;
    }
    jitter
}
