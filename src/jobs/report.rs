//! `subtraj_report`: what its reader may see of a job. `sql/display` gathers that, and `report/` draws it.
//!
//! SELECT on the main results is enough for a page. Shapes and vehicles are added for a reader who could
//! select them too.

use pgrx::pg_sys::TIMESTAMPTZOID;
use serde_json::{Map, Value as Json, json};
use subtraj_core::Result;

use super::catalog::Caller;
use super::job::Job;
use super::refresh::fail_for_lost_relation;
use super::relation::Relation;
use super::schema::Format;
use super::show::{find, read, result};
use crate::postgres::{Call, Class, Parameter, Value, owner, query_one, signature, sql_function};

sql_function!(subtraj_report => report);

signature!(Report { job: Option<String> });

/// The format that has brought the times of gaps.
const FORMAT_WITH_GAP_TIMES: Format = 3;

fn report(call: &Call) -> Result<Value> {
    let name = Report::of(call)?.job.unwrap_or_default();
    Caller::enter(|caller| {
        let job = find(&name, caller)?;
        // Only here is the current role sure to be the reader.
        let mut details =
            json!({ "job": job.entry.name, "names": names(&job), "path": job.caller.search_path });
        let (function, main_results) = if job.kind.name() == "drives" {
            ("_subtraj_drive_report", ["drives", "deviations", "sections", "timings"])
        } else {
            details["gaps"] = gap_details(&job)?;
            ("_subtraj_report", ["centers", "members", "gaps", "pieces"])
        };
        let page = read(&job, &main_results, || {
            // A page can do without the pieces, which go when the source is dropped.
            let is_lost = |suffix: &&str| *suffix != "pieces" && result(&job, suffix).is_none();
            if let Some(lost) = main_results.into_iter().find(is_lost) {
                fail_for_lost_relation(&job, lost);
            }
            add_settings(&job, &mut details)?;
            query_one(&format!("SELECT {function}($1)"), [Parameter::jsonb(&details)], |row| {
                row.text()
            })
        })?;
        Ok(page.flatten().map_or(Value::Null, Value::Bytes))
    })
}

/// The names of the job's relations by their suffixes. The shapes hold users' names for routes, which follow
/// from no other result, so they need a grant of their own.
fn names(job: &Job) -> Map<String, Json> {
    let is_shown = |suffix: &&str| {
        result(job, suffix).is_some_and(|id| *suffix != "shapes" || owner::may_read_all(id))
    };
    let suffixes = job.kind.all_relations().into_iter().map(|relation| relation.suffix);
    suffixes
        .filter(is_shown)
        .map(|suffix| (suffix.into(), job.entry.name_of(suffix).into()))
        .collect()
}

/// How to find the trip, the time and the vehicle of a gap.
fn gap_details(job: &Job) -> Result<Json> {
    let Some(gaps) = job.describe("gaps")? else { return Ok(Json::Null) };
    let is_own_time = |name: &str| {
        !job.lacks(&format!("gaps.{name}"))
            && gaps.find(name).is_some_and(|column| column.type_id == TIMESTAMPTZOID)
    };
    let has_times = job.settings.format() >= FORMAT_WITH_GAP_TIMES
        && ["start_time", "end_time"].into_iter().all(is_own_time);
    let equality = gaps.column("trajectory_id").equality()?;
    Ok(json!({ "equality": equality, "has_times": has_times, "vehicles": vehicles(job)? }))
}

/// A query for the `id` and `vehicle` of each trip, if the source has vehicles that the reader may see.
fn vehicles(job: &Job) -> Result<Option<String>> {
    // The view of pieces is what holds the source's key to its type.
    let Some(source) = job.own("pieces").map_or(Ok(None), |_| job.find_source())? else {
        return Ok(None);
    };
    let key = job.settings.id_column.as_deref().and_then(|name| source.find(name));
    let vehicle = source.find("vehicle").filter(|column| !column.is_spatial);
    let (Some(key), Some(_)) = (key, vehicle) else { return Ok(None) };
    let may_see =
        may_both_read(job, &source, &key.name)? && (job.entry.is_mine || shows_every_row(&source)?);
    Ok(may_see.then(|| format!("SELECT {} AS id, vehicle FROM {}", key.quoted(), source.name)))
}

/// Whether the reader and the owner are both granted the source's key and vehicles.
fn may_both_read(job: &Job, source: &Relation, key: &str) -> Result<bool> {
    let granted = "
        SELECT bool_and(has_schema_privilege(role.oid, relnamespace, 'USAGE')
            AND has_column_privilege(role.oid, source.oid, $3, 'SELECT')
            AND has_column_privilege(role.oid, source.oid, 'vehicle', 'SELECT'))
        FROM pg_class source, pg_roles role
        WHERE source.oid = $1 AND (role.oid = $2 OR rolname = current_user)";
    let parameters =
        [Parameter::of(source.id), Parameter::of(job.entry.owner), Parameter::text(key)];
    Ok(query_one(granted, parameters, |row| row.get())?.unwrap_or_default())
}

/// Whether the reader would get every row that the owner gets. A view, a foreign table or a policy may hold
/// some back.
fn shows_every_row(source: &Relation) -> Result<bool> {
    let plain = "
        WITH RECURSIVE parts(id) AS (SELECT $1 UNION SELECT inhrelid FROM pg_inherits JOIN parts ON inhparent = id)
        SELECT bool_and(relkind IN ('r', 'p', 'm')) AND NOT row_security_active($1)
        FROM parts JOIN pg_class ON oid = id";
    Ok(query_one(plain, [Parameter::of(source.id)], |row| row.get())?.unwrap_or_default())
}

/// A reader whom a policy holds back gets a page without the settings.
fn add_settings(job: &Job, details: &mut Json) -> Result<()> {
    if Class::of(job.entry.table).is_some_and(Class::is_mine) {
        details["source"] = job.settings.source_link.map(u32::from).into();
        details["kind"] = job.kind.name().into();
        details["delta"] = json!(job.settings.delta.or(job.settings.tolerance));
        details["zone"] = job.settings.zone()?.into();
    }
    Ok(())
}
