//! Which trips of a trip job have been written, so that a job that it feeds need not compare them all.
//!
//! A trigger on the trips notes every write, whoever makes it, with its transaction and the *bucket* of ids
//! that the row is in. A reader keeps a [`Bookmark`], and the next time looks only at the buckets that later
//! transactions have noted. It still compares those rows, so a needless entry costs only time.
//!
//! A write that is not noted must never be missed. TRUNCATE, a rewrite, a disabled trigger, another owner and
//! a restore all change a row of the catalog. The *seal* is made of those rows' stamps, and with another seal
//! a bookmark does not count.

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};
use subtraj_core::Result;

use crate::jobs::catalog::Caller;
use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::jobs::schema::{Table, Time, Totals};
use crate::postgres::{
    Call, Class, Parameter, Value, WrittenRow, execute, owner, query_all, query_one, sql_function,
};

sql_function!(subtraj_note_write => note_write);

const JOURNAL: &str = "_journal";
/// The ids in a bucket. More make the journal cheaper to keep, and give a reader more rows to compare.
const BUCKET_IDS: i64 = 64;
/// With more than these, a reader compares all rows. The list of their ids is outside the budget.
const MOST_BUCKETS: usize = 10_000;
/// A job that is refreshed less often than this compares all rows.
const KEPT_FOR: &str = "interval '8 days'";

pub struct Entry {
    transaction: i64,
    time: f64,
    /// Without one, any row may have been written.
    first_id: Option<i64>,
}

/// The journal of a job's relation `trips`, whose first column is its id.
pub fn table() -> Table<Entry> {
    Table::<Entry>::new(JOURNAL, "Private to subtraj: the trips that have been written lately.")
        .since(3)
        .optional()
        .column("written_by", |entry| entry.transaction)
        .column("written_at", |entry| Time(entry.time))
        .column("first_id", |entry| entry.first_id)
        .followed_by(attach)
}

/// As a constraint trigger it can name the journal, follows that when it is renamed, and is dropped with it.
fn attach(job: &Job) -> Result<String> {
    let [trips, journal] = ["trips", JOURNAL].map(|suffix| job.entry.name_of(suffix));
    Ok(format!(
        "CREATE CONSTRAINT TRIGGER _subtraj_journal AFTER INSERT OR UPDATE OR DELETE ON {trips} FROM {journal}
            FOR EACH ROW EXECUTE FUNCTION _subtraj._subtraj_note_write();
        ALTER TABLE {trips} ENABLE ALWAYS TRIGGER _subtraj_journal"
    ))
}

/// The bucket that a statement has noted last.
#[derive(Default)]
struct Noted(Option<i64>);

/// The trigger. Whoever may write the trips need not be allowed to write the journal, so its owner does.
fn note_write(call: &Call) -> Result<Value> {
    let Some(row) = WrittenRow::of(call) else { return Ok(WrittenRow::DONE) };
    for id in row.ids {
        let bucket = id.map(|id| id - id.rem_euclid(BUCKET_IDS));
        let last = call.with_state(|noted: &mut Noted| std::mem::replace(&mut noted.0, bucket));
        if bucket.is_some() && last == bucket {
            continue;
        }
        // Anyone can attach this function to a table, and name somebody else's as its journal.
        let owners = Class::of(row.table).zip(Class::of(row.linked_table));
        if let Some((table, _)) = owners.filter(|(table, journal)| table.owner == journal.owner) {
            Caller::enter(|_| owner::act_as(table.owner, || note(row.linked_table, bucket)))?;
        }
    }
    Ok(WrittenRow::DONE)
}

fn note(journal: Oid, bucket: Option<i64>) -> Result<()> {
    let name = query_one("SELECT $1::regclass", [Parameter::of(journal)], |row| row.string())?;
    let insert = format!(
        "INSERT INTO {} VALUES (pg_current_xact_id()::text::bigint, now(), $1)",
        name.unwrap_or_default()
    );
    execute(&insert, [Parameter::of(bucket)])
}

/// Replaces the old entries by one that stands for any row.
pub fn shorten(job: &Job) -> Result<()> {
    if job.own(JOURNAL).is_none() {
        return Ok(());
    }
    // After a restore, entries may be from transactions that this server has yet to reach.
    let shorten = format!(
        "WITH old AS (DELETE FROM {journal} WHERE written_at < now() - {KEPT_FOR} RETURNING written_by)
        INSERT INTO {journal} SELECT least(max(written_by), pg_current_xact_id()::text::bigint), now()
        FROM old HAVING count(*) > 0",
        journal = job.entry.name_of(JOURNAL)
    );
    execute(&shorten, [])
}

