//! Where a piece of one line follows a piece of a curve.
//!
//! This is the sweep of a decision, but a matching may start and end anywhere, and each reachable point
//! carries the earliest start on the line that reaches it: the labelled free space of Buchin, Buchin,
//! Gudmundsson, Löffler and Luo (2011). It takes the curve one edge at a time, and visits only the
//! edges of the line that it is given for that edge.
//!
//! Along one edge of the curve, each vertex of the line is free on an interval of *heights*. A matching
//! passes a row of vertices unless one's interval starts after a later one's ends.

use std::collections::VecDeque;
use std::ops::Range;

use super::free_space::{Ball, Corridor};
use crate::geometry::{Lines, Point, Span};
use crate::{Control, Result};

/// A piece of the line and a piece of the curve that match, as places on each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Overlap {
    pub line: Span,
    pub curve: Span,
}

/// Where a matching starts or ends, on the line and on the curve. The earlier on the line is less.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
struct Corner {
    line: f64,
    curve: f64,
}

/// A place on the line at which a matching from `origin` reaches a vertex of the curve. It stands for
/// the rest of its run in that vertex's ball, because the curve can wait there.
#[derive(Debug, Clone, Copy)]
struct Entry {
    edge: usize,
    fraction: f64,
    origin: Corner,
}

/// The vertices from `first` on that one matching can pass along the current edge of the curve.
#[derive(Default)]
struct Window {
    first: usize,
    /// The vertices with the highest lower end and the lowest upper end among those after them.
    floors: VecDeque<(usize, f64)>,
    ceilings: VecDeque<(usize, f64)>,
    /// The entries from which the window can be reached, the earliest origin first.
    entries: VecDeque<Entry>,
    /// The earliest start along this edge itself, once it has been needed.
    start: Option<Corner>,
}

impl Window {
    fn push(&mut self, vertex: usize, [low, high]: [f64; 2]) {
        while self.floors.pop_back_if(|last| last.1 <= low).is_some() {}
        while self.ceilings.pop_back_if(|last| last.1 >= high).is_some() {}
        self.floors.push_back((vertex, low));
        self.ceilings.push_back((vertex, high));
    }

    fn admit(&mut self, entry: Entry) {
        while self.entries.pop_back_if(|last| last.origin >= entry.origin).is_some() {}
        self.entries.push_back(entry);
    }

    /// Gives up the matchings that pass a vertex before `first`.
    fn begin_at(&mut self, first: usize) {
        (self.first, self.start) = (first, None);
        while self.floors.pop_front_if(|vertex| vertex.0 < first).is_some() {}
        while self.ceilings.pop_front_if(|vertex| vertex.0 < first).is_some() {}
        while self.entries.pop_front_if(|entry| entry.edge + 1 < first).is_some() {}
    }

    fn floor(&self) -> f64 {
        self.floors.front().map_or(0.0, |vertex| vertex.1)
    }
}

/// One edge of the curve.
struct Row<const D: usize> {
    number: f64,
    ends: [Point<D>; 2],
    corridor: Corridor<D>,
    /// The height that stands for the sweep's margin.
    margin: f64,
}

impl<const D: usize> Row<D> {
    fn point(&self, height: f64) -> Point<D> {
        self.ends[0].towards(self.ends[1], height)
    }

    fn foot(&self, point: Point<D>) -> f64 {
        point.foot_on(self.ends[0], self.ends[1])
    }
}

/// Finds the overlaps of one line with one curve after another.
pub(crate) struct OverlapSweep<'a, const D: usize, F> {
    line: &'a Lines<D>,
    radius: f64,
    /// Ends are put this far inside the radius, so that they still match once they are rounded.
    margin: f64,
    /// Whether a piece of the line is long enough to report. It must hold for all pieces around it.
    qualifies: F,
    window: Window,
    front: Vec<Entry>,
    next: Vec<Entry>,
    found: Vec<Overlap>,
}

