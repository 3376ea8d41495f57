//! Drafts that go as far along one track as their vertices allow.
//!
//! A draft on the track's own vertices can cut a corner by one radius. With its vertices beside the track,
//! an edge has a radius to spare on both sides, which saves many centers where little is shared.

use super::climb::Climber;
use super::moves::Miss;
use super::tuning::{self, cost};
use crate::geometry::Point;

/// The most of the radius that a draft uses, so that rounding cannot lose its track.
const MOST_RADIUS: f64 = 0.999;
/// Bounds the move of a vertex that has almost no hold on the point that was missed.
const LEAST_EFFECT: f64 = 1e-3;

impl<const D: usize> Climber<'_, D> {
    /// A center that follows the track from the place `origin` as far towards the later `bound` as it can.
    pub fn draw_taut(&mut self, origin: f64, bound: f64) -> Vec<Point<D>> {
        let (problem, radius) = (self.problem, self.problem.radius);
        let inner_radius = radius * (MOST_RADIUS - tuning::TAUT_OVERSHOOT * self.rng.f64());
        let (mut vertices, mut from) = (vec![problem.vertex_at(origin)], origin);
        self.matched.clear();
        self.matched.push(origin);
        while vertices.len() < problem.ell && from < bound {
            // No edge follows a piece whose own shortcut is more than two radii off.
            let mut steps = (self.longest_step(from, bound, 2.0 * radius) - from.floor()).ceil();
            let first = vertices.len().saturating_sub(tuning::TAUT_MOVABLE);
            let before = vertices[first..].to_vec();
            from = loop {
                let to = (from.floor() + steps).min(bound);
                vertices.push(problem.vertex_at(to));
                self.matched.push(to);
                if steps <= 1.0 || self.fit(&mut vertices, first, inner_radius) {
                    break to;
                }
                vertices.splice(first.., before.iter().copied());
                self.matched.pop();
                let share = tuning::TAUT_RETREAT + tuning::TAUT_RETREAT_RANGE * self.rng.f64();
                steps = (steps * share).floor().max(1.0);
            };
        }
        vertices
    }

    /// Moves the vertices after `first` until their edges pass the track's. Returns whether they do.
    fn fit(&mut self, vertices: &mut [Point<D>], first: usize, inner_radius: f64) -> bool {
        for _ in 0..tuning::TAUT_FITTINGS {
            let mut has_moved = false;
            for edge in (first..vertices.len() - 1).rev() {
                let Some(Miss { fraction, offset, .. }) = self.worst_miss(vertices, edge) else {
                    continue;
                };
                // The edges before `first` fit already, and would not be looked at again.
                let shares =
                    [if edge == first && first > 0 { 0.0 } else { 1.0 - fraction }, fraction];
                let effect = (shares[0].powi(2) + shares[1].powi(2)).max(LEAST_EFFECT);
                let shift = offset * ((1.0 - inner_radius / offset.norm()) / effect);
                for (index, share) in (edge..).zip(shares) {
                    let on_track = self.problem.index.lines.point_at(self.matched[index]);
                    let moved = self.problem.space.project(vertices[index] + shift * share);
                    vertices[index] = self.clamp_to(moved, on_track, inner_radius);
                }
                self.sweep.work += cost::CLAMPING;
                has_moved = true;
            }
            if !has_moved {
                return self.problem.can_join(&vertices[first..]);
            }
        }
        false
    }
}
