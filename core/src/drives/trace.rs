//! From the anchors of a drive to all of its fixes.
//!
//! A fix between two anchors is a waypoint if it lies on the route between them, and part of a deviation
//! if it lies nowhere on the route. One that lies elsewhere on it, such as a stale position, is passed over.

use super::drive::Waypoint;
use super::feet::Finder;
use super::runs::Anchor;
use super::tuning::{MAX_STRAYS, WAY_SLACK};
use super::{Deviation, Drive, RouteMap, Track};
use crate::geometry::Span;
use crate::{Control, Result};

/// The drive through `anchors`, with any waits at its ends still in it.
pub(super) fn drive(
    route: usize,
    anchors: &[Anchor],
    track: &Track,
    map: &RouteMap,
    control: &Control,
) -> Result<Drive> {
    let mark_of = |anchor: &Anchor| track.marks[anchor.mark];
    let fixes = mark_of(&anchors[anchors.len() - 1]).last_fix + 1 - mark_of(&anchors[0]).fix;
    control.claim(
        size_of::<Drive>() + (fixes + 2) * (size_of::<Waypoint>() + size_of::<Deviation>()),
    )?;
    let drive = Drive {
        route,
        deviations: Vec::new(),
        waypoints: Vec::with_capacity(fixes + 2),
        route_length: map.route(route).length(),
        is_timed: track.is_timed,
    };
    let mut tracer = Tracer {
        drive,
        track,
        map,
        finder: Finder::new(&map.edges, Some(route)),
        has_left: false,
        strays: 0,
        away: None,
    };
    for (index, anchor) in anchors.iter().enumerate() {
        let mark = mark_of(anchor);
        tracer.reach(mark.fix, anchor.arc);
        let (end, farthest) = match anchors.get(index + 1) {
            Some(next) => (mark_of(next).fix, next.arc),
            None => (mark.last_fix + 1, anchor.arc + WAY_SLACK * track.fixes[mark.fix].tolerance),
        };
        control.check_every(index)?;
        for fix in mark.fix + 1..end {
            control.check()?;
            let arc = tracer.pass(fix, farthest);
            if let Some(arc) = arc.filter(|_| index == 0 && fix <= mark.last_fix) {
                // The drive starts as far back as the fixes of its first mark show.
                tracer.drive.waypoints[0].arc = tracer.drive.waypoints[0].arc.min(arc);
            }
        }
    }
    Ok(tracer.drive)
}

struct Tracer<'a> {
    drive: Drive,
    track: &'a Track,
    map: &'a RouteMap,
    finder: Finder<'a>,
    /// Whether a fix since the last waypoint shows that the vehicle left the route.
    has_left: bool,
    /// The fixes since the last waypoint that were elsewhere on the route.
    strays: usize,
    /// The fixes off the route since the last one on it.
    away: Option<Away>,
}

#[derive(Clone, Copy)]
struct Away {
    first_fix: usize,
    distance: f64,
}

impl Tracer<'_> {
    /// Takes a fix that is no anchor. The next anchor is at the arc `farthest`.
    ///
    /// Returns its arc, if it is a waypoint.
    fn pass(&mut self, index: usize, farthest: f64) -> Option<f64> {
        let fix = self.track.fixes[index];
        let feet = self.finder.feet(fix.point, fix.tolerance);
        if feet.is_empty() {
            let distance = self.finder.distance(fix.point, fix.tolerance);
            let away = self.away.get_or_insert(Away { first_fix: index, distance });
            away.distance = away.distance.max(distance);
            self.has_left = true;
            return None;
        }
        let reached = self.drive.ends(|waypoint| waypoint.arc).end;
        let between = reached - fix.tolerance..=farthest + fix.tolerance;
        let arcs = feet.iter().map(|foot| foot.arc).filter(|arc| between.contains(arc));
        let nearest = arcs.min_by(|a, b| (a - reached).abs().total_cmp(&(b - reached).abs()));
        match nearest {
            Some(arc) => self.reach(index, arc.min(farthest)),
            None => {
                self.come_back(index);
                self.strays += 1;
                self.has_left |= self.strays > MAX_STRAYS;
            }
        }
        nearest
    }

    /// Makes a waypoint of a fix. One that steps back stands still.
    fn reach(&mut self, fix: usize, arc: f64) {
        self.come_back(fix);
        let (position, time) = (self.track.position(fix), self.track.fixes[fix].time);
        let mut waypoint = Waypoint { position, time, arc, stretch: 0 };
        if let Some(last) = self.drive.waypoints.last() {
            let is_shortcut =
                arc - last.arc > self.track.reach(self.track.fix_at(last.position), fix);
            waypoint.arc = arc.max(last.arc);
            waypoint.stretch = last.stretch + usize::from(self.has_left || is_shortcut);
        }
        (self.has_left, self.strays) = (false, 0);
        self.drive.waypoints.push(waypoint);
    }

    /// Ends the open deviation, if there is one, at a fix on the route.
    fn come_back(&mut self, fix: usize) {
        let Some(Away { first_fix, distance }) = self.away.take() else { return };
        let (track, left) = (self.track, first_fix - 1);
        self.drive.deviations.push(Deviation {
            span: Span { start: track.position(left), end: track.position(fix) },
            times: track
                .is_timed
                .then(|| Span { start: track.fixes[left].time, end: track.fixes[fix].time }),
            fixes: fix - first_fix,
            distance: self.map.rules().metric.delta(distance),
        });
    }
}
