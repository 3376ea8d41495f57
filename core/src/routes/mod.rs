//! The routes that a fleet drives: few long curves that explain much of its travel.
//!
//! Each pass costs a toll of `min_length`, as in Agarwal, Fox, Munagala, Nath, Pan and Taylor (2018). So one long
//! route scores higher than five short ones over the same road, and a dot is worth nothing. [`worth`] has the sum.
//!
//! 1. [`traffic`] prepares the input: it bridges [`wild`] fixes, simplifies the lines, and finds where they halt.
//! 2. [`search`] chooses routes on those lines. Each is drafted along one line and then improved by a [`climb`].
//!    It must be one leg, by its geometry ([`legs`]) and by where its traffic halts ([`termini`]).
//! 3. The routes are matched to the true trajectories, so that every reported pass is exact.
//! 4. [`select`] ranks them by those passes, and drops those that add too little.
//!
//! [`tuning`] has the values that steer all this. Without a radius, [`suggest`] first runs quick searches at several.
//! A route stays near its passes' straight edges; [`shape`](mod@shape) finds the road itself.

mod candidate;
mod climb;
mod finish;
mod fronts;
mod ledger;
mod legs;
mod moves;
mod polyline;
mod score;
mod search;
mod seeds;
mod select;
mod shape;
mod simplified;
mod suggest;
mod termini;
#[cfg(test)]
mod tests;
mod traffic;
mod tuning;
mod wild;
mod worth;

pub(crate) use ledger::{RIDE_BYTES, Ride};
pub(crate) use select::Choice;
pub use shape::{PassFixes, Roads, SHAPE_PASSES, fit_shape, shape};
pub(crate) use suggest::repeated_at;
pub use suggest::{Suggestion, suggest_delta};
pub(crate) use tuning::{Plan, SAMPLE_POINTS};
pub(crate) use wild::tame_travel;
pub(crate) use worth::best_set;

use self::search::Fit;
use crate::cover::Effort;
use crate::geometry::{Metric, Odometer, Trajectory, Travel, with_dimension};
use crate::index::{DEFAULT_MIN_LENGTH, Matcher, StretchRules};
use crate::{Control, Error, Result};

/// Without `max_routes`, a route must add this share of all travel.
const LEAST_SHARE: f64 = 1e-3;
/// Keeps the sums of weighted travel finite.
const MAX_WEIGHT: f64 = 1e100;

/// The arguments of [`routes`] besides its input.
#[derive(Debug, Clone, Copy)]
pub struct RouteRequest {
    /// The Fréchet distance within which a piece follows a route; by default the suggested one.
    pub delta: Option<f64>,
    /// The least length of a route, and the toll for a pass; by default five times `delta`.
    pub min_length: Option<f64>,
    /// The fewest distinct trajectories that must follow a route.
    pub min_support: usize,
    /// The most routes; by default as many as add `min_length` and a thousandth of all travel.
    pub max_routes: Option<usize>,
    /// If false, a route also has the passes that run against it.
    pub directed: bool,
    /// Whether the way out and the way back may be one route.
    pub round_trips: bool,
    /// How distance is measured.
    pub metric: Metric,
    /// How much work goes into explaining more.
    pub effort: Effort,
    /// For the random choices.
    pub seed: u64,
}

impl Default for RouteRequest {
    fn default() -> Self {
        Self {
            delta: None,
            min_length: None,
            min_support: 2,
            max_routes: None,
            directed: true,
            round_trips: false,
            metric: Metric::default(),
            effort: Effort::default(),
            seed: 0,
        }
    }
}

impl RouteRequest {
    /// Refuses values that mean nothing. Counts are the caller's to check: all must be 1 or more.
    pub fn validate(&self) -> Result<()> {
        self.rules(self.delta.unwrap_or(1.0)).validate()
    }

    /// Refuses a weight that means nothing. Messages start with a verb, for [`Error::about`].
    pub fn validate_weight(weight: Option<f64>) -> Result<f64> {
        weight.filter(|weight| (0.0..=MAX_WEIGHT).contains(weight)).ok_or_else(|| {
            Error::invalid(
                format!(
                    "has the weight {}",
                    weight.map_or("NULL".into(), |weight| weight.to_string())
                ),
                "A weight is a finite number, 0 or more.",
            )
        })
    }

    pub(crate) fn rules(&self, delta: f64) -> StretchRules {
        let min_length = self.min_length.unwrap_or(DEFAULT_MIN_LENGTH * delta.min(1e300));
        StretchRules { delta, min_length, directed: self.directed, metric: self.metric }
    }

    /// The limits on routes for an input with this much weighted `travel`.
    pub(crate) fn goal(&self, travel: f64) -> Goal {
        Goal {
            min_support: self.min_support,
            max_routes: self.max_routes.unwrap_or(usize::MAX),
            round_trips: self.round_trips,
            least_gain: match self.max_routes {
                Some(_) => 0.0,
                None => LEAST_SHARE * travel,
            },
        }
    }
}

/// What a set of routes must keep to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Goal {
    pub min_support: usize,
    pub max_routes: usize,
    pub least_gain: f64,
    pub round_trips: bool,
}

/// A route, and who drives it.
#[derive(Debug, Clone, PartialEq)]
pub struct Route {
    /// Its geometry.
    pub line: Trajectory,
    /// Its length on the map.
    pub length: f64,
    /// What it adds to the routes before it.
    pub explained_length: f64,
    /// The number of its passes.
    pub passes: usize,
    /// The indices of the trajectories that have one, ascending.
    pub members: Vec<usize>,
    /// The radius that was used.
    pub delta: f64,
}

