//! The algorithms of Akitaya, Brüning, Chambers and Driemel, *Subtrajectory Clustering: Finding Set
//! Covers for Set Systems of Subcurves*. `docs/methods.md` lists where they depart from its text.
//!
//! The *elements* to cover are the pieces between neighbouring breakpoints of the [`ground`]. A *set*
//! is a pair of breakpoints, and holds the elements that a simplification of the piece between them
//! covers. [`greedy`] writes all sets out. [`segments`] and [`nested`] are oracles for theirs, which
//! [`framework`] samples.

mod candidates;
mod edges;
mod framework;
mod greedy;
mod ground;
mod neighbours;
mod nested;
mod proxy;
mod segments;
#[cfg(test)]
mod tests;
mod weights;

use crate::cover::{Method, Request};
use crate::geometry::{Point, Trajectory};
use crate::{Control, Result};
use framework::Oracle;
use ground::{Ground, Spacing};
use nested::Nested;
use segments::Segments;

/// The vertices of the centers that one of the paper's methods finds for `request`.
pub(crate) fn centers<const D: usize>(
    trajectories: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<Vec<Vec<Point<D>>>> {
    let ground =
        |spacing, factor| Ground::<D>::new(trajectories, spacing, factor, request, control);
    let curves = match &request.method {
        Method::Search(_) => unreachable!("the search is not the paper's"),
        Method::Greedy { breakpoints } => {
            greedy::cover(&ground(Spacing::Given(breakpoints), candidates::COVERING)?)?
        }
        Method::Segments { breakpoints } => {
            let ground = &ground(Spacing::Given(breakpoints), 6.0)?;
            sampled(ground, &Segments::new(ground)?)?
        }
        Method::Breakpoints { breakpoints } => {
            let ground = &ground(Spacing::Given(breakpoints), 50.0)?;
            sampled(ground, &Nested::at_breakpoints(ground)?)?
        }
        &Method::Continuous { epsilon } => {
            // Extended to breakpoints, a piece within delta / (18 + epsilon) of a center is within two radii.
            let ground = &ground(Spacing::Even(2.0 - 18.0 / (18.0 + epsilon)), 18.0)?;
            sampled(ground, &Nested::anywhere(ground)?)?
        }
    };
    let mut centers: Vec<_> = curves.iter().flat_map(|curve| split(curve, request.ell)).collect();
    // Different pairs of breakpoints can give one curve, or one part of it.
    centers.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    centers.dedup();
    Ok(centers)
}

fn sampled<const D: usize>(
    ground: &Ground<D>,
    oracle: &impl Oracle<D>,
) -> Result<Vec<Vec<Point<D>>>> {
    let sets = framework::cover(ground, oracle, ground.request.seed)?;
    Ok(sets.into_iter().map(|(start, end)| oracle.curve(start, end)).collect())
}

/// `curve` in parts of at most `ell` vertices, each starting where the one before ends.
fn split<const D: usize>(curve: &[Point<D>], ell: usize) -> impl Iterator<Item = Vec<Point<D>>> {
    let firsts = (0..(curve.len() - 1).max(1)).step_by((ell - 1).max(1));
    firsts.map(move |first| curve[first..curve.len().min(first + ell)].to_vec())
}
