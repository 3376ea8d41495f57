//! Building a road network from trajectories.
//!
//! Fixes lie on roads, but the straight hops between them cut corners. So the fixes say where roads
//! are, and the hops only say which of them connect.
//!
//! 1. [`scale`] derives the radius and the resolution from the [`noise`] and the spacing of the fixes.
//! 2. [`draft`] gathers fixes into nodes, and links those in all the ways that the hops suggest.
//! 3. [`snap`] walks each trajectory through that graph. Busy links cost less, so traffic gathers on
//!    few of them, and the rest are dropped.
//! 4. [`prune`] drops the roads that traffic can do without, [`smooth`] straightens the others, and [`fit`]
//!    moves them onto their fixes, a few times over.
//! 5. [`junctions`] parts the roads that cross with no traffic turning.
//! 6. [`count`] traverses the roads as a user would, and [`trim`] cuts those that too few drive whole.

mod count;
mod draft;
mod fit;
mod graph;
mod junctions;
mod noise;
mod prune;
mod scale;
mod smooth;
mod snap;
mod tracks;
mod trim;

use count::Counter;
use graph::Graph;
use scale::Scale;
use snap::Walk;
use tracks::Track;

use super::ROAD_WIDTH;
use crate::cover::Effort;
use crate::drives::MapLength;
use crate::geometry::{Metric, Space, Trajectory};
use crate::{Control, Result};

/// What an [`Effort`] buys.
struct Plan {
    /// How often the draft is snapped for traffic to gather, before it is first pruned.
    gatherings: usize,
    /// How often the roads are pruned and fitted.
    revisions: usize,
}

impl Plan {
    fn of(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self { gatherings: 1, revisions: 2 },
            Effort::Balanced => Self { gatherings: 2, revisions: 3 },
            Effort::Thorough => Self { gatherings: 5, revisions: 5 },
        }
    }
}

/// The arguments of [`build`] besides its input.
#[derive(Debug, Clone, Copy)]
pub struct NetworkRequest {
    /// The Fréchet distance within which trajectories follow edges; by default found from the data.
    pub delta: Option<f64>,
    /// The fewest distinct trajectories that must drive an edge whole.
    pub min_support: usize,
    /// Lanes within this distance are one road, however exact the fixes are. It should be
    /// [`ROAD_WIDTH`] on the ground; the default takes the map's units for metres.
    pub road_width: MapLength,
    /// How distance is measured: in the plane or on the Earth, without heights or time.
    pub metric: Metric,
    /// How often the roads are revised.
    pub effort: Effort,
    /// For the sample of fixes whose noise is measured.
    pub seed: u64,
}

impl Default for NetworkRequest {
    fn default() -> Self {
        Self {
            delta: None,
            min_support: 2,
            road_width: MapLength::Fixed(ROAD_WIDTH),
            metric: Metric::PLANE,
            effort: Effort::Balanced,
            seed: 0,
        }
    }
}

/// Roads with their traffic.
#[derive(Debug, Clone, PartialEq)]
pub struct Network {
    /// The busiest first.
    pub edges: Vec<Edge>,
    /// The radius that was used.
    pub delta: f64,
}

/// A road from one junction or dead end to the next. It points the way that most of its traffic goes.
#[derive(Debug, Clone, PartialEq)]
pub struct Edge {
    /// Its geometry.
    pub line: Trajectory,
    /// Its length on the map.
    pub length: f64,
    /// The node at its first vertex, from 0.
    pub source: usize,
    /// The node at its last.
    pub target: usize,
    /// The traffic from source to target.
    pub forward: Flow,
    /// The traffic the other way.
    pub backward: Flow,
}

/// The traffic on an edge in one direction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Flow {
    /// The steps that [`Streets::traverse`](super::Streets::traverse) finds.
    pub traversals: usize,
    /// The median seconds of those that have times.
    pub seconds: Option<f64>,
}

