//! The radius that the data asks for.
//!
//! The share of travel that a fixed number of routes explain has a peak. Below it, two drives of one
//! road do not match. Above it, the toll for a pass eats the gain. The smallest radius near the peak
//! tells the most roads apart.
//!
//! With few trips, too small a radius explains much too: by a route for every other trip, or by many short
//! pieces. So one pass of each route does not count, and a radius must keep the passes nearly whole.

use std::borrow::Cow;

use fastrand::Rng;

use super::tuning::{
    LEAST_NEIGHBOURS, MOST_RADII, NEAR_PEAK, NEIGHBOURHOODS, NOISELESS, PAST_PEAK, ROUND_RADII,
    SAMPLE_POINTS, SUGGESTING_ROUTES, WHOLE,
};
use super::wild::tamed;
use super::{Fit, Goal, Plan, RouteRequest, find_routes};
use crate::geometry::{Odometer, Point, Space, Trajectory, Vertex, with_dimension};
use crate::index::{DEFAULT_MIN_LENGTH, StretchRules};
use crate::quantile::median;
use crate::{Control, Result};

/// One radius that was tried.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Suggestion {
    /// The radius.
    pub delta: f64,
    /// The share of travel that 40 routes explain at it.
    pub explained: f64,
    /// The same without one pass of each route. Radii are compared by this, since any trip explains itself.
    pub repeated: f64,
    /// The median length of those routes, if there are any.
    pub median_length: Option<f64>,
    /// Whether this is the one to use.
    pub is_suggested: bool,
}

/// The radii that were tried, ascending, with one suggested; none if nothing repeats at any radius.
///
/// Of `request`, only the direction, `round_trips`, the metric and the seed count.
///
/// ```
/// use subtraj_core::{Control, Format, RouteRequest, Trajectory, Vertex, suggest_delta};
///
/// // Four lanes of one road, 12 m from the first to the last.
/// let lane = |y| Trajectory::new(Format::default(), vec![Vertex::xy(0.0, y), Vertex::xy(5000.0, y)]);
/// let tried = suggest_delta(&[0.0, 4.0, 8.0, 12.0].map(lane), &RouteRequest::default(), &Control::default())?;
/// let suggested = tried.iter().find(|radius| radius.is_suggested).unwrap();
/// assert!((6.0..=100.0).contains(&suggested.delta));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn suggest_delta(
    trajectories: &[Trajectory],
    request: &RouteRequest,
    control: &Control,
) -> Result<Vec<Suggestion>> {
    let (metric, control) = (request.metric, &control.scoped());
    let (sample, size) = with_dimension!(metric, D => {
        let space = Space::<D>::for_delta(metric, 1.0);
        let sample = neighbourhoods(trajectories, space, request.seed, control)?;
        let size = usual_size(&sample, space, control)?;
        (sample, size)
    });
    if size < 1e-100 {
        return Ok(Vec::new());
    }
    // On the plane, the search sees the same numbers whatever power of ten the unit is.
    let unit = if metric.geodesic { 0 } else { (size.log10() + 1e-9).floor() as i32 };
    let sample = if metric.geodesic { sample } else { rescaled(sample, 10.0_f64.powi(-unit)) };
    let largest = size * 10.0_f64.powi(-unit) / DEFAULT_MIN_LENGTH * (1.0 + 1e-9);
    let steps = (i32::MIN..ROUND_RADII.len() as i32 * (largest.log10().ceil() as i32 + 1)).rev();

    let (mut tried, mut fits, mut peak) = (Vec::new(), Vec::new(), 0.0_f64);
    for step in steps.filter(|&step| round_radius(step, 0) <= largest).take(MOST_RADII) {
        let (fit, length) = fit_at(&sample, round_radius(step, 0), request, control)?;
        let median_length = length.map(|length| length * 10.0_f64.powi(unit));
        let (delta, Fit { explained, repeated, .. }) = (round_radius(step, unit), fit);
        tried.insert(
            0,
            Suggestion { delta, explained, repeated, median_length, is_suggested: false },
        );
        fits.insert(0, fit);
        peak = peak.max(explained);
        if explained < PAST_PEAK * peak || explained > NOISELESS {
            break;
        }
    }
    match smallest_good(&fits) {
        Some(index) => tried[index].is_suggested = true,
        None => tried.clear(),
    }
    Ok(tried)
}

/// The index of the first of `fits` that is near the peak and keeps routes whole.
fn smallest_good(fits: &[Fit]) -> Option<usize> {
    let peak = fits.iter().map(|fit| fit.repeated).fold(0.0, f64::max);
    let is_near_peak = |fit: &Fit| fit.explained > 0.0 && fit.repeated >= NEAR_PEAK * peak;
    let lengths = fits.iter().filter(|fit| is_near_peak(fit)).map(|fit| fit.pass_length);
    let longest = lengths.fold(0.0, f64::max);
    fits.iter().position(|fit| is_near_peak(fit) && fit.pass_length >= WHOLE * longest)
}

/// The round radius with this number, where 0 is 1, times ten to the power of `unit`.
fn round_radius(step: i32, unit: i32) -> f64 {
    let count = ROUND_RADII.len() as i32;
    let (tenths, power) = (ROUND_RADII[step.rem_euclid(count) as usize], step.div_euclid(count));
    // Parsed, because a product would not be the nearest number to the decimal.
    format!("{tenths}e{}", power + unit - 1).parse().unwrap_or(f64::INFINITY)
}

