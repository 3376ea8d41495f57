//! Warning of a job that explains next to nothing, with the likely cause.

use subtraj_core::Result;

use super::job::Job;
use super::refresh::Run;
use super::source::seen::SEEN;
use crate::postgres::{identifier, warn};

/// Below this `coverage`, a job is of no use, and most likely set up wrongly.
const NEXT_TO_NOTHING: f64 = 0.05;
/// A pass costs `min_length`, so trips that are not this many times as long leave little to explain.
const ROOM_FOR_A_ROUTE: f64 = 1.5;

struct Cause {
    text: String,
    hint: &'static str,
}

pub fn warn_if_little_is_explained(job: &Job, run: &Run) -> Result<()> {
    let trips = run.trajectories.unwrap_or(0);
    // One trip cannot be expected to repeat itself.
    let is_doubtful = |&coverage: &f64| coverage < NEXT_TO_NOTHING && trips > 1 && !run.is_idle;
    let Some(coverage) = run.coverage.filter(is_doubtful) else { return Ok(()) };
    let Cause { text, hint } = match job.kind.name() {
        "drives" => Cause {
            text: "the trips do not follow the routes within tolerance".into(),
            hint: "The routes must lie on the road and run the way that they are driven, as a route job's shapes do.",
        },
        _ => cause_among_centers(job, run, trips)?,
    };
    let name = identifier(&job.entry.name);
    let percent = 100.0 * coverage;
    warn(
        &format!("job {name} explains only {percent:.1}% of its trips, likely because {text}"),
        hint,
    );
    Ok(())
}

fn cause_among_centers(job: &Job, run: &Run, trips: i64) -> Result<Cause> {
    let settings = &job.settings;
    let is_cover = job.kind.name() == "cover";
    let cause = |text, hint| Ok(Cause { text, hint });
    let min_support = settings.min_support.unwrap_or(1);
    if i64::from(min_support) > trips {
        return cause(
            format!("min_support {min_support} is more than its {trips} trips"),
            "Lower it.",
        );
    }
    if let Some(most) = settings.max_centers.filter(|&most| run.centers >= Some(most)) {
        let limit = if is_cover { "max_centers" } else { "max_routes" };
        return cause(format!("{limit} is {most}"), "Raise it, or set it to null.");
    }
    if let Some(asked) = settings.coverage.filter(|asked| run.coverage >= Some(asked.0)) {
        return cause(format!("its coverage is {}", asked.0), "That is a share from 0 to 1.");
    }
    let Some(delta) = settings.delta.map(f64::from) else {
        return cause(
            "no two trips repeat each other".into(),
            "Each row must be a whole trip. The job chooses its delta as soon as some repeat.",
        );
    };
    let too_strict = format!("no {min_support} trips keep within delta {delta} of one way");
    if is_cover {
        return cause(
            too_strict,
            "Lower min_support, or raise delta. It is in the units of the SRID.",
        );
    }
    let mean = format!(
        "SELECT sum(travel) / nullif(sum(weight), 0) FROM {} WHERE NOT is_outside AND travel IS NOT NULL",
        job.entry.name_of(SEEN)
    );
    let Some(travel) = job.query_one(&mean, |row| row.optional::<f64>())?.flatten() else {
        return cause(
            "no trip that can be measured has a weight".into(),
            "See its rejects and its weights.",
        );
    };
    let min_length =
        settings.min_length.map_or(subtraj_core::DEFAULT_MIN_LENGTH * delta, f64::from);
    if travel < ROOM_FOR_A_ROUTE * min_length {
        return cause(
            format!("at delta {delta} its trips are too short for min_length {min_length}"),
            "Lower delta or min_length, which is five times delta by default. Both are in the units of the SRID.",
        );
    }
    match settings.is_delta_chosen {
        Some(true) => {
            cause(too_strict, "The job chose that delta itself. A rebuild chooses again.")
        }
        _ => cause(
            too_strict,
            "Raise delta, or set it to null with subtraj_alter_job to let the job choose.",
        ),
    }
}
