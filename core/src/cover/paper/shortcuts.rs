//! The best simplification of each piece between breakpoints, on the piece's own vertices.

use rayon::prelude::*;

use super::ground::Ground;
use crate::Result;
use crate::frechet::shortcut_fits;
use crate::geometry::Point;
use crate::index::reach_of;

/// The best simplification on a piece's own vertices is within this factor of the best of all
/// (Agarwal et al., 2005). A piece that needs more radii than this is in no cover at one radius.
const RESTRICTION_LOSS: f64 = 4.0;
/// Halvings for the error of a shortcut, which leave a thousandth of the radius.
const HALVINGS: usize = 12;

/// For each vertex, the Fréchet error of the shortcut to each later one that a set may need.
pub(super) struct Shortcuts<'a, const D: usize> {
    ground: &'a Ground<'a, D>,
    errors: Vec<Vec<f64>>,
}

impl<'a, const D: usize> Shortcuts<'a, D> {
    pub fn new(ground: &'a Ground<'a, D>) -> Result<Self> {
        let limit = RESTRICTION_LOSS * ground.radius;
        let from_vertex = |first: usize| {
            let (mut errors, onwards) = (Vec::new(), &ground.points[first..]);
            for last in (1..onwards.len())
                .take_while(|&last| !(onwards[0].0[0] + onwards[last].0[0]).is_nan())
            {
                ground.control.check()?;
                // A shortcut within the limit has all its shorter ones within twice the limit.
                if !shortcut_fits(&onwards[..=last], 2.0 * limit) || ground.request.ell == 1 {
                    break;
                }
                ground.control.claim(2 * size_of::<f64>())?;
                errors.push(shortcut_error(&onwards[..=last], limit));
            }
            Ok(errors)
        };
        Ok(Self {
            ground,
            errors: (0..ground.points.len())
                .into_par_iter()
                .map(from_vertex)
                .collect::<Result<_>>()?,
        })
    }

    /// The `ell`-simplifications of the pieces from `start`, up to the first that no center can match.
    pub fn simplifications(&self, start: usize) -> Result<Vec<Vec<Point<D>>>> {
        let (ground, limit) = (self.ground, RESTRICTION_LOSS * self.ground.radius);
        let ends = start + 1..ground.breakpoints[start].line.end;
        if ground.request.ell == 1 {
            let middles = ends.map_while(|end| {
                ground.control.check().ok().and_then(|()| middle(ground.piece(start, end), limit))
            });
            return Ok(middles.map(|middle| vec![ground.space.settle(middle)]).collect());
        }
        let first = ground.breakpoints[start].vertex;
        let control = &ground.control.scoped();
        // For each number of edges and each vertex after `first`: the least error, and the vertex before.
        let mut layers = vec![vec![(0.0, 0)]];
        while layers.len() < ground.request.ell {
            let known = &layers[layers.len() - 1];
            let mut next = known
                .iter()
                .enumerate()
                .map(|(vertex, &(error, _))| (error, vertex))
                .collect::<Vec<_>>();
            for (from, &(so_far, _)) in
                known.iter().enumerate().filter(|(_, (error, _))| *error <= limit)
            {
                control.check()?;
                let errors = &self.errors[first + from];
                next.resize(next.len().max(from + 1 + errors.len()), (f64::INFINITY, 0));
                for (best, &error) in next[from + 1..].iter_mut().zip(errors) {
                    if error.max(so_far) < best.0 {
                        *best = (error.max(so_far), from);
                    }
                }
            }
            if next.iter().map(|best| best.0).eq(known.iter().map(|best| best.0)) {
                break;
            }
            control.claim(size_of_val(&next[..]))?;
            layers.push(next);
        }
        let reached = layers[layers.len() - 1].len().min(ends.len());
        control.claim(reached * (64 + 2 * layers.len() * size_of::<Point<D>>()))?;
        let curve = |end: usize| {
            let mut vertex = ground.breakpoints[end].vertex - first;
            layers.last()?.get(vertex).filter(|best| best.0 <= limit)?;
            let mut curve = Vec::new();
            for layer in layers.iter().rev() {
                curve.push(ground.points[first + vertex]);
                vertex = layer[vertex].1;
            }
            curve.dedup();
            curve.reverse();
            Some(curve)
        };
        Ok(ends.map_while(curve).collect())
    }
}

/// The Fréchet distance from `points` to the edge between their ends; infinite above `limit`.
fn shortcut_error<const D: usize>(points: &[Point<D>], limit: f64) -> f64 {
    if points.len() == 2 {
        return 0.0;
    }
    if !shortcut_fits(points, limit) {
        return f64::INFINITY;
    }
    let halve = |(low, high): (f64, f64), _| {
        let middle = (low + high) / 2.0;
        if shortcut_fits(points, middle) { (low, middle) } else { (middle, high) }
    };
    (0..HALVINGS).fold((0.0, limit), halve).1
}

/// The middle of the box around `points`, if they are all within `limit` of it.
fn middle<const D: usize>(points: &[Point<D>], limit: f64) -> Option<Point<D>> {
    let bounds = reach_of(points.iter().copied(), 0.0);
    let middle = Point(bounds.lower()).towards(Point(bounds.upper()), 0.5);
    points.iter().all(|point| point.distance(middle) <= limit).then_some(middle)
}
