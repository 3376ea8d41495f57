//! A clustering from end to end: choose centers by some method, until they cover enough.

mod assemble;
mod bound;
mod paper;
mod request;
mod search;
mod select;
mod series;

pub use assemble::{Cluster, Member};
pub use bound::{Witness, witnesses};
pub use request::{Breakpoints, Effort, Method, Request};
pub(crate) use search::Repair;
pub(crate) use select::{Limits, select};
pub use series::{SeriesCluster, cluster_series};

use assemble::Input;
use request::ROOM;

use crate::geometry::{Point, Space, Trajectory, Vertex, with_dimension};
use crate::{Control, Result};

/// A cover that falls short is asked for this many times the missing share of its gaps, so that once is enough...
const TOP_UP_FACTOR: f64 = 1.1;
/// ...and for this share more, so that a shortfall of mere rounding still adds a center.
const TOP_UP_LEAST: f64 = 1e-3;
/// The share of the usual work that it gets for that.
const TOP_UP_WORK: f64 = 0.1;

/// Covers `trajectories` with few centers, ordered by the length that each newly covers.
///
/// The trajectories must share an SRID and have passed [`Metric::validate`](crate::Metric::validate).
/// The result does not depend on the number of threads, the budget or the kernel.
///
/// ```
/// use subtraj_core::{Control, Format, Request, Trajectory, Vertex, cluster};
///
/// let lane = |y| Trajectory::new(Format::default(), vec![Vertex::xy(0.0, y), Vertex::xy(900.0, y)]);
/// let clusters = cluster(&[lane(0.0), lane(8.0)], &Request::new(5.0, 2), &Control::default())?;
/// assert_eq!((clusters.len(), clusters[0].members.len()), (1, 2));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn cluster(
    trajectories: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<Vec<Cluster>> {
    request.validate()?;
    let input = Input::new(trajectories, request.metric, control)?;
    input.refuse_hopeless(request, control)?;
    let mut centers = choose_centers(trajectories, None, request, &control.scoped())?;
    let is_search = matches!(request.method, Method::Search(_));
    let was_cut = request.max_centers.is_some_and(|most| centers.len() > most);
    let mut covered_before = -1.0;
    loop {
        let attempt = &control.scoped();
        let (clusters, covered) = input.assemble(centers, request, attempt)?;
        let room = request.max_centers.map(|most| most - clusters.len());
        if covered >= request.coverage || request.min_support > 1 || room == Some(0) || was_cut {
            return Ok(clusters);
        }
        if !is_search || !request.may_stop_early() || covered <= covered_before {
            return Err(request.unmet());
        }
        // The search weighs simplified tracks, whose lengths can be a little off, and pruning makes room.
        let missing = (request.coverage - covered) / (1.0 - covered);
        let rest = Request {
            coverage: (TOP_UP_FACTOR * missing + TOP_UP_LEAST).min(1.0),
            max_centers: room,
            ..request.clone()
        };
        let gaps = input.gaps(&clusters);
        let repair =
            Repair { gaps: &gaps, centers: &[], work: TOP_UP_WORK, pool_bytes: usize::MAX };
        centers = clusters.into_iter().map(|cluster| cluster.center).collect();
        centers.extend(choose_centers(trajectories, Some(repair), &rest, attempt)?);
        covered_before = covered;
    }
}

/// The centers that `request`'s method finds, before any is matched.
pub(crate) fn choose_centers(
    trajectories: &[Trajectory],
    repair: Option<search::Repair>,
    request: &Request,
    control: &Control,
) -> Result<Vec<Trajectory>> {
    fn choose<const D: usize>(
        trajectories: &[Trajectory],
        repair: Option<search::Repair>,
        request: &Request,
        control: &Control,
    ) -> Result<Vec<Trajectory>> {
        let Some(first) = trajectories.iter().find(|trajectory| !trajectory.is_empty()) else {
            return Ok(Vec::new());
        };
        let centers = match request.method {
            Method::Search(effort) => {
                search::centers::<D>(trajectories, repair, request, effort, &control.scoped())?
            }
            _ => paper::centers::<D>(trajectories, request, &control.scoped())?,
        };
        Ok(centers.into_iter().map(|points| publish(points, first.format.srid, request)).collect())
    }
    with_dimension!(request.metric, any D => choose::<D>(trajectories, repair, request, control))
}

/// A center as the user gets it.
fn publish<const D: usize>(mut points: Vec<Point<D>>, srid: i32, request: &Request) -> Trajectory {
    points.dedup();
    let line = Space::for_delta(request.metric, request.delta).line(&points, srid);
    if request.metric.columns.is_some() {
        return line;
    }
    let mut vertices = line.vertices().to_vec();
    vertices.dedup();
    let Vertex { x, y, .. } = vertices[0];
    if request.ell > 1 && vertices.iter().all(|vertex| (vertex.x, vertex.y) == (x, y)) {
        // A valid line needs length on the map. Every method leaves room for this much.
        let unit = if request.metric.geodesic { 1.0 / 111_700.0 } else { 1.0 };
        let step = (ROOM / 2.0 * request.delta * unit).min(1.0).max(y.abs() * f64::EPSILON);
        vertices.resize(vertices.len().max(2), vertices[0]);
        if let Some(last) = vertices.last_mut() {
            last.y -= step.copysign(y);
        }
    }
    Trajectory::new(line.format, vertices)
}
