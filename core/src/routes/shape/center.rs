//! Moving the vertices of a line so that it runs down the middle of the fixes: robust least squares.

use super::Fix;
use super::merge::Bands;
use crate::geometry::Point;
use crate::{Control, Result};

/// A fix that is this many standard deviations from the line is a stray, and does not pull it.
const STRAY: f64 = 6.0;
/// A vertex holds on to its place as firmly as this many fixes would pull it.
const INERTIA: f64 = 0.5;

/// Moves each vertex of `line` towards the fixes beside its two edges, `rounds` times.
pub(super) fn center(
    line: &mut [Fix],
    passes: &[Vec<Fix>],
    radius: f64,
    rounds: usize,
    control: &Control,
) -> Result<()> {
    let (bands, last) = (Bands::new(line, radius), line.len() - 1);
    for _ in 0..rounds {
        let mut pulls = vec![Pull::NONE; line.len()];
        for (index, fix) in passes.iter().flatten().enumerate() {
            control.check_every(index * 64 + 63)?;
            let feet = bands.edges_near(fix).map(|edge| Foot::new(fix.point, line, edge));
            let Some(foot) = feet.min_by(|a, b| a.squared.total_cmp(&b.squared)) else { continue };
            // Tukey's biweight.
            let weight = (1.0 - foot.squared / (STRAY * fix.noise).powi(2)).max(0.0).powi(2);
            let edge = line[foot.edge + 1].point - line[foot.edge].point;
            let is_beside = foot.fraction > 0.0 && foot.fraction < 1.0;
            for (vertex, share) in
                [(foot.edge, 1.0 - foot.fraction), (foot.edge + 1, foot.fraction)]
            {
                // A fix beside an edge does not mind if that slides along itself. So the tip of a spur can
                // move out to its last fixes. The two ends of the line are where they should be already.
                let may_slide = is_beside && vertex != 0 && vertex != last;
                let free = if may_slide { edge * edge.norm().recip() } else { Point::ZERO };
                pulls[vertex].add(foot.offset, weight * share, free);
            }
        }
        line.iter_mut()
            .zip(pulls)
            .for_each(|(vertex, pull)| vertex.point = vertex.point + pull.step());
    }
    Ok(())
}

/// The point of an edge that is nearest to a fix.
struct Foot {
    edge: usize,
    fraction: f64,
    /// From there to the fix.
    offset: Point<3>,
    squared: f64,
}

impl Foot {
    fn new(point: Point<3>, line: &[Fix], edge: usize) -> Self {
        let (from, to) = (line[edge].point, line[edge + 1].point);
        let fraction = point.foot_on(from, to);
        let offset = point - from.towards(to, fraction);
        Self { edge, fraction, offset, squared: offset.dot(offset) }
    }
}

/// The normal equations for the step of one vertex.
#[derive(Clone, Copy)]
struct Pull {
    /// The rows of a symmetric matrix.
    stiffness: [Point<3>; 3],
    force: Point<3>,
}

impl Pull {
    const NONE: Self = Self { stiffness: [Point::ZERO; 3], force: Point::ZERO };

    /// Asks for a step by `offset`, and for nothing in the direction of the unit vector `free`.
    fn add(&mut self, offset: Point<3>, weight: f64, free: Point<3>) {
        self.force = self.force + offset * weight;
        for (axis, row) in self.stiffness.iter_mut().enumerate() {
            *row = *row - free * (weight * free.0[axis]);
            row.0[axis] += weight;
        }
    }

    /// By Cramer's rule.
    fn step(mut self) -> Point<3> {
        (0..3).for_each(|axis| self.stiffness[axis].0[axis] += INERTIA);
        let [a, b, c] = self.stiffness;
        let adjugate = [cross(b, c), cross(c, a), cross(a, b)];
        Point(adjugate.map(|row| row.dot(self.force))) * a.dot(adjugate[0]).recip()
    }
}

fn cross(Point([a, b, c]): Point<3>, Point([x, y, z]): Point<3>) -> Point<3> {
    Point([b * z - c * y, c * x - a * z, a * y - b * x])
}
