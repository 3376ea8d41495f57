//! The smallest `delta` at which given centers cover given trajectories.

use super::Matcher;
use crate::frechet::smallest_accepted;
use crate::geometry::{Metric, Trajectory};
use crate::{Control, Result};

/// The smallest `delta`, to a relative 1e-9, at which a [`Matcher`] leaves no gap.
///
/// It is infinite if there is no center, and `None` if there is nothing to cover.
pub fn radius(
    centers: &[Trajectory],
    trajectories: &[Trajectory],
    directed: bool,
    metric: Metric,
    control: &Control,
) -> Result<Option<f64>> {
    let Some(&some_vertex) =
        trajectories.iter().find_map(|trajectory| trajectory.vertices().first())
    else {
        return Ok(None);
    };
    let Some(&center_vertex) = centers.iter().find_map(|center| center.vertices().first()) else {
        return Ok(Some(f64::INFINITY));
    };
    let scale = metric.ground_distance(some_vertex, center_vertex).max(1.0);
    let mut known: Option<Matcher> = None;
    let mut covers = |trajectory: &Trajectory, delta: f64| {
        let control = &control.scoped();
        let matcher = match known.take_if(|matcher| matcher.try_set_delta(delta)) {
            Some(matcher) => matcher,
            None => Matcher::new(centers, delta, directed, metric, control)?,
        };
        let passes = known.insert(matcher).passes(trajectory, control)?;
        Ok(Matcher::gaps(trajectory, passes.iter().map(|piece| piece.span)).is_empty())
    };
    // Few trajectories raise the radius, if they come in random order. Go round until all have
    // passed at one value, which also settles rounding between those that tie.
    let mut order: Vec<_> = trajectories.iter().collect();
    fastrand::Rng::with_seed(0).shuffle(&mut order);
    let mut smallest_from = |mut delta: f64| {
        let (mut turns, mut passed) = (order.iter().cycle(), 0);
        while let Some(trajectory) = turns.next().filter(|_| passed < order.len()) {
            let needed = smallest_accepted(delta, scale, |delta| covers(trajectory, delta))?;
            (delta, passed) = (needed, if needed == delta { passed + 1 } else { 1 });
        }
        Ok(delta)
    };
    // A tiny radius cuts the Earth's edges into very many chords, so it is tried only if needed.
    let first_try = if metric.geodesic { 10.0 } else { 0.0 };
    let delta = smallest_from(first_try)?;
    if delta == first_try && first_try > 0.0 {
        smallest_from(0.0).map(Some)
    } else {
        Ok(Some(delta))
    }
}
