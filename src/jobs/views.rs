//! What the views `subtraj_jobs`, `subtraj_runs` and `subtraj_failures` are made from.

use pgrx::pg_sys::Oid;
use subtraj_core::Result;

use super::catalog::{Caller, Catalog};
use super::job::Job;
use super::schema::common;
use crate::postgres::{Argument, Call, Class, Rows, Value, signature, sql_function, typed_table};

sql_function!(subtraj_own_jobs => own_jobs, subtraj_stored_rows => stored_rows);

signature!(StoredRows<'a> { relation: Option<Oid>, sample: Argument<'a> });

fn own_jobs(call: &Call) -> Result<Value> {
    let mut rows = Rows::of(call);
    let relation =
        |id: Option<Oid>| id.filter(|&id| Class::of(id).is_some()).map_or(Value::Null, Value::Oid);
    let column = |name: &Option<String>| name.as_deref().map_or(Value::Null, Value::name);
    Caller::enter(|caller| {
        let catalog = Catalog::read(caller)?;
        for entry in catalog.mine() {
            // One role's damaged job must not keep another from listing its own.
            let job = Job::peek(entry, caller).ok().flatten();
            let Some(job) = job.filter(|job| job.settings.name == entry.name) else { continue };
            rows.push([
                Value::text(&catalog.display_name(entry)),
                Value::name(&entry.schema),
                Value::Oid(entry.owner),
                Value::text(job.kind.name()),
                relation(job.settings.source_link),
                relation(job.settings.routes_link),
                column(&job.settings.id_column),
                column(&job.settings.geom_column),
                Value::Oid(entry.table),
                relation(job.own(common::RUNS)),
                relation(job.own(common::FAILURES)),
            ]);
        }
        Ok(Value::Null)
    })
}

fn stored_rows(call: &Call) -> Result<Value> {
    let StoredRows { relation, sample } = StoredRows::of(call)?;
    typed_table::return_rows(relation.unwrap_or(Oid::INVALID), sample);
    Ok(Value::Null)
}