/// The network that `trajectories` drive, or `None` if they never move.
///
/// They must share an SRID and have passed [`Metric::validate`]. The result does not depend on the
/// number of threads or the budget.
///
/// ```
/// use subtraj_core::network::{NetworkRequest, build};
/// use subtraj_core::{Control, Format, Trajectory, Vertex};
///
/// let via_fork = |y| {
///     let points = [(0.0, 0.0), (500.0, 0.0), (900.0, y)];
///     Trajectory::new(Format::default(), points.map(|(x, y)| Vertex::xy(x, y)).to_vec())
/// };
/// let trips = [400.0, 400.0, 400.0, -400.0, -400.0].map(via_fork);
/// let request = NetworkRequest { delta: Some(20.0), ..NetworkRequest::default() };
/// let network = build(&trips, &request, &Control::default())?.expect("the trips move");
/// let counts: Vec<_> = network.edges.iter().map(|edge| edge.forward.traversals).collect();
/// assert_eq!(counts, [5, 3, 2]);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn build(
    trajectories: &[Trajectory],
    request: &NetworkRequest,
    control: &Control,
) -> Result<Option<Network>> {
    request.delta.map_or(Ok(()), Metric::validate_delta)?;
    let space = Space::<3>::for_delta(request.metric, f64::INFINITY);
    let mut tracks = Track::all(trajectories, space, control)?;
    let Some(scale) = Scale::of(trajectories, &tracks, request, &control.scoped())? else {
        return Ok(None);
    };
    tracks.iter_mut().for_each(|track| track.thin(scale));

    control.report("drafting roads", 0.0, 0);
    let mut graph = draft::draft(&tracks, scale, space, control)?;
    control.report("fitting roads", 0.0, 0);
    find_roads(&mut graph, &tracks, scale, request, control)?;
    let walks = find_junctions(&mut graph, &tracks, scale, request.min_support, control)?;

    control.report("counting traffic", 0.0, 0);
    let counter = Counter { trajectories, request };
    let scale = match request.delta {
        Some(_) => scale,
        None => counter.widened(&graph, scale, &control.scoped())?,
    };
    let edges = counter.supported_edges(&mut graph, &walks, scale, control)?;
    Ok(Some(Network { edges, delta: scale.delta }))
}

/// Thins the draft out to the roads, and moves those onto their fixes.
fn find_roads(
    graph: &mut Graph,
    tracks: &[Track],
    scale: Scale,
    request: &NetworkRequest,
    control: &Control,
) -> Result<()> {
    let plan = Plan::of(request.effort);
    for _ in 0..plan.gatherings {
        drive(graph, tracks, scale, &control.scoped())?;
    }
    for revision in 0..plan.revisions {
        let control = &control.scoped();
        // Doubled roads share their traffic, so support counts only once they are merged.
        let min_support = if revision == 0 { 1 } else { request.min_support };
        prune::prune(graph, scale, min_support, control)?;
        smooth::smooth(graph, scale, control)?;
        let walks = drive(graph, tracks, scale, control)?;
        fit::fit(graph, &walks, scale, control)?;
    }
    prune::prune(graph, scale, request.min_support, control)
}

/// Decides which roads meet, and returns the walks along them.
fn find_junctions(
    graph: &mut Graph,
    tracks: &[Track],
    scale: Scale,
    min_support: usize,
    control: &Control,
) -> Result<Vec<Walk>> {
    junctions::join_dead_ends(graph, scale, &control.scoped())?;
    prune::prune(graph, scale, min_support, control)?;
    let walks = drive(graph, tracks, scale, control)?;
    junctions::part_crossings(graph, &walks, control)?;
    match junctions::open_rings(graph, &walks)? {
        true => snap::snap(graph, tracks, scale, control),
        false => Ok(walks),
    }
}

/// Snaps `tracks` to the graph, and leaves it only the links that they use.
fn drive(
    graph: &mut Graph,
    tracks: &[Track],
    scale: Scale,
    control: &Control,
) -> Result<Vec<Walk>> {
    let walks = snap::snap(graph, tracks, scale, control)?;
    graph.count_traffic(&walks, control).map(|()| walks)
}
