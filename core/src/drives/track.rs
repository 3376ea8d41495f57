//! One part of a trajectory as evidence: its fixes, its marks and its speeds.

use std::ops::Range;

use super::RouteMap;
use super::tuning::{
    ABSENT_INTERVALS, HIGH_SPEED_RANK, MAX_ABSENCE, MAX_WAIT_BONUS, MOVING_DISTANCE, MOVING_STEPS,
    PLAUSIBLE_DETOUR, PLAUSIBLE_SPEED, POSSIBLE_SPEED, SLOW_SPEED, WAIT_BONUS, WAY_SLACK,
};
use crate::geometry::{Point, Trajectory};
use crate::quantile::{median, quantile};
use crate::trips::MAX_SECONDS;
use crate::{Control, Result};

#[derive(Debug, Clone, Copy)]
pub(super) struct Fix {
    pub point: Point<3>,
    /// Its M. Without times, the fixes are taken to be evenly timed, and this counts them.
    pub time: f64,
    pub tolerance: f64,
}

/// A fix that is a tolerance or more from the mark before it. It stands for the fixes up to the next.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mark {
    pub fix: usize,
    /// The last of those fixes.
    pub last_fix: usize,
    /// The length from mark to mark, up to this one.
    pub travel: f64,
}

pub(super) struct Track {
    pub fixes: Vec<Fix>,
    pub marks: Vec<Mark>,
    /// The position of its first fix on the trajectory.
    first_position: f64,
    /// Whether M is a clock: Unix seconds, never stepping back, and not constant.
    pub is_timed: bool,
    /// The median of the speeds from mark to mark.
    pub usual_speed: f64,
    high_speed: f64,
    /// The median of the times between two fixes.
    usual_interval: f64,
}

impl Track {
    pub fn new(
        trajectory: &Trajectory,
        part: Range<usize>,
        map: &RouteMap,
        control: &Control,
    ) -> Result<Self> {
        control
            .claim(part.len() * (size_of::<Fix>() + size_of::<Mark>() + 2 * size_of::<f64>()))?;
        let vertices = &trajectory.vertices()[part.clone()];
        let [first, last] = [vertices[0].m, vertices[vertices.len() - 1].m];
        let is_timed = -MAX_SECONDS <= first
            && first < last
            && last <= MAX_SECONDS
            && vertices.is_sorted_by(|a, b| a.m <= b.m);

        let mut fixes: Vec<Fix> = Vec::with_capacity(vertices.len());
        let mut marks: Vec<Mark> = Vec::with_capacity(vertices.len());
        let mut speeds = Vec::with_capacity(vertices.len());
        for (index, &vertex) in vertices.iter().enumerate() {
            control.check_every(index)?;
            let fix = Fix {
                point: map.space.embed(vertex),
                time: if is_timed { vertex.m } else { index as f64 },
                tolerance: map.rules().tolerance.at(vertex.y),
            };
            fixes.push(fix);
            let mut travel = 0.0;
            if let Some(mark) = marks.last_mut() {
                let marked = fixes[mark.fix];
                let step = marked.point.distance(fix.point);
                if step < fix.tolerance {
                    mark.last_fix = index;
                    continue;
                }
                travel = mark.travel + step;
                let earlier =
                    marks.len().checked_sub(MOVING_STEPS).map(|mark| fixes[marks[mark].fix].point);
                let is_moving = earlier.is_none_or(|point| {
                    point.distance(fix.point) > MOVING_DISTANCE * fix.tolerance
                });
                speeds.extend(
                    (is_moving && fix.time > marked.time).then(|| step / (fix.time - marked.time)),
                );
            }
            marks.push(Mark { fix: index, last_fix: index, travel });
        }
        let usual_speed = quantile(&mut speeds, 0.5).unwrap_or(0.0);
        let high_speed = quantile(&mut speeds, HIGH_SPEED_RANK).unwrap_or(0.0);
        let intervals = fixes.windows(2).map(|pair| pair[1].time - pair[0].time);
        let usual_interval = median(intervals).unwrap_or(0.0);
        Ok(Self {
            fixes,
            marks,
            first_position: part.start as f64 + 1.0,
            is_timed,
            usual_speed,
            high_speed,
            usual_interval,
        })
    }

    /// The position on the trajectory of the fix with this index.
    pub fn position(&self, fix: usize) -> f64 {
        self.first_position + fix as f64
    }

    /// The index of the fix at `position`, or of the one before it.
    pub fn fix_at(&self, position: f64) -> usize {
        (position - self.first_position) as usize
    }

    /// The first position at which it is `time`.
    pub fn position_at(&self, time: f64) -> f64 {
        let next = self.fixes.partition_point(|fix| fix.time < time).clamp(1, self.fixes.len() - 1);
        let (from, to) = (self.fixes[next - 1].time, self.fixes[next].time);
        self.position(next - 1)
            + if time > from { ((time - from) / (to - from)).min(1.0) } else { 0.0 }
    }

    /// The fix of the mark with this index.
    pub fn marked(&self, mark: usize) -> Fix {
        self.fixes[self.marks[mark].fix]
    }

    /// The length from mark to mark, between two of them.
    pub fn travel(&self, from: usize, to: usize) -> f64 {
        self.marks[to].travel - self.marks[from].travel
    }

    /// The longest way that is plausible from one fix to a later one.
    pub fn reach(&self, from: usize, to: usize) -> f64 {
        let (from, to) = (self.fixes[from], self.fixes[to]);
        let by_distance = PLAUSIBLE_DETOUR * from.point.distance(to.point);
        let by_time = PLAUSIBLE_SPEED * self.high_speed * (to.time - from.time);
        by_distance.max(by_time) + WAY_SLACK * to.tolerance
    }

    /// The most that the vehicle can have travelled from one fix to a later one.
    pub fn most_travel(&self, from: usize, to: usize) -> f64 {
        let (from, to) = (self.fixes[from], self.fixes[to]);
        POSSIBLE_SPEED * self.high_speed * (to.time - from.time) + WAY_SLACK * to.tolerance
    }

    /// Whether the time from one fix to a later one is far too long for the `way` between them.
    pub fn is_absent(&self, from: usize, to: usize, way: f64) -> bool {
        let seconds = self.fixes[to].time - self.fixes[from].time;
        self.is_timed
            && seconds > ABSENT_INTERVALS * self.usual_interval
            && (seconds - MAX_ABSENCE) * SLOW_SPEED * self.usual_speed > way.max(0.0)
    }

    /// What a drive earns for beginning or ending at `mark`. The track's own ends count as long waits.
    pub fn wait_bonus(&self, mark: usize) -> f64 {
        let (first, last) = (self.marked(mark), self.fixes[self.marks[mark].last_fix]);
        let most = MAX_WAIT_BONUS * first.tolerance;
        if mark == 0 || mark + 1 == self.marks.len() {
            return most;
        }
        (WAIT_BONUS * self.usual_speed * (last.time - first.time)).min(most)
    }
}
