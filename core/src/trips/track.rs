//! Cutting a whole track in one call.

use super::{Context, Cutter, Doubt, Leg, Stop, TripRules, validate_time};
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
    /// A sign that the track or the rules are not what their maker meant.
    pub doubt: Option<Doubt>,
}

/// Cuts each part of `track`. Messages start with a verb, for [`Error::about`].
///
/// ```
/// use subtraj_core::{Control, Format, MapLength, Metric, Trajectory, TripRules, Vertex, cut_track};
///
/// // A fix a minute: ten minutes of driving, twenty of standing, and ten more of driving.
/// let fix = |minute: u32| {
///     let driven = minute.min(10) + minute.saturating_sub(30);
///     Vertex { m: f64::from(60 * minute), ..Vertex::xy(f64::from(600 * driven), 0.0) }
/// };
/// let track = Trajectory::new(Format { has_m: true, ..Format::default() }, (0..=40).map(fix).collect());
/// let radius = MapLength::Fixed(TripRules::USUAL_STOP_METRES);
/// let rules = TripRules {
///     max_gap: 600.0,
///     max_speed: None,
///     stop_radius: radius,
///     stop_duration: 300.0,
///     min_length: 0.0,
///     min_duration: 0.0,
///     skips_bad_fixes: false,
///     metric: Metric::PLANE,
///     usual_radius: radius,
/// };
/// let cut = cut_track(&track, &rules, &Control::default())?;
/// assert_eq!((cut.trips.len(), cut.stops.len()), (2, 1));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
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
    let mut cutter = Cutter::default();
    let mut context = Context::new(rules, control);
    for part in track.parts() {
        let fixes = usable(&track.vertices()[part.clone()], rules);
        context.evidence.count_unusable(part.len() - fixes.len());
        for (index, fix) in fixes.into_iter().enumerate() {
            control.check_every(index)?;
            cutter.push(fix, &mut context)?;
            // One call only counts them.
            context.dropped.clear();
        }
        cutter.finish(&mut context)?;
    }
    let mut cut = Cut { doubt: context.evidence.doubt(rules), ..Cut::default() };
    for leg in context.legs {
        match leg {
            Leg::Trip(fixes) => cut.trips.push(Trajectory::new(track.format, fixes)),
            Leg::Stop(stop) => cut.stops.push(stop),
        }
    }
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
