//! One line of the input as the search sees it: without wild fixes, simplified, and with its halts.
//!
//! A line *halts* where it begins or ends, where it has a layover, and where it turns round on the spot.

use super::polyline;
use super::tuning::{LAYOVER_SECONDS, TURNING_RADII, TURNING_ROUND};
use super::wild::tamed;
use crate::geometry::{Path, Point, RunningSums, Space, Trajectory, Travel};
use crate::index::{SimplifiedPart, StretchRules, Waits, kept_vertices};
use crate::{Control, Result};

/// A halt on the way.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pause {
    pub travel: f64,
    pub is_layover: bool,
}

/// How lines are prepared.
#[derive(Debug, Clone, Copy)]
pub(super) struct Preparation {
    pub rules: StretchRules,
    /// Of the simplification.
    pub tolerance: f64,
    pub finds_pauses: bool,
}

/// One part of a trajectory: its points that are kept, and the travel up to each.
pub(super) struct Simplified<const D: usize> {
    points: Vec<Point<D>>,
    travels: RunningSums,
    /// In order.
    pub pauses: Vec<Pause>,
}

impl<const D: usize> SimplifiedPart<D> for Simplified<D> {
    fn points(&self) -> &[Point<D>] {
        &self.points
    }

    fn sums(&self) -> &[f64] {
        &self.travels
    }
}

impl<const D: usize> Simplified<D> {
    pub fn parts_of(
        trajectory: &Trajectory,
        how: Preparation,
        control: &Control,
    ) -> Result<Vec<Self>> {
        let StretchRules { delta, metric, .. } = how.rules;
        let (space, scratch) = (Space::for_delta(metric, delta), &control.scoped());
        let trajectory = &*tamed(trajectory, delta, metric, scratch)?;
        scratch.claim(Travel::VERTEX_BYTES * trajectory.vertices().len())?;
        let (mut parts, mut travel) = (Vec::new(), Travel::default());
        for part in trajectory.parts() {
            let path = Path::<D>::new(trajectory, part.clone(), space, scratch)?;
            let before = travel.total();
            travel.push(&path, metric.radius(delta), control)?;
            let kept = kept_vertices(&path.points, how.tolerance, control)?;
            let line = Self {
                points: kept.iter().map(|&vertex| path.points[vertex]).collect(),
                travels: kept
                    .iter()
                    .map(|&vertex| travel.at(path.stays[vertex][0]) - before)
                    .collect(),
                pauses: Vec::new(),
            };
            let mut layovers = Vec::new();
            if how.finds_pauses && trajectory.format.has_m {
                let waits =
                    Waits::new(&trajectory.vertices()[part.clone()], delta, metric, scratch)?;
                let long = waits.found.iter().filter(|wait| wait.seconds >= LAYOVER_SECONDS);
                layovers.extend(
                    long.map(|wait| travel.at((part.start + wait.last + 1) as f64) - before),
                );
            }
            let pauses = if how.finds_pauses {
                line.pauses(&layovers, metric.radius(delta))
            } else {
                Vec::new()
            };
            control.claim(
                256 + kept.len() * (size_of::<Point<D>>() + 8) + 3 * size_of_val(&pauses[..]),
            )?;
            parts.push(Self { pauses, ..line });
        }
        Ok(parts)
    }

    /// The point at `travel`, or the nearer end.
    fn point(&self, travel: f64) -> Point<D> {
        polyline::point_at_place(&self.points, self.travels.place(travel))
    }

    /// The `layovers` on the way, and the sharpest turn of each turning round that has none.
    fn pauses(&self, layovers: &[f64], radius: f64) -> Vec<Pause> {
        let reach = TURNING_RADII * radius;
        let opening = |at: f64| self.point(at - reach).distance(self.point(at + reach));
        let is_far_from_layovers = |at: &f64| {
            let next = layovers.partition_point(|&layover| layover < at - reach);
            layovers.get(next).is_none_or(|&layover| layover > at + reach)
        };
        let turns = self.travels.iter().copied().filter(|&at| opening(at) <= TURNING_ROUND * reach);
        let turns: Vec<f64> = turns.filter(is_far_from_layovers).collect();
        let sharpest = turns.chunk_by(|a, b| b - a <= reach).filter_map(|turn| {
            turn.iter().copied().min_by(|&a, &b| opening(a).total_cmp(&opening(b)))
        });
        let mut pauses: Vec<Pause> = (layovers
            .iter()
            .map(|&travel| Pause { travel, is_layover: true }))
        .chain(sharpest.map(|travel| Pause { travel, is_layover: false }))
        .filter(|pause| pause.travel > radius && pause.travel < self.travels.total() - radius)
        .collect();
        pauses.sort_by(|a, b| a.travel.total_cmp(&b.travel));
        pauses.dedup_by(|next, kept| next.travel - kept.travel <= radius);
        pauses
    }
}
