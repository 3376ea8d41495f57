//! The shape of a route: the path on the ground that its vehicles took.
//!
//! Fixes lie on the road, while the straight edges between them cut its corners. So a shape is made from
//! the fixes alone, pooled over many passes. The route only says roughly where along it each fix belongs.
//!
//! 1. [`ends`] finds where the passes begin and end, and trims them to that.
//! 2. [`noise`] measures how far the fixes scatter across the road, and [`spread`] where the passes part. All
//!    later distances come from that.
//! 3. [`order`] finds a short chain through all fixes that keeps the order of each pass.
//! 4. [`prune`] drops the parts of the chain that are longer than their fixes justify: the strays.
//! 5. [`outline`] keeps the bends of the chain, and moves them to fit the fixes.
//! 6. Where no fix fell, [`roads`] that other shapes have found fill in, or else [`corners`] does.
//!
//! Each step takes time in proportion to the fixes.

mod center;
mod corners;
mod ends;
mod merge;
mod noise;
mod order;
mod outline;
mod passes;
mod prune;
mod roads;
mod spread;

pub use passes::PassFixes;
pub use roads::Roads;

use super::polyline;
use crate::frechet::simplify;
use crate::geometry::{Metric, Odometer, Path, Point, Space, Trajectory};
use crate::index::Matcher;
use crate::{Control, Result};

/// More passes than this do not improve a shape.
pub const SHAPE_PASSES: usize = 64;
/// No detail is finer than this share of `delta`, which bounds the work for each fix.
const RESOLUTION: f64 = 0.01;
/// The bytes for a fix: itself, its nodes in two chains, and its place on the outline.
const FIX_BYTES: usize = 640;

/// A fix of a pass.
#[derive(Debug, Clone, Copy)]
struct Fix {
    point: Point<3>,
    /// The length along the route to where it is. Along a pass, it never falls.
    along: f64,
    /// A guess of the same, by which it is put in order.
    progress: f64,
    /// The standard deviation of the fixes around it, across the road.
    noise: f64,
    /// The distance within which another fix is at the same place.
    reach: f64,
}

impl Fix {
    /// One whose noise is not known yet.
    fn new(point: Point<3>, along: f64) -> Self {
        Self { point, along, progress: along, noise: 0.0, reach: 0.0 }
    }
}

/// The shape of `route`, or `None` if it has no length, or none of `trajectories` has a pass of it.
///
/// All lines must have passed [`Metric::validate`], and `route` has one part. `metric` has no `time_scale`.
///
/// ```
/// use subtraj_core::{Control, Format, Metric, Trajectory, Vertex, shape};
///
/// let line = |points: &[(f64, f64)]| {
///     Trajectory::new(Format::default(), points.iter().map(|&(x, y)| Vertex::xy(x, y)).collect())
/// };
/// // Each drive cuts the corner at (900, 0), but together their fixes show it.
/// let drives = [100.0, 150.0, 200.0, 250.0, 300.0]
///     .map(|gap| line(&[(0.0, 0.0), (900.0 - gap, 0.0), (900.0, 400.0 - gap), (900.0, 900.0)]));
/// let found = shape(&drives[2], &drives, 150.0, true, Metric::PLANE, &Control::default())?.unwrap();
/// assert!(found.vertices().iter().any(|vertex| (vertex.x - 900.0).hypot(vertex.y) < 1.0));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn shape(
    route: &Trajectory,
    trajectories: &[Trajectory],
    delta: f64,
    directed: bool,
    metric: Metric,
    control: &Control,
) -> Result<Option<Trajectory>> {
    Metric::validate_delta(delta)?;
    let control = &control.scoped();
    if Odometer::new(route, metric, control)?.total() == 0.0 {
        return Ok(None);
    }
    let matcher = Matcher::new(std::slice::from_ref(route), delta, directed, metric, control)?;
    let mut passes = Vec::new();
    for trajectory in trajectories {
        control.check()?;
        let own = matcher.passes(trajectory, control)?;
        control.claim(3 * size_of_val(&own[..]))?;
        passes.extend(own.into_iter().map(|pass| (trajectory, pass)));
    }
    let mut sample = Vec::new();
    for &(trajectory, pass) in evenly_sampled(&passes) {
        control.check()?;
        control.claim(PassFixes::bytes_for(pass.span))?;
        sample.push(PassFixes::new(trajectory, pass.span, pass.reversed, delta, metric));
    }
    (!sample.is_empty()).then(|| fit_shape(route, &sample, delta, metric, control)).transpose()
}