/// How far a job has read a journal.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    seal: String,
    /// The oldest transaction whose writes it may not have seen.
    oldest_unseen: i64,
    /// The sums over the job's own tables at that time, which would take as long to find as the changes.
    pub totals: Totals,
}

/// A journal as it is before its table is read.
pub struct Journal {
    seal: String,
    oldest_unseen: i64,
    /// What has happened since the job's bookmark, if that can be told.
    pub news: Option<News>,
}

pub struct News {
    /// The first id of each bucket that has been written, ascending.
    pub buckets: Vec<i64>,
    /// Those of the bookmark.
    pub totals: Totals,
}

impl News {
    /// The condition that `id` is in one of the buckets, which are given in the statement's `parameter`.
    pub fn holds(id: &str, parameter: &str) -> String {
        format!(
            "{id} = ANY (ARRAY(SELECT first + step
                FROM pg_catalog.unnest({parameter}) first, pg_catalog.generate_series(0, {}::bigint) step))",
            BUCKET_IDS - 1
        )
    }
}

impl Journal {
    /// That of `table`, if it has one that tells all that the current role would see of these `columns`. The
    /// first of them must be the id.
    pub fn of(job: &Job, table: &Relation, columns: &[&Column]) -> Result<Option<Self>> {
        // A stamp is NULL for a row of this transaction, which may yet change it without a trace.
        let find = "
            SELECT journal.oid::regclass, pg_snapshot_xmin(pg_current_snapshot())::text::bigint,
                ARRAY(SELECT attnum FROM unnest($2) WITH ORDINALITY read(name, number)
                    JOIN pg_attribute ON (attrelid, attname) = ($1, name) ORDER BY number)::text
                || _subtraj_stamp(t.tableoid, t.xmin, t.ctid, 'oid')
                || _subtraj_stamp(noted.tableoid, noted.xmin, noted.ctid, 'oid')
                || _subtraj_stamp(journal.tableoid, journal.xmin, journal.ctid, 'oid')
            FROM pg_trigger t JOIN pg_class noted ON noted.oid = tgrelid JOIN pg_class journal ON journal.oid = tgconstrrelid
            WHERE tgrelid = $1 AND tgname = '_subtraj_journal' AND tgfoid = '_subtraj_note_write'::regproc
                AND tgenabled = 'A' AND noted.relowner = journal.relowner AND NOT noted.relhassubclass
                AND (noted.relpersistence, journal.relpersistence) = ('p', 'p')
                AND NOT (noted.relrowsecurity OR journal.relrowsecurity)
                AND has_table_privilege(journal.oid, 'SELECT') AND has_schema_privilege(journal.relnamespace, 'USAGE')
                AND EXISTS (SELECT FROM pg_attribute WHERE (attrelid, attnum, atttypid, attname) = ($1, 1, 'bigint'::regtype, $2[1]))";
        let names = columns.iter().map(|column| Value::text(&column.name)).collect();
        let parameters = [Parameter::of(table.id), Parameter::values(pgrx::pg_sys::TEXTOID, names)];
        let found =
            query_one(find, parameters, |row| (row.string(), row.get(), row.optional_string()))?;
        let Some((name, oldest_unseen, Some(seal))) = found else { return Ok(None) };
        let bookmark = job.settings.bookmark.as_ref().filter(|bookmark| bookmark.seal == seal);
        let news = bookmark.map_or(Ok(None), |bookmark| read_news(&name, bookmark))?;
        Ok(Some(Self { seal, oldest_unseen, news }))
    }

    /// For a job that has taken in all rows as they were when the journal was opened, or later.
    pub fn bookmark(&self, totals: Totals) -> Bookmark {
        Bookmark { seal: self.seal.clone(), oldest_unseen: self.oldest_unseen, totals }
    }
}

fn read_news(journal: &str, bookmark: &Bookmark) -> Result<Option<News>> {
    let written = format!(
        "SELECT DISTINCT first_id FROM {journal} WHERE written_by >= $1 ORDER BY 1 LIMIT {MOST_BUCKETS} + 1"
    );
    let buckets =
        query_all(&written, [Parameter::of(bookmark.oldest_unseen)], |row| row.optional())?;
    let buckets: Option<Vec<i64>> = buckets.into_iter().collect();
    let buckets = buckets.filter(|buckets| buckets.len() <= MOST_BUCKETS);
    Ok(buckets.map(|buckets| News { buckets, totals: bookmark.totals.clone() }))
}
