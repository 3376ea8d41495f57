//! The departure and the arrival of each drive.
//!
//! They mostly fall between two fixes. To take the last fix of a wait for the departure would make every
//! drive half an interval too long at each end, so they are worked out from the pace of the drive.

use super::drive::Waypoint;
use super::tuning::{
    CRAWL, LAYOVER_RADIUS, MAX_WAIT_SHARE, MIN_LAYOVER, MIN_WAIT_SHARE, PACE_LENGTH, SLOW_SPEED,
    TERMINAL_RADIUS, TURNING_SPEED, WAIT_RADIUS,
};
use super::{Drive, RouteMap, Track};

/// Makes `drives`, which are all those of `track`, go from departure to arrival without overlapping.
pub(super) fn find(drives: &mut [Drive], track: &Track, map: &RouteMap) {
    for next in 1..drives.len() {
        if let [.., ending, starting] = &mut drives[..=next] {
            turn_at_terminal(ending, starting, track, map);
        }
    }
    let mut free_from = 0.0;
    for drive in drives {
        let waypoints = &mut drive.waypoints;
        // The fixes of a mark that two drives share go to the first, until it has arrived.
        let (start_arc, last) = (waypoints[0].arc, waypoints.len() - 1);
        waypoints
            .drain(..waypoints[..last].partition_point(|waypoint| waypoint.position < free_from));

        // An end that is within a fix's error of the route's is the route's.
        let last = waypoints.len() - 1;
        if start_arc <= tolerance(waypoints[0], track) {
            waypoints[0].arc = 0.0;
        }
        if drive.route_length - waypoints[last].arc <= tolerance(waypoints[last], track) {
            waypoints[last].arc = drive.route_length;
        }
        for _ in ["departure", "arrival"] {
            start_at_layover(waypoints, track);
            drop_first_wait(waypoints, track);
            waypoints.reverse();
        }
        let span = drive.span();
        drive.deviations.retain(|deviation| span.contains(deviation.span));
        free_from = span.end;
    }
}

fn tolerance(waypoint: Waypoint, track: &Track) -> f64 {
    track.fixes[track.fix_at(waypoint.position)].tolerance
}

/// Extends two drives to the terminal between their routes, if the vehicle turned there between two fixes.
fn turn_at_terminal(ending: &mut Drive, starting: &mut Drive, track: &Track, map: &RouteMap) {
    let (last, first) = (ending.waypoints[ending.waypoints.len() - 1], starting.waypoints[0]);
    let (tolerance, length) = (tolerance(last, track), ending.route_length);
    let end = map.space.embed(map.vertex_at(ending.route, length));
    let gap = end.distance(map.space.embed(map.vertex_at(starting.route, 0.0)));
    // More than two fixes that both drives share are a wait, and that is where the vehicle turned.
    let shared = last.position - first.position + 1.0;
    let is_at_terminal = shared > 0.0 && (length - last.arc).min(first.arc) <= tolerance;
    if gap > TERMINAL_RADIUS * tolerance || shared > 2.0 || is_at_terminal {
        return;
    }

    // A shared fix was before the turn or after it, whichever needs less speed.
    let way = |from: Waypoint, to: Waypoint| length - from.arc + gap + to.arc;
    let speed = |&(from, to): &(Waypoint, Waypoint)| way(from, to) / (to.time - from.time);
    let turns = ending.waypoints.iter().rev().take(3).filter_map(|&from| {
        let to = starting.waypoints.iter().take(3).find(|to| to.position == from.position + 1.0)?;
        Some((from, *to))
    });
    let plausible = turns.filter(|turn| speed(turn) <= TURNING_SPEED * track.usual_speed);
    let Some((from, to)) = plausible.min_by(|a, b| speed(a).total_cmp(&speed(b))) else { return };
    ending.waypoints.retain(|waypoint| waypoint.position <= from.position);
    starting.waypoints.retain(|waypoint| waypoint.position >= to.position);
    let at = |arc: f64, along: f64, stretch: usize| {
        let fraction = along / way(from, to).max(f64::MIN_POSITIVE);
        let time = from.time + (to.time - from.time) * fraction;
        Waypoint { position: from.position + fraction, time, arc, stretch }
    };
    if length - from.arc > tolerance {
        ending.waypoints.push(at(length, length - from.arc, from.stretch));
    }
    if to.arc > tolerance {
        starting.waypoints.insert(0, at(0.0, length - from.arc + gap, to.stretch));
    }
}