/// The shape of `route` from some of its `passes`; the route itself if they tell nothing.
///
/// This is [`shape`] for a caller that has the passes already.
///
/// ```
/// use subtraj_core::{Control, Format, Metric, PassFixes, Span, Trajectory, Vertex, fit_shape};
///
/// let lane = |y| {
///     Trajectory::new(Format::default(), (0..10).map(|step| Vertex::xy(f64::from(100 * step), y)).collect())
/// };
/// let whole = Span { start: 1.0, end: 10.0 };
/// let passes = [19.0, 20.0, 21.0].map(|y| PassFixes::new(&lane(y), whole, false, 50.0, Metric::PLANE));
/// let found = fit_shape(&lane(0.0), &passes, 50.0, Metric::PLANE, &Control::default())?;
/// assert!(found.vertices().iter().all(|vertex| (vertex.y - 20.0).abs() <= 1.5));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn fit_shape(
    route: &Trajectory,
    passes: &[PassFixes],
    delta: f64,
    metric: Metric,
    control: &Control,
) -> Result<Trajectory> {
    fit_along(&Roads::new(delta, metric), route, passes, control)
}

fn fit_along(
    roads: &Roads,
    route: &Trajectory,
    passes: &[PassFixes],
    control: &Control,
) -> Result<Trajectory> {
    let (&Roads { delta, metric, .. }, control) = (roads, &control.scoped());
    let (space, radius) = (Space::<3>::for_delta(metric, delta), metric.radius(delta));
    let guide = Path::new(route, 0..route.vertices().len(), space, control)?.points;
    let passes: Vec<&PassFixes> = evenly_sampled(passes).collect();
    control.claim(passes.iter().map(|pass| pass.len() * FIX_BYTES).sum())?;

    let mut points = fit(&guide, &passes, roads, radius, control)?;
    points.iter_mut().for_each(|point| *point = space.project(*point));
    points.dedup();
    let is_line =
        points.len() > 1 && points.windows(2).all(|edge| space.can_join(edge[0], edge[1]));
    let line = space.line(if is_line { &points } else { &guide }, route.format.srid);
    // On the Earth, this also drops the vertices that only followed its curve.
    let tolerance = (RESOLUTION / 4.0) * delta.min(polyline::length(&guide));
    if tolerance > 0.0 { simplify(&line, tolerance, metric, control) } else { Ok(line) }
}

/// The vertices of the shape of the route through `guide`.
fn fit(
    guide: &[Point<3>],
    passes: &[&PassFixes],
    roads: &Roads,
    radius: f64,
    control: &Control,
) -> Result<Vec<Point<3>>> {
    if guide.len() < 2 || passes.is_empty() {
        return Ok(Vec::new());
    }
    let radius = radius.min(polyline::length(guide));
    let guide = passes::Guide::new(guide, radius);
    let located = passes.iter().map(|pass| guide.locate(pass, control));
    let (ends, mut passes) = ends::trim(located.collect::<Result<_>>()?, &guide);
    let noise = noise::Noise::measure(&passes, &guide, control)?;
    let ends = ends.map(|end| noise.assign(end));
    passes.iter_mut().for_each(|pass| *pass = noise.thinned(pass));
    let chain = order::chain(ends, &passes, radius, control)?;
    outline::outline(&prune::pruned(&chain, control)?, &passes, roads, radius, control)
}

/// At most [`SHAPE_PASSES`] of `all`, from its start to its end.
fn evenly_sampled<T>(all: &[T]) -> impl Iterator<Item = &T> {
    let count = all.len().min(SHAPE_PASSES);
    (0..count).map(move |index| &all[index * all.len() / count])
}