impl<'a, const D: usize, F: Fn(Span) -> bool> OverlapSweep<'a, D, F> {
    /// The bytes for each vertex of the line, in the window and the fronts.
    pub const VERTEX_BYTES: usize = 64;

    pub fn new(line: &'a Lines<D>, radius: f64, margin: f64, qualifies: F) -> Self {
        let (window, front, next, found) = Default::default();
        Self { line, radius, margin, qualifies, window, front, next, found }
    }

    /// Takes the edge of the curve from the vertex `number` on. `near` has the runs of the line's
    /// edges that may come within the radius of it. An edge with none may be left out.
    pub fn advance(&mut self, number: usize, ends: [Point<D>; 2], near: &[Range<usize>]) {
        let corridor = Corridor::new(ends[0], ends[1], self.radius);
        let margin = (self.margin / ends[0].distance(ends[1])).min(1.0);
        let row = Row { number: number as f64, ends, corridor, margin };
        let front = std::mem::take(&mut self.front);
        let mut waiting = &front[..];
        for edges in near {
            self.follow(&row, edges.clone(), &mut waiting);
        }
        self.front = std::mem::replace(&mut self.next, front);
        self.next.clear();
    }

    /// Forgets the matchings that have come this far, before a new curve or a jump along one.
    pub fn restart(&mut self) {
        self.front.clear();
    }

    /// Keeps what has been found within the budget. Call it between edges.
    pub fn make_room(&mut self, control: &Control) -> Result<()> {
        if self.found.len() + 1024 > self.found.capacity() {
            keep_maximal(&mut self.found);
            let room = self.found.len() + 2048;
            if self.found.len() + room > self.found.capacity() {
                control.claim(2 * room * size_of::<Overlap>())?;
                self.found.reserve(room);
            }
        }
        Ok(())
    }

