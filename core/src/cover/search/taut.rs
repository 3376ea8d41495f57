//! Drafts that go as far along one track as their vertices allow.
//!
//! A draft on the track's own vertices can cut a corner by one radius. With its vertices beside the track,
//! an edge has a radius to spare on both sides, which saves many centers where little is shared.

use super::climb::Climber;
use super::cost;
use crate::geometry::Point;

/// The vertices before a new one that may move for its sake, counting one that stays.
const MOVABLE: usize = 3;
/// How often their edges are gone over before the new vertex is given up.
const FITTINGS: usize = 8;
/// A move goes up to this share of the radius beyond what is needed, so that the next undoes less.
const OVERSHOOT: f64 = 0.3;
/// What is left, at least, of a step that did not fit.
const RETREAT: f64 = 0.8;

impl<const D: usize> Climber<'_, D> {
    /// A center that follows the track from the place `seed` as far towards the later `bound` as it can.
    pub fn draw_taut(&mut self, seed: f64, bound: f64) -> Vec<Point<D>> {
        let (problem, radius) = (self.problem, self.problem.radius);
        let on_track = |place: f64| problem.space.settle(problem.index.lines.point_at(place));
        let slack = radius * (0.999 - OVERSHOOT * self.rng.f64());
        let (mut vertices, mut from) = (vec![on_track(seed)], seed);
        self.matched.clear();
        self.matched.push(seed);
        while vertices.len() < problem.ell && from < bound {
            // No edge follows a piece whose own shortcut is more than two radii off.
            let mut steps = (self.longest_step(from, bound, 2.0 * radius) - from.floor()).ceil();
            let first = vertices.len().saturating_sub(MOVABLE);
            let before = vertices[first..].to_vec();
            from = loop {
                let to = (from.floor() + steps).min(bound);
                vertices.push(on_track(to));
                self.matched.push(to);
                if steps <= 1.0 || self.fit(&mut vertices, first, slack) {
                    break to;
                }
                vertices.splice(first.., before.iter().copied());
                self.matched.pop();
                steps = (steps * (RETREAT + 0.19 * self.rng.f64())).floor().max(1.0);
            };
        }
        vertices
    }

    /// Moves the vertices after `first` until their edges pass the track's. Returns whether they do.
    fn fit(&mut self, vertices: &mut [Point<D>], first: usize, slack: f64) -> bool {
        for _ in 0..FITTINGS {
            let mut has_moved = false;
            for edge in (first..vertices.len() - 1).rev() {
                let Some((_, fraction, offset)) = self.worst_miss(vertices, edge) else { continue };
                // The edges before `first` fit already, and would not be looked at again.
                let shares =
                    [if edge == first && first > 0 { 0.0 } else { 1.0 - fraction }, fraction];
                let effect = (shares[0].powi(2) + shares[1].powi(2)).max(1e-3);
                let shift = offset * ((1.0 - slack / offset.norm()) / effect);
                for (index, share) in (edge..).zip(shares) {
                    let post = self.problem.index.lines.point_at(self.matched[index]);
                    let moved = self.problem.space.settle(vertices[index] + shift * share);
                    vertices[index] = self.tether(moved, post, slack);
                }
                self.sweep.work += cost::TETHERING;
                has_moved = true;
            }
            if !has_moved {
                return vertices[first..]
                    .windows(2)
                    .all(|edge| self.problem.space.can_join(edge[0], edge[1]));
            }
        }
        false
    }
}
