//! The ways to change a route. Each gives a new curve, and leaves it to the caller to judge that.
//!
//! New geometry comes from the lines that follow the route, which keeps it free of the hooks and zigzags that
//! random steps would leave.

use fastrand::Rng;

use super::candidate::{Candidate, Curve};
use super::polyline;
use super::traffic::Traffic;
use super::tuning::{
    BEND_REACH, BEND_SLACK, BEND_TOLERANCE, CENTERING_FOLLOWERS, JOINT_RADII, PARTING_SAMPLES,
    PULL_TOLERANCE, ROUTE_TOLERANCE, SWING_RADII,
};
use crate::frechet::{Corridor, Kernel, Sweep};
use crate::geometry::{Point, Span};

/// A curve whose vertices are new after one of them.
pub(super) struct Extension<const D: usize> {
    pub curve: Curve<D>,
    /// The index of that vertex.
    pub joint: usize,
}

impl<const D: usize> Traffic<'_, D> {
    /// The places in `span` as a part of a route: without jitter, and with few vertices.
    pub fn outline(&self, span: Span) -> Vec<Point<D>> {
        self.simplified(&self.steady(span), ROUTE_TOLERANCE)
    }

    fn steady(&self, span: Span) -> Vec<Point<D>> {
        polyline::without_jitter(&self.lines().piece(span.start, span.end), self.radius)
    }

    fn simplified(&self, line: &[Point<D>], radii: f64) -> Vec<Point<D>> {
        polyline::simplified(line, radii * self.radius, self.space)
    }

    /// `curve` without the last `length`.
    pub fn shortened(&self, curve: &Curve<D>, length: f64) -> Curve<D> {
        let mut shorter = curve.clone();
        polyline::shorten(&mut shorter.vertices, length, self.space);
        shorter
    }

    /// `curve`, going straight on for `length`.
    pub fn prolonged(&self, curve: &Curve<D>, length: f64) -> Curve<D> {
        let mut longer = curve.clone();
        polyline::prolong(&mut longer.vertices, length, self.space);
        longer
    }

    /// `curve` with its end moved by `distance`, in any direction.
    pub fn nudged(&self, curve: &Curve<D>, distance: f64, rng: &mut Rng) -> Curve<D> {
        let step = Point(std::array::from_fn(|_| rng.f64() - 0.5));
        let end = curve.vertices[curve.vertices.len() - 1];
        let mut nudged = self.shortened(curve, SWING_RADII * self.radius);
        nudged.vertices.push(self.space.project(end + step * (distance / step.norm().max(1e-9))));
        nudged
    }

    /// `curve`, going on for `travel` the way that `pass` does; `None` if the line of that ends there.
    pub fn extended(&self, curve: &Curve<D>, pass: Span, travel: f64) -> Option<Extension<D>> {
        // A pass ends where it leaves the ball around the end of its route.
        let start = self.walk(pass.end, -self.radius);
        let end = self.walk(start, travel);
        if self.travel_of(Span { start, end }).length() < ROUTE_TOLERANCE * self.radius {
            return None;
        }
        // The last of the route is replaced too, so that the new part joins it at a slant.
        let overlap = JOINT_RADII * self.radius;
        let mut longer = self.shortened(curve, overlap);
        let joint = longer.vertices.len() - 1;
        let mut tail = self.shortened(curve, overlap / 3.0).vertices;
        tail.splice(..=joint.min(tail.len() - 1), longer.vertices.pop());
        tail.extend(self.steady(Span { start, end }));
        longer.vertices.extend(self.simplified(&tail, ROUTE_TOLERANCE));
        Some(Extension { curve: longer, joint })
    }

    /// Bends the new part of `extension` towards the lines that would narrowly miss it, as far as each stays near.
    ///
    /// `arrivals` are the places at which those lines come to the joint.
    pub fn bend(&self, extension: &mut Extension<D>, arrivals: impl Iterator<Item = f64>) {
        let (reach, slack) = (BEND_REACH * self.radius, BEND_SLACK * self.radius);
        let tail = extension.curve.vertices.split_off(extension.joint);
        let mut samples = polyline::samples(&tail, self.radius, self.space);
        let mut sweep = Sweep::new(Kernel::default(), self.control);
        for start in arrivals {
            sweep.clear();
            sweep.start_at(start);
            let (mut followed, mut end) = (1, start);
            for edge in samples.windows(2) {
                sweep.advance(self.lines(), &Corridor::new(edge[0], edge[1], reach), usize::MAX);
                let Some(entry) = sweep.front().first() else { break };
                (followed, end) = (followed + 1, entry.place());
            }
            if followed < samples.len() {
                followed = followed.saturating_sub(PARTING_SAMPLES);
            }
            let follower = self.lines().piece(start, self.walk(end, reach).max(end));
            polyline::pull(&mut samples[..followed], &follower, reach, slack);
        }
        extension.curve.vertices.extend(self.simplified(&samples, BEND_TOLERANCE));
    }

    /// `route`, moved to the middle of some of its passes; `None` if it has none.
    pub fn centered(&self, route: &Candidate<D>, rng: &mut Rng) -> Option<Curve<D>> {
        let follower = |pass: usize| polyline::Follower {
            points: self.steady(route.spans[pass]),
            weight: self.weights[route.rides[pass].trajectory],
        };
        let sampled = evenly_drawn(route.spans.len(), CENTERING_FOLLOWERS, rng);
        let followers: Vec<_> = sampled.map(follower).collect();
        let mut samples = polyline::samples(&route.curve.vertices, self.radius, self.space);
        polyline::center(&mut samples, &followers, self.radius);
        (!followers.is_empty())
            .then(|| route.curve.with(self.simplified(&samples, ROUTE_TOLERANCE)))
    }

    /// `curve`, bent until the places in `near_miss`, which are within `reach` of it, may be within `slack`.
    pub fn pulled(&self, curve: &Curve<D>, near_miss: Span, reach: f64, slack: f64) -> Curve<D> {
        let mut samples = polyline::samples(&curve.vertices, self.radius, self.space);
        let follower = self.lines().piece(near_miss.start, near_miss.end);
        polyline::pull(&mut samples, &follower, reach, slack);
        curve.with(self.simplified(&samples, PULL_TOLERANCE))
    }
}

/// At most `most` of the indices below `count`, evenly spaced from a random first.
pub(super) fn evenly_drawn(
    count: usize,
    most: usize,
    rng: &mut Rng,
) -> impl Iterator<Item = usize> + use<> {
    let stride = count.div_ceil(most).max(1);
    (rng.usize(..stride)..count).step_by(stride)
}
