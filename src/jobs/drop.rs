//! `subtraj_drop_job`: drops a job in whatever state it is, and nothing that is not its own.

use subtraj_core::Result;

use super::catalog::{Caller, Catalog, Entry};
use super::job::Job;
use super::kind::KINDS;
use super::schema::Definition;
use crate::postgres::{Call, Parameter, Value, execute, owner, query_one, signature, sql_function};

sql_function!(subtraj_drop_job => drop_job);

signature!(Drop { job: Option<String> });

fn drop_job(call: &Call) -> Result<Value> {
    let given = Drop::of(call)?;
    Caller::enter(|caller| {
        let catalog = Catalog::read(caller)?;
        let entry = catalog.find(given.job.as_deref())?;
        owner::act_as(entry.owner, || drop_relations(entry, caller)).map(|()| Value::Null)
    })
}

fn drop_relations(entry: &Entry, caller: &Caller) -> Result<()> {
    let job = Job::lock(entry, caller).ok().flatten();
    let kinds = job.as_ref().map_or(KINDS, |job| std::slice::from_ref(&job.kind));
    let mut relations: Vec<Definition> =
        kinds.iter().flat_map(|kind| kind.all_relations()).collect();
    relations.sort_by_key(Definition::is_view);
    for relation in relations.iter().rev() {
        let is_own = match &job {
            Some(job) => job.own(relation.suffix).is_some(),
            None => has_our_comment(entry, relation)?,
        };
        // Without CASCADE: a view of the user's on the results stops the drop.
        if is_own {
            execute(
                &format!("DROP {} {}", relation.keyword(), entry.name_of(relation.suffix)),
                [],
            )?;
        }
    }
    Ok(())
}

/// Tells the relations of a job whose settings are damaged, or lost as in a dump of only the schema.
fn has_our_comment(entry: &Entry, relation: &Definition) -> Result<bool> {
    let Some(id) = entry.relation_with(relation.suffix) else { return Ok(false) };
    let ours = "SELECT FROM pg_class WHERE oid = $1 AND relowner = $2 AND (obj_description($1, 'pg_class') = $3 OR $1 = $4)";
    let parameters = [
        Parameter::of(id),
        Parameter::of(entry.owner),
        Parameter::text(relation.comment),
        Parameter::of(entry.table),
    ];
    Ok(query_one(ours, parameters, |_| ())?.is_some())
}