/// The routes of `trajectories`, ordered by what each adds. `weights` has one for each.
///
/// The trajectories must share an SRID and have passed [`Metric::validate`]. The result does not depend on
/// the number of threads or the budget.
///
/// ```
/// use subtraj_core::{Control, Format, RouteRequest, Trajectory, Vertex, routes};
///
/// let lane = |y| Trajectory::new(Format::default(), vec![Vertex::xy(0.0, y), Vertex::xy(900.0, y)]);
/// let request = RouteRequest { delta: Some(10.0), ..RouteRequest::default() };
/// let found = routes(&[lane(0.0), lane(8.0), lane(500.0)], &[1.0; 3], &request, &Control::default())?;
/// assert_eq!((found.len(), &found[0].members[..]), (1, &[0, 1][..]));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn routes(
    trajectories: &[Trajectory],
    weights: &[f64],
    request: &RouteRequest,
    control: &Control,
) -> Result<Vec<Route>> {
    request.validate()?;
    let Some(delta) = radius_for(trajectories, request, control)? else { return Ok(Vec::new()) };
    let (rules, metric) = (request.rules(delta), request.metric);
    let travel = |(trajectory, weight): (&Trajectory, &f64)| {
        Ok(weight * tame_travel(trajectory, delta, metric, control)?)
    };
    let travels: Vec<f64> = control.map(trajectories.iter().zip(weights), travel)?;
    let goal = request.goal(travels.iter().sum());
    let search = (goal, Plan::of(request.effort), request.seed);
    let (lines, _) = find_routes(trajectories, weights, &[], rules, search, control)?;

    control.report("matching", control.progress().covered, lines.len());
    let rides = rides_of(&lines, trajectories, rules, control)?;
    let members = |route: usize| -> Vec<usize> {
        ledger::by_trajectory(&rides[route]).map(|own| own[0].trajectory).collect()
    };
    let Goal { least_gain, max_routes: most, .. } = goal;
    let choice = Choice { rides: &rides, weights, min_length: rules.min_length, least_gain, most };
    let supported = (0..lines.len()).filter(|&route| members(route).len() >= request.min_support);
    let route = |(route, explained_length): (usize, f64)| {
        let (line, passes) = (lines[route].clone(), rides[route].len());
        let length = Odometer::new(&line, metric, control)?.total();
        Ok(Route { line, length, explained_length, passes, members: members(route), delta })
    };
    choice.greedy(&[], supported, |_| 1.0, control)?.into_iter().map(route).collect()
}

/// The radius of `request`, or else the suggested one, if there is any.
pub(crate) fn radius_for(
    trajectories: &[Trajectory],
    request: &RouteRequest,
    control: &Control,
) -> Result<Option<f64>> {
    if request.delta.is_some() {
        return Ok(request.delta);
    }
    let tried = suggest_delta(trajectories, request, control)?;
    Ok(tried.iter().find(|radius| radius.is_suggested).map(|radius| radius.delta))
}

/// Routes to add to `fixed`, before any is matched, and how well the search takes all to explain the travel.
pub(crate) fn find_routes(
    trajectories: &[Trajectory],
    weights: &[f64],
    fixed: &[Trajectory],
    rules: StretchRules,
    (goal, plan, seed): (Goal, Plan, u64),
    control: &Control,
) -> Result<(Vec<Trajectory>, Fit)> {
    let Some(first) = trajectories.iter().find(|trajectory| !trajectory.is_empty()) else {
        return Ok((Vec::new(), Fit::default()));
    };
    with_dimension!(rules.metric, D => {
        let control = &control.scoped();
        let traffic = traffic::Traffic::<D>::new(trajectories, weights, rules, goal, plan, control)?;
        let space = traffic.space;
        let points = |route: &Trajectory| route.vertices().iter().map(|&vertex| space.embed(vertex)).collect();
        let (routes, fit) = search::Search::new(&traffic, fixed.iter().map(points).collect(), seed)?.run()?;
        Ok((routes.iter().map(|points| space.line(points, first.format.srid)).collect(), fit))
    })
}

/// The true passes of each of `routes`.
fn rides_of(
    routes: &[Trajectory],
    trajectories: &[Trajectory],
    StretchRules { delta, directed, metric, .. }: StretchRules,
    control: &Control,
) -> Result<Vec<Vec<Ride>>> {
    let matcher = Matcher::new(routes, delta, directed, metric, control)?;
    let own = |(trajectory, line): (usize, &Trajectory)| {
        let (passes, scratch) = (matcher.passes(line, control)?, &control.scoped());
        control.claim(passes.len() * RIDE_BYTES)?;
        let travel = if passes.is_empty() {
            Travel::default()
        } else {
            Travel::new(line, delta, metric, scratch)?
        };
        Ok(passes
            .iter()
            .map(|pass| (pass.center, Ride { trajectory, travel: travel.of(pass.span) }))
            .collect())
    };
    let found: Vec<Vec<(usize, Ride)>> = control.map(trajectories.iter().enumerate(), own)?;
    let mut rides = vec![Vec::new(); routes.len()];
    found.into_iter().flatten().for_each(|(route, ride)| rides[route].push(ride));
    Ok(rides)
}
