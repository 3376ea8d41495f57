//! Simplification within a Fréchet distance, by the doubling search of Agarwal, Har-Peled, Mustafa
//! and Wang (2005).
//!
//! It takes O(n log n) time, and keeps no more vertices than the best choice at half the radius.

use super::compare::Curve;
use super::decide::{Prepared, within};
use super::free_space::Corridor;
use crate::geometry::{Metric, Path, Point, Space, Trajectory, with_dimension};
use crate::{Control, Result};

/// Whether the straight edge between the ends of `points` is within `radius` of them.
#[inline]
pub(crate) fn shortcut_fits<const D: usize>(points: &[Point<D>], radius: f64) -> bool {
    let (corridor, mut floor) = (Corridor::new(points[0], points[points.len() - 1], radius), 0.0);
    points[1..points.len() - 1].iter().all(|&point| corridor.passes(point, &mut floor))
}

/// A number of steps up to `most` that `fits`, where one more does not. One step always fits.
#[inline]
pub(crate) fn farthest_shortcut(most: usize, mut fits: impl FnMut(usize) -> bool) -> usize {
    let (mut low, mut high) = (1, most + 1);
    while low + 1 < high {
        let steps = if high > most { (2 * low).min(most) } else { (low + high) / 2 };
        if fits(steps) { low = steps } else { high = steps }
    }
    low
}

/// The indices among `count` vertices that remain, given which shortcuts `fits`.
pub(crate) fn simplified_indices(
    count: usize,
    control: &Control,
    mut fits: impl FnMut(usize, usize) -> bool,
) -> Result<Vec<usize>> {
    let (mut from, mut kept) = (0, vec![0]);
    while from + 1 < count {
        control.check()?;
        from += farthest_shortcut(count - 1 - from, |steps| fits(from, from + steps));
        kept.push(from);
    }
    Ok(kept)
}

/// Few of `trajectory`'s own vertices, each part within `delta` of the original.
///
/// `trajectory` must have passed [`Metric::validate`].
pub fn simplify(
    trajectory: &Trajectory,
    delta: f64,
    metric: Metric,
    control: &Control,
) -> Result<Trajectory> {
    let mut result = Trajectory::new(trajectory.format, Vec::new());
    control.claim(2 * size_of_val(trajectory.vertices()))?;
    for part in trajectory.parts() {
        let part = Trajectory::new(trajectory.format, trajectory.vertices()[part].to_vec());
        let mut original = Curve::valid(part, metric);
        // The edges are tested one by one, and on a tie the whole may round the other way.
        let mut simple = None;
        for share in [1.0, 0.998] {
            let candidate = with_dimension!(metric, D => {
                simplify_part::<D>(original.trajectory(), delta, share, metric, control)?
            });
            let mut candidate = Curve::valid(candidate, metric);
            if candidate.within(&mut original, delta, control)? {
                simple = Some(candidate);
                break;
            }
        }
        let vertices = simple.as_ref().unwrap_or(&original).trajectory().vertices();
        // PostGIS reads no part of a MULTILINESTRING with fewer than two vertices.
        let count =
            if trajectory.parts().len() > 1 { vertices.len().max(2) } else { vertices.len() };
        result.push_part(vertices.iter().copied().cycle().take(count));
    }
    Ok(result)
}

fn simplify_part<const D: usize>(
    line: &Trajectory,
    delta: f64,
    share: f64,
    metric: Metric,
    control: &Control,
) -> Result<Trajectory> {
    let (space, radius) = (Space::<D>::for_delta(metric, delta), share * metric.radius(delta));
    let path = Path::new(line, 0..line.vertices().len(), space, control)?;
    let mut failure = Ok(());
    let fits = |from: usize, to: usize| {
        let [first, last] = [from, to].map(|vertex| path.place(vertex as f64 + 1.0) as usize);
        let (points, ends) = (&path.points[first..=last], [path.points[first], path.points[last]]);
        if space.is_straight(ends[0], ends[1]) {
            return points.len() <= 2 || shortcut_fits(points, radius);
        }
        space.can_join(ends[0], ends[1]) && {
            let (edge, piece) =
                (Prepared::new(space.traced(&ends)), Prepared::new(points.to_vec()));
            within(&edge, &piece, radius, control).map_err(|error| failure = Err(error)) == Ok(true)
        }
    };
    let kept = simplified_indices(line.vertices().len(), control, fits)?;
    failure?;
    Ok(Trajectory::new(line.format, kept.into_iter().map(|index| line.vertices()[index]).collect()))
}
