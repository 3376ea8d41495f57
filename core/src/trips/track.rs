//! Cutting a whole track in one call.

use super::{Cutter, Leg, Stop, TripRules, validate_time};
use crate::geometry::{Trajectory, Vertex};
use crate::{Control, Error, Result};

const MAKING: &str =
    "Build it with ST_MakeLine(ST_MakePointM(x, y, extract(epoch FROM time)) ORDER BY time).";

/// The trips and stops of a track, each in the order of time.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Cut {
    /// Each has two fixes or more.
    pub trips: Vec<Trajectory>,
    /// None overlaps a trip in time.
    pub stops: Vec<Stop>,
    /// A sign that the track is not what its maker meant.
    pub doubt: Option<Doubt>,
}

/// Why a valid track may give fewer trips than it should.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// Most fixes have the time of the one before, and another position.
    EqualTimes,
    /// It moves, but has no trip, and its coordinates could be longitude and latitude.
    Degrees,
}

/// Cuts each part of `track`. Messages start with a verb, for [`Error::about`].
pub fn cut_track(track: &Trajectory, rules: &TripRules, control: &Control) -> Result<Cut> {
    if !rules.skips_bad_fixes {
        rules.metric.validate(track)?;
    }
    if !track.format.has_m && !track.is_empty() {
        return Err(Error::invalid("has no M to hold the time", MAKING));
    }
    if !rules.skips_bad_fixes {
        validate_times(track)?;
    }
    // The usable fixes, the drive in a growing vector, and the trips.
    control.claim(7 * size_of_val(track.vertices()))?;
    let (mut cutter, mut found) = (Cutter::default(), Vec::new());
    for part in track.parts() {
        for (index, fix) in usable(&track.vertices()[part], rules).into_iter().enumerate() {
            control.check_every(index)?;
            cutter.push(fix, rules, control, &mut found)?;
        }
        cutter.finish(rules, control, &mut found)?;
    }
    let mut cut = Cut::default();
    for leg in found {
        match leg {
            Leg::Trip(fixes) => cut.trips.push(Trajectory::new(track.format, fixes)),
            Leg::Stop(stop) => cut.stops.push(stop),
        }
    }
    cut.doubt = doubt(track.vertices(), cut.trips.is_empty() && !rules.metric.geodesic);
    Ok(cut)
}

fn validate_times(track: &Trajectory) -> Result<()> {
    for part in track.parts() {
        let mut before = f64::NEG_INFINITY;
        for index in part {
            let (time, number) = (track.vertices()[index].m, index + 1);
            validate_time(time, format_args!(" at vertex {number}"))?;
            if time < before {
                return Err(Error::invalid(
                    format!(
                        "goes back in time at vertex {number}: its clock steps back, or an ORDER BY is missing"
                    ),
                    format!(
                        r#"{MAKING} To drop such fixes, pass options => '{{"on_error": "skip"}}'."#
                    ),
                ));
            }
            before = time;
        }
    }
    Ok(())
}

/// The most valid fixes whose times never fall, so that one wild time costs only its own fix.
fn usable(fixes: &[Vertex], rules: &TripRules) -> Vec<Vertex> {
    let is_valid =
        |fix: &Vertex| rules.metric.validate_vertex(*fix, "").and(validate_time(fix.m, "")).is_ok();
    let mut fixes: Vec<Vertex> = fixes.iter().copied().filter(is_valid).collect();
    if fixes.is_sorted_by(|a, b| a.m <= b.m) {
        return fixes;
    }
    // For each length, the fix with the lowest time at which so long a row ends.
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::with_capacity(fixes.len()));
    for (index, fix) in fixes.iter().enumerate() {
        let length = ends.partition_point(|&end| fixes[end].m <= fix.m);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if length == ends.len() { ends.push(index) } else { ends[length] = index }
    }
    let row = std::iter::successors(ends.last().copied(), |&index| before[index]);
    fixes = row.map(|index| fixes[index]).collect();
    fixes.reverse();
    fixes
}

/// Whether a move between two positions could be in longitude and latitude.
pub(crate) fn looks_like_degrees(from: [f64; 2], to: [f64; 2]) -> bool {
    let is_lon_lat = |[x, y]: [f64; 2]| x.abs() <= 360.0 && y.abs() <= 90.0;
    // A degree is more than any vehicle moves from one fix to the next, and less than noise in metres.
    is_lon_lat(from) && is_lon_lat(to) && (from[0] - to[0]).hypot(from[1] - to[1]) < 0.5
}

fn doubt(fixes: &[Vertex], may_be_degrees: bool) -> Option<Doubt> {
    let moves = || fixes.windows(2).filter(|edge| (edge[0].x, edge[0].y) != (edge[1].x, edge[1].y));
    let is_degrees =
        |edge: &&[Vertex]| looks_like_degrees([edge[0].x, edge[0].y], [edge[1].x, edge[1].y]);
    if 2 * moves().filter(|edge| edge[0].m == edge[1].m).count() > fixes.len() {
        Some(Doubt::EqualTimes)
    } else if may_be_degrees {
        (2 * moves().filter(is_degrees).count() > moves().count()).then_some(Doubt::Degrees)
    } else {
        None
    }
}