/// Drops the `waypoints` before a long wait near their start, as when a route starts with a loop that buses
/// drive before their layover. Like [`drop_first_wait`], it also works on reversed ones.
fn start_at_layover(waypoints: &mut Vec<Waypoint>, track: &Track) {
    let (origin, tolerance) = (waypoints[0], tolerance(waypoints[0], track));
    let way = |waypoint: &Waypoint| (waypoint.arc - origin.arc).abs();
    let radius =
        (LAYOVER_RADIUS * tolerance).min(MAX_WAIT_SHARE * way(&waypoints[waypoints.len() - 1]));
    let near = &waypoints[..waypoints.partition_point(|waypoint| way(waypoint) <= radius)];
    let least_seconds = MIN_LAYOVER + tolerance / (CRAWL * track.usual_speed);
    let mut beyond_wait =
        near.iter().rev().take_while(|waypoint| way(waypoint) > WAIT_RADIUS * tolerance);
    let layover = beyond_wait.find_map(|last| {
        let first = near.partition_point(|waypoint| way(waypoint) < way(last) - tolerance);
        ((last.time - near[first].time).abs() >= least_seconds).then_some(first)
    });
    waypoints.drain(..layover.filter(|_| track.is_timed).unwrap_or(0));
}

/// Moves the first of `waypoints` to the moment at which the vehicle left it.
///
/// Reversed, they give the arrival, so all differences here are absolute.
fn drop_first_wait(waypoints: &mut Vec<Waypoint>, track: &Track) {
    let origin = waypoints[0];
    let way = |waypoint: &Waypoint| (waypoint.arc - origin.arc).abs();
    let elapsed = |waypoint: &Waypoint| (waypoint.time - origin.time).abs();
    let (total, tolerance) = (way(&waypoints[waypoints.len() - 1]), tolerance(origin, track));
    let radius = (WAIT_RADIUS * tolerance).min(MAX_WAIT_SHARE * total);
    let Some(under_way) = waypoints.iter().position(|waypoint| way(waypoint) > radius) else {
        return;
    };

    // The time for a unit of length, short of the wait at the far end.
    let (moving, near) = (&waypoints[under_way], &waypoints[under_way - 1]);
    let onward = &waypoints[under_way..];
    let onward = &onward[..onward.partition_point(|waypoint| way(waypoint) < total - radius)];
    let far_enough =
        onward.iter().find(|waypoint| way(waypoint) - way(moving) >= PACE_LENGTH * tolerance);
    let pace = far_enough.or(onward.last()).filter(|later| way(later) > way(moving)).map(|later| {
        let pace = (elapsed(later) - elapsed(moving)) / (way(later) - way(moving));
        pace.min((SLOW_SPEED * track.usual_speed).recip())
    });

    // Each waypoint says when the vehicle would have left, had it kept that pace. The latest is right.
    let left_by = |waypoint: &Waypoint| elapsed(waypoint) - way(waypoint) * pace.unwrap_or(0.0);
    let mut wait = waypoints[..under_way].iter().map(left_by).fold(0.0, f64::max);
    let interval = elapsed(moving) - elapsed(near);
    if !track.is_timed {
        wait = wait.round().min(elapsed(near));
    } else if pace.is_some() && left_by(moving) > wait + MIN_WAIT_SHARE * interval {
        wait = left_by(moving);
    }

    let next = waypoints[..under_way].partition_point(|waypoint| elapsed(waypoint) <= wait);
    let (before, after) = (waypoints[next - 1], waypoints[next]);
    let mut start = Waypoint { arc: origin.arc, ..before };
    if before.stretch == after.stretch {
        if wait > elapsed(&before) {
            start.time = origin.time + wait.copysign(after.time - origin.time);
            let [low, high] =
                [before.position.min(after.position), before.position.max(after.position)];
            start.position = track.position_at(start.time).clamp(low, high);
        }
    } else if wait - elapsed(&before) > elapsed(&after) - wait {
        // It spent most of its time off the route waiting, as in a bay beside the terminal.
        start = after;
    }
    waypoints.splice(..next, (start != after).then_some(start));
}
