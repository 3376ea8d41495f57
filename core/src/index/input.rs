//! Preparing the input of a search: simplify every part, keep one of each set of equal parts, and lay
//! those end to end on one axis of places.

use std::collections::HashMap;
use std::hash::Hash;

use xxhash_rust::xxh3::Xxh3Default;

use crate::frechet::{shortcut_fits, simplified_indices};
use crate::geometry::{Lines, Point, RunningSums};
use crate::{Control, Result};

/// The indices of few of `points`, such that the edge between two is within `tolerance` of all that it
/// replaces. The first and the last are among them.
pub(crate) fn kept_vertices<const D: usize>(
    points: &[Point<D>],
    tolerance: f64,
    control: &Control,
) -> Result<Vec<usize>> {
    simplified_indices(points.len(), control, |from, to| {
        shortcut_fits(&points[from..=to], tolerance)
    })
}

/// One part of a trajectory, as a search has simplified it.
pub(crate) trait SimplifiedPart<const D: usize>: Send {
    /// One at least.
    fn points(&self) -> &[Point<D>];

    /// The length or travel of the original up to each point, from 0.
    fn sums(&self) -> &[f64];

    /// What two parts must share, besides their points, for one to stand for both.
    fn identity(&self) -> impl Hash {}
}

/// The distinct parts of some trajectories. Each is one *line*.
pub(crate) struct SearchInput<const D: usize, Part> {
    pub lines: Lines<D>,
    /// For each line, the first part that it stands for.
    pub parts: Vec<Part>,
    pub sources: Sources,
}

/// The bytes for a part: its range in the lines, and its sources.
const PART_BYTES: usize = 96;
/// The bytes for its digest in a map, until the lines are laid out.
const DIGEST_BYTES: usize = 64;

impl<const D: usize, Part: SimplifiedPart<D>> SearchInput<D, Part> {
    /// Has `parts_of` simplify each of `trajectories`, given its index, on all threads.
    ///
    /// `control` pays for the lines, the sources and one set of sums. `parts_of` claims for the parts.
    pub fn new(
        trajectories: usize,
        parts_of: impl Fn(usize) -> Result<Vec<Part>> + Sync,
        control: &Control,
    ) -> Result<Self> {
        let all = control.map(0..trajectories, parts_of)?;
        let count = all.iter().flatten().count();
        // A line ends with a separator, and a lone point is doubled.
        let vertices: usize = all.iter().flatten().map(|part| part.points().len() + 2).sum();
        control
            .claim(vertices * (size_of::<Point<D>>() + size_of::<f64>()) + count * PART_BYTES)?;

        let scratch = control.scoped();
        scratch.claim(count * DIGEST_BYTES)?;

        let mut lines = Lines::with_capacity(vertices);
        let mut parts = Vec::new();
        let mut sources: Vec<Vec<usize>> = Vec::new();
        let mut line_of_digest = HashMap::new();
        for (trajectory, own) in all.into_iter().enumerate() {
            for part in own {
                control.check()?;
                let line = *line_of_digest.entry(digest(&part)).or_insert(parts.len());
                if line == parts.len() {
                    lines.push(part.points());
                    parts.push(part);
                    sources.push(Vec::new());
                }
                sources[line].push(trajectory);
            }
        }
        Ok(Self { lines, parts, sources: Sources(sources) })
    }

    /// The parts' sums through all lines, those of each line times its `weight`.
    pub fn sums(&self, weight: impl Fn(usize) -> f64) -> RunningSums {
        let mut sums = RunningSums::with_capacity(self.lines.len());
        for (line, (part, vertices)) in self.parts.iter().zip(self.lines.ranges()).enumerate() {
            let (before, weight) = (sums.total(), weight(line));
            sums.extend(part.sums().iter().map(|sum| before + sum * weight));
            sums.fill_to(vertices.end + 1, sums.total());
        }
        sums
    }
}

fn digest<const D: usize>(part: &impl SimplifiedPart<D>) -> u128 {
    let mut hasher = Xxh3Default::new();
    part.identity().hash(&mut hasher);
    part.points().iter().flat_map(|point| point.0).for_each(|x| hasher.update(&x.to_le_bytes()));
    hasher.digest128()
}

/// For each line, the trajectories that it stands for.
pub(crate) struct Sources(Vec<Vec<usize>>);

impl Sources {
    /// Their indices, ascending. A trajectory is there once for each of its parts that equals the line.
    pub fn of(&self, line: usize) -> &[usize] {
        &self.0[line]
    }

    /// Whether `lines`, which may repeat, stand for `least` distinct trajectories or more.
    pub fn reach(&self, least: usize, lines: impl Iterator<Item = usize>) -> bool {
        let mut distinct = Vec::new();
        lines.flat_map(|line| self.of(line)).any(|&trajectory| {
            if let Err(index) = distinct.binary_search(&trajectory) {
                distinct.insert(index, trajectory);
            }
            distinct.len() >= least
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A line along the X axis, whose sums are its coordinates.
    struct Ruler {
        points: Vec<Point<2>>,
        sums: Vec<f64>,
    }

    impl SimplifiedPart<2> for Ruler {
        fn points(&self) -> &[Point<2>] {
            &self.points
        }

        fn sums(&self) -> &[f64] {
            &self.sums
        }
    }

    #[test]
    fn equal_parts_become_one_line_that_counts_each_trajectory_once() {
        let trajectories: [&[&[f64]]; 3] = [&[&[0.0, 4.0], &[0.0, 4.0]], &[&[0.0]], &[&[0.0, 4.0]]];
        let ruler = |xs: &&[f64]| Ruler {
            points: xs.iter().map(|&x| Point([x, 0.0])).collect(),
            sums: xs.to_vec(),
        };
        let parts_of = |index: usize| Ok(trajectories[index].iter().map(ruler).collect());
        let input = SearchInput::new(3, parts_of, &Control::default()).unwrap();

        assert_eq!(input.lines.ranges(), [0..2, 3..5]);
        assert_eq!([input.sources.of(0), input.sources.of(1)], [&[0, 0, 2][..], &[1]]);
        assert_eq!(input.sums(|_| 2.0)[..], [0.0, 8.0, 8.0, 8.0, 8.0, 8.0]);
        assert!(input.sources.reach(2, [0].into_iter()));
        assert!(!input.sources.reach(3, [0, 0].into_iter()));
    }
}
