//! Travel: a length in which jitter counts for nothing.
//!
//! Walk along the trajectory. Whenever it first gets `delta` from the last mark, set a mark and count
//! `delta`. Between marks, travel follows the length. So a parked van travels nowhere.

use super::{Metric, Path, Point, RunningSums, Space, Span, Trajectory, with_dimension};
use crate::{Control, Result};

/// A vertex this near to `delta` from the mark gets the next, so that rounding does not decide ties.
const TIE: f64 = 1e-9;

/// The travel of a trajectory up to each position.
#[derive(Debug, Clone, Default)]
pub(crate) struct Travel {
    /// The length up to each vertex.
    lengths: RunningSums,
    /// Of the marks on one edge, only the first and the last are kept.
    marks: Vec<Mark>,
}

/// The length and the travel up to a mark.
#[derive(Debug, Clone, Copy, Default)]
struct Mark {
    length: f64,
    travel: f64,
}

impl Travel {
    pub fn new(
        trajectory: &Trajectory,
        delta: f64,
        metric: Metric,
        control: &Control,
    ) -> Result<Self> {
        let mut travel = Self::default();
        control.claim(Self::VERTEX_BYTES * trajectory.vertices().len())?;
        for part in trajectory.parts() {
            with_dimension!(metric, D => {
                let space = Space::<D>::for_delta(metric, delta);
                let control = &control.scoped();
                travel.push(&Path::new(trajectory, part, space, control)?, metric.radius(delta), control)?;
            });
        }
        Ok(travel)
    }

    /// The bytes for a vertex: its length, and two marks in a growing vector.
    pub const VERTEX_BYTES: usize = 64;

    /// Adds the next part. Positions that were skipped stand still.
    pub fn push<const D: usize>(
        &mut self,
        path: &Path<D>,
        radius: f64,
        control: &Control,
    ) -> Result<()> {
        let Mark { mut length, mut travel } = self.marks.last().copied().unwrap_or_default();
        let mut mark = path.points[0];
        self.marks.push(Mark { length, travel });
        self.lengths.fill_to(path.stays[0][1] as usize, length);
        for (index, edge) in path.points.windows(2).enumerate() {
            control.check_every(index)?;
            let (from, to, step) = (edge[0], edge[1], edge[0].distance(edge[1]));
            if step > 0.0 && mark.distance(to) >= radius * (1.0 - TIE) {
                let first = step * exit(mark, from, to, radius);
                let more = ((step - first) / radius + TIE).floor();
                // With no radius there are no marks, and travel is length.
                let last = if more.is_finite() { step.min(first + more * radius) } else { step };
                self.marks.push(Mark { length: length + first, travel: travel + radius });
                travel += radius + last - first;
                self.marks.extend((last > first).then_some(Mark { length: length + last, travel }));
                mark = from.towards(to, last / step);
            }
            length += step;
            self.lengths.fill_to(path.stays[index + 1][1] as usize, length);
        }
        travel += mark.distance(path.points[path.points.len() - 1]);
        self.marks.push(Mark { length, travel });
        Ok(())
    }

    pub fn total(&self) -> f64 {
        self.marks.last().map_or(0.0, |mark| mark.travel)
    }

    pub fn at(&self, position: f64) -> f64 {
        let length = self.lengths.at(position - 1.0);
        let next = self.marks.partition_point(|mark| mark.length <= length);
        let from = self.marks[next - 1];
        let Some(to) = self.marks.get(next) else { return from.travel };
        from.travel + (to.travel - from.travel) * (length - from.length) / (to.length - from.length)
    }

    /// `span`, from positions to travel.
    pub fn of(&self, span: Span) -> Span {
        Span { start: self.at(span.start), end: self.at(span.end) }
    }
}

/// The fraction at which an edge that ends outside the ball around `center` leaves it.
fn exit<const D: usize>(center: Point<D>, from: Point<D>, to: Point<D>, radius: f64) -> f64 {
    let (direction, offset) = (to - from, center - from);
    let (along, squared) = (offset.dot(direction), direction.dot(direction));
    let spare = along * along + squared * (radius * radius - offset.dot(offset));
    ((along + spare.max(0.0).sqrt()) / squared).clamp(0.0, 1.0)
}