/// What [`Suggestion::repeated`] would be for a radius that was not tried.
pub(crate) fn repeated_at(
    sample: &[Trajectory],
    delta: f64,
    request: &RouteRequest,
    control: &Control,
) -> Result<f64> {
    Ok(fit_at(sample, delta, request, control)?.0.repeated)
}

/// How well the routes of a quick search fit, and their median length.
fn fit_at(
    sample: &[Trajectory],
    delta: f64,
    request: &RouteRequest,
    control: &Control,
) -> Result<(Fit, Option<f64>)> {
    let RouteRequest { directed, metric, seed, .. } = *request;
    let rules = StretchRules { delta, min_length: DEFAULT_MIN_LENGTH * delta, directed, metric };
    let (goal, control) = (
        Goal {
            min_support: 2,
            max_routes: SUGGESTING_ROUTES,
            least_gain: 0.0,
            round_trips: request.round_trips,
        },
        &control.scoped(),
    );
    let weights = vec![1.0; sample.len()];
    let (routes, fit) =
        find_routes(sample, &weights, &[], rules, (goal, Plan::SUGGESTING, seed), control)?;
    let length = |route| Ok(Odometer::new(route, metric, control)?.total());
    let lengths: Vec<f64> = routes.iter().map(length).collect::<Result<_>>()?;
    Ok((fit, median(lengths)))
}

/// All trajectories, or those nearest to a few of them. Scattered ones would not repeat each other.
fn neighbourhoods<const D: usize>(
    trajectories: &[Trajectory],
    space: Space<D>,
    seed: u64,
    control: &Control,
) -> Result<Vec<Trajectory>> {
    control.claim(trajectories.len() * 64)?;
    let mut rest: Vec<&Trajectory> =
        trajectories.iter().filter(|line| line.vertices().len() > 1).collect();
    let points: usize = rest.iter().map(|line| line.vertices().len()).sum();
    let middle = |line: &Trajectory| space.embed(line.vertices()[line.vertices().len() / 2]);
    let (mut sample, mut taken, mut rng) = (Vec::new(), 0, Rng::with_seed(seed));
    for number in 1..=NEIGHBOURHOODS {
        control.check()?;
        if points > SAMPLE_POINTS
            && let Some(center) = rng.choice(&rest).map(|line| middle(line))
        {
            rest.sort_by_cached_key(|line| (middle(line).distance(center) as f32).to_bits());
        }
        let first = sample.len();
        let has_room = |taken, count| {
            taken < number * SAMPLE_POINTS / NEIGHBOURHOODS || count < LEAST_NEIGHBOURS
        };
        for &line in &rest {
            if !has_room(taken, sample.len() - first) {
                break;
            }
            control.claim(128 + 2 * size_of_val(line.vertices()))?;
            taken += line.vertices().len();
            sample.push(line.clone());
        }
        rest.drain(..sample.len() - first);
    }
    Ok(sample)
}

/// How far a usual trajectory gets from its start. Those that get far count for more, so that parked
/// ones count for nothing.
fn usual_size<const D: usize>(
    sample: &[Trajectory],
    space: Space<D>,
    control: &Control,
) -> Result<f64> {
    // It takes a radius to tell a parked vehicle's wild fix from a drive of one edge. So a line that has one
    // at the smallest radius, and none at the largest, is left out, unless such lines are the rule.
    let (mut sizes, mut doubtful) = (Vec::new(), Vec::new());
    for line in sample {
        control.check()?;
        let scratch = &control.scoped();
        let is_doubtful = matches!(tamed(line, 0.0, space.metric, scratch)?, Cow::Owned(_));
        let tame = tamed(line, f64::INFINITY, space.metric, scratch)?;
        let first: Point<D> = space.embed(tame.vertices()[0]);
        let distances = tame.vertices().iter().map(|&vertex| space.embed(vertex).distance(first));
        let is_sure = !is_doubtful || matches!(tame, Cow::Owned(_));
        (if is_sure { &mut sizes } else { &mut doubtful }).push(distances.fold(0.0, f64::max));
    }
    if doubtful.len() >= sizes.len() {
        sizes.append(&mut doubtful);
    }
    sizes.sort_by(f64::total_cmp);
    // A route needs two, so the largest says nothing.
    sizes.truncate(sizes.len().saturating_sub(1 + sizes.len() / 50));
    let mut left = sizes.iter().sum::<f64>() / 2.0;
    let is_past_half = |&size: &f64| {
        left -= size;
        left <= 0.0
    };
    Ok(sizes.into_iter().find(is_past_half).unwrap_or(0.0))
}

/// `sample` around its first vertex, times `factor`, and rounded so that no rounding of the input shows.
fn rescaled(sample: Vec<Trajectory>, factor: f64) -> Vec<Trajectory> {
    const GRID: f64 = (1 << 22) as f64;
    let origin = sample[0].vertices()[0];
    let scale = |value: f64, origin: f64| ((value - origin) * factor * GRID).round() / GRID;
    let vertex = |&Vertex { x, y, z, m }: &Vertex| Vertex {
        x: scale(x, origin.x),
        y: scale(y, origin.y),
        z: scale(z, origin.z),
        m: (m - origin.m) * factor,
    };
    let line = |line: Trajectory| {
        let mut moved = Trajectory::new(line.format, Vec::new());
        line.parts().for_each(|part| moved.push_part(line.vertices()[part].iter().map(vertex)));
        moved
    };
    sample.into_iter().map(line).collect()
}
