//! One part of a trajectory as the algorithms see it, and the way back to the user's numbers.

use std::ops::Range;

use super::{Point, Space, Span, Trajectory};
use crate::{Control, Result};

/// A part embedded in a space: repeated vertices merged, curved edges cut into chords.
#[derive(Debug, Clone)]
pub(crate) struct Path<const D: usize> {
    pub points: Vec<Point<D>>,
    /// For each point, the positions at which the trajectory arrives there and leaves.
    pub stays: Vec<[f64; 2]>,
}

impl<const D: usize> Path<D> {
    /// The bytes for each point of a path, of its copy in `Lines`, and of a sweep over that.
    pub const POINT_BYTES: usize = 2 * size_of::<Point<D>>() + 32;

    /// Embeds `part` of `trajectory`, and claims its memory.
    pub fn new(
        trajectory: &Trajectory,
        part: Range<usize>,
        space: Space<D>,
        control: &Control,
    ) -> Result<Self> {
        control.claim(part.len() * Self::POINT_BYTES)?;
        let mut points: Vec<Point<D>> = Vec::with_capacity(part.len());
        let mut stays: Vec<[f64; 2]> = Vec::with_capacity(part.len());
        for index in part {
            control.check_every(index)?;
            let (point, position) = (space.point(trajectory, index), index as f64 + 1.0);
            match (points.last(), stays.last_mut()) {
                (Some(&last), Some(stay)) if last == point => stay[1] = position,
                (Some(&last), _) if !space.is_straight(last, point) => {
                    let chords = space.chords(last, point);
                    control.check()?;
                    control.claim(chords * Self::POINT_BYTES)?;
                    space.trace_edge(last, point, &mut points);
                    let end = |chord: usize| [position - 1.0 + chord as f64 / chords as f64; 2];
                    stays.extend((1..=chords).map(end));
                }
                _ => {
                    points.push(point);
                    stays.push([position; 2]);
                }
            }
        }
        Ok(Self { points, stays })
    }

    /// The first and last position at `place`, an index into `points` with a fraction.
    pub fn positions(&self, place: f64) -> [f64; 2] {
        let index = place as usize;
        let fraction = place - index as f64;
        if fraction == 0.0 || index + 1 >= self.stays.len() {
            return self.stays[index.min(self.stays.len() - 1)];
        }
        let (leaves, arrives) = (self.stays[index][1], self.stays[index + 1][0]);
        [leaves + (arrives - leaves) * fraction; 2]
    }

    /// The positions from the first at the start of `places` to the last at its end.
    pub fn span(&self, places: Span) -> Span {
        Span { start: self.positions(places.start)[0], end: self.positions(places.end)[1] }
    }

    /// The inverse of [`positions`](Self::positions).
    pub fn place(&self, position: f64) -> f64 {
        let index = self.stays.partition_point(|stay| stay[0] <= position).saturating_sub(1);
        match self.stays.get(index + 1) {
            Some(next) if position > self.stays[index][1] => {
                let leaves = self.stays[index][1];
                index as f64 + (position - leaves) / (next[0] - leaves)
            }
            _ => index as f64,
        }
    }
}