    /// The overlaps since the last call whose piece of the line lies in no other's, in order.
    pub fn finish(&mut self) -> impl Iterator<Item = Overlap> + '_ {
        self.front.clear();
        keep_maximal(&mut self.found);
        self.found.drain(..)
    }

    /// Crosses the cells of `edges` in `row`. `waiting` has the entries from the row before.
    fn follow(&mut self, row: &Row<D>, edges: Range<usize>, waiting: &mut &[Entry]) {
        self.window.begin_at(usize::MAX);
        self.window.first = edges.start + 1;
        if let Some(free) = row.corridor.heights(self.line.vertex(edges.start)) {
            self.window.first = edges.start;
            self.window.push(edges.start, free);
        }
        let last = self.line.len() - 2;
        for edge in edges {
            let (from, to) = (self.line.vertex(edge), self.line.vertex(edge + 1));
            if self.window.first > edge && row.corridor.misses(from, to) {
                self.window.first = edge + 2;
                continue;
            }
            let count = waiting.iter().take_while(|entry| entry.edge <= edge).count();
            let arriving = waiting.split_off(..count).unwrap_or_default();
            self.cross(row, edge, arriving);
            let free = row.corridor.heights(to);
            self.leave(row, edge, free);
            match free {
                Some(free) => self.window.push(edge + 1, free),
                None => self.window.begin_at(edge + 2),
            }
            if free.is_some() && edge + 1 == last {
                self.report(row, edge, true);
            }
        }
    }

    /// Hands the matchings that reach the row's last vertex on `edge` to the next row.
    fn cross(&mut self, row: &Row<D>, edge: usize, mut arriving: &[Entry]) {
        let (from, to) = (self.line.vertex(edge), self.line.vertex(edge + 1));
        if let Some([first, last]) = row.corridor.goal.interval(from, to) {
            // An entry on an earlier edge of the same run may stand for this one already.
            let mut known =
                self.next.last().filter(|_| first == 0.0 && edge > 0).map(|entry| entry.origin);
            let mut fraction = first;
            while fraction <= last {
                while let Some((&entry, later)) = arriving.split_first()
                    && entry.fraction <= fraction
                {
                    self.window.admit(entry);
                    arriving = later;
                }
                if let Some(origin) = self.origin(row)
                    && known.is_none_or(|known| origin < known)
                {
                    self.next.push(Entry { edge, fraction, origin });
                    known = Some(origin);
                }
                fraction = arriving.first().map_or(f64::INFINITY, |entry| entry.fraction);
            }
        }
        arriving.iter().for_each(|&entry| self.window.admit(entry));
    }

    /// Ends the matchings that cannot pass the end of `edge`, which is `free` at these heights.
    fn leave(&mut self, row: &Row<D>, edge: usize, free: Option<[f64; 2]>) {
        let ceiling = free.map_or(f64::NEG_INFINITY, |free| free[1]);
        while let Some(&(blocking, floor)) = self.window.floors.front()
            && floor > ceiling
        {
            self.report(row, edge, false);
            self.window.begin_at(blocking + 1);
        }
        if free.is_none()
            || self.window.start.is_some_and(|start| start.curve - row.number > ceiling)
        {
            self.report(row, edge, false);
            self.window.start = None;
        }
    }

    /// The earliest start of a matching through the window.
    fn origin(&mut self, row: &Row<D>) -> Option<Corner> {
        let entered = self.window.entries.front().map(|entry| entry.origin);
        if entered.is_some_and(|origin| origin.line + 1.0 <= self.window.first as f64) {
            return entered;
        }
        let ceiling = self.window.ceilings.front().map_or(1.0, |vertex| vertex.1);
        if self.window.start.is_none_or(|start| start.curve - row.number > ceiling) {
            self.window.start = self.start(row, ceiling);
        }
        match (entered, self.window.start) {
            (Some(entered), Some(start)) if start < entered => Some(start),
            (entered, start) => entered.or(start),
        }
    }

    /// The earliest start in `row` itself, on the edge before the window and at most at `ceiling`.
    fn start(&self, row: &Row<D>, ceiling: f64) -> Option<Corner> {
        let top = if ceiling < 1.0 { (ceiling - row.margin).max(0.0) } else { 1.0 };
        let Some(edge) = self.window.first.checked_sub(1) else {
            let lowest = self.heights_inside(row, self.line.vertex(0))[0];
            return Some(Corner { line: 0.0, curve: row.number + lowest.min(top) });
        };
        let fraction = match self.free_fractions(edge, [row.ends[0], row.point(top)]) {
            Some([first, _]) => first,
            None => self.window.ceilings.front().map(|_| 1.0)?,
        };
        let line = edge as f64 + fraction;
        let point = self.line.point_at(line);
        let height = if line == 0.0 { self.heights_inside(row, point)[0] } else { row.foot(point) };
        Some(Corner { line, curve: row.number + height.min(top) })
    }

    /// Notes the longest matching through the window that ends on `edge`, or else at its last vertex.
    fn report(&mut self, row: &Row<D>, edge: usize, is_at_end: bool) {
        let entered = self.window.entries.front().map_or(f64::INFINITY, |entry| entry.origin.line);
        let earliest = entered.min(self.window.first.saturating_sub(1) as f64);
        let is_known = self.found.last().is_some_and(|last| last.line.start == earliest);
        if !is_known && !(self.qualifies)(Span { start: earliest, end: edge as f64 + 1.0 }) {
            return;
        }
        let Some(origin) = self.origin(row) else { return };
        let (floor, height) = (self.window.floor(), origin.curve - row.number);
        self.note(row, origin, self.end(row, edge, floor.max(height), is_at_end));
        // A start lower in this row comes later on the line, but may reach farther.
        let farthest = self.end(row, edge, floor, is_at_end);
        if farthest.curve < height {
            let entered = self.window.entries.front().map(|entry| entry.origin);
            let starts = entered.into_iter().chain(self.start(row, farthest.curve));
            starts.for_each(|origin| self.note(row, origin, farthest));
        }
    }

    /// The last place on `edge`, or else its last vertex, that matches a height from `floor` up.
    fn end(&self, row: &Row<D>, edge: usize, floor: f64, is_at_end: bool) -> Corner {
        if is_at_end {
            let highest = self.heights_inside(row, self.line.vertex(edge + 1))[1];
            return Corner { line: edge as f64 + 1.0, curve: highest.max(floor) };
        }
        let bottom = if floor > 0.0 { (floor + row.margin).min(1.0) } else { 0.0 };
        let free = self.free_fractions(edge, [row.point(bottom), row.ends[1]]);
        let line = edge as f64 + free.map_or(0.0, |free| free[1]);
        Corner { line, curve: row.foot(self.line.point_at(line)).max(bottom) }
    }

    fn note(&mut self, row: &Row<D>, origin: Corner, end: Corner) {
        let overlap = Overlap {
            line: Span { start: origin.line, end: end.line },
            curve: Span { start: origin.curve, end: row.number + end.curve },
        };
        match self.found.last_mut() {
            Some(last) if (last.line.start, last.curve.start) == (origin.line, origin.curve) => {
                let end = |overlap: Overlap| (overlap.line.end, overlap.curve.end);
                *last = if end(overlap) > end(*last) { overlap } else { *last };
            }
            _ if origin.line <= end.line && (self.qualifies)(overlap.line) => {
                self.found.push(overlap)
            }
            _ => {}
        }
    }

    /// The heights in `row` that are clearly within the radius of `point`, or else the nearest.
    fn heights_inside(&self, row: &Row<D>, point: Point<D>) -> [f64; 2] {
        let inner = Ball::new(point, (self.radius - self.margin).max(0.0));
        inner.interval(row.ends[0], row.ends[1]).unwrap_or([row.foot(point); 2])
    }

    /// The fractions of `edge` that are clearly within the radius of `segment`, or else just within.
    fn free_fractions(&self, edge: usize, segment: [Point<D>; 2]) -> Option<[f64; 2]> {
        let ends = [self.line.vertex(edge), self.line.vertex(edge + 1)];
        // The second keeps an exact tie, and leaves most of the room that ties get to the decider.
        let tie = self.radius * (1.0 - 14.0 * f64::EPSILON);
        let radii = [(self.radius - self.margin).max(0.0), tie, self.radius];
        radii.into_iter().find_map(|radius| near_segment(ends, segment, radius))
    }
}

/// The fractions of an edge within `radius` of a segment: of one of its ends, or of a point between.
fn near_segment<const D: usize>(
    [from, to]: [Point<D>; 2],
    [start, end]: [Point<D>; 2],
    radius: f64,
) -> Option<[f64; 2]> {
    let (direction, squared) = (end - start, start.distance_squared(end));
    let beside = || {
        let [a, b] = [from, to].map(|point| (point - start).dot(direction) / squared);
        let across = |point: Point<D>, along: f64| point - start - direction * along;
        let [first, last] =
            Ball::new(Point::ZERO, radius).interval(across(from, a), across(to, b))?;
        if a == b {
            return (0.0..=1.0).contains(&a).then_some([first, last]);
        }
        let [enters, leaves] = [0.0, 1.0].map(|along| (along - a) / (b - a));
        Some([first.max(enters.min(leaves)), last.min(enters.max(leaves))])
            .filter(|[first, last]| first <= last)
    };
    let [at_start, at_end] =
        [start, end].map(|center| Ball::new(center, radius).interval(from, to));
    [at_start, at_end, if squared > 0.0 { beside() } else { None }]
        .into_iter()
        .flatten()
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// Sorts by the line, and drops each overlap whose piece of it lies in an earlier one's.
fn keep_maximal(overlaps: &mut Vec<Overlap>) {
    overlaps.sort_unstable_by(|a, b| {
        let order = |o: &Overlap| [o.line.start, -o.line.end, o.curve.start, -o.curve.end];
        order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal)
    });
    overlaps.dedup_by(|next, kept| kept.line.contains(next.line));
}
