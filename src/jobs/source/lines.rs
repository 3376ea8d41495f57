//! A source with one trajectory in each row: finding what has changed, and putting questions to its rows.

use std::cell::RefCell;

use pgrx::pg_sys::Oid;
use subtraj_core::job::{Key, Scanned, Version};
use subtraj_core::{Error, Result};

use super::journal::{Bookmark, Journal, News};
use super::seen::SEEN;
use super::shards::{Origin, Shards};
use super::{Shape, check_keys, columns};
use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::{Parameter, Row, attempt, from_server, literal, query_one, with_settings};
use crate::reader::Reader;

/// Checks the source of a new or altered job, and fills in its columns, its SRID and its metric.
pub fn resolve_lines(job: &mut Job) -> Result<Reader> {
    let source = job.source()?;
    let geom = columns::spatial(&source, "geom_column", job.settings.geom_column.as_deref())?;
    let key = columns::key(&source, "id_column", job.settings.id_column.as_deref())?;
    if let Some(weight) = &job.settings.weight_column {
        columns::number(&source, "weight_column", weight)?;
    }
    let shape = Shape::of(job, &source, geom)?;
    shape.require_lines(&source, geom)?;
    check_keys(job, &source, key, "id_column")?;
    if job.settings.is_on("use_z")
        && shape.dimensions.is_some_and(|dimensions| !dimensions.contains('Z'))
    {
        return Err(Error::invalid(
            "option \"use_z\" needs a source with Z",
            "Add one with ST_Force3D.",
        ));
    }
    (job.settings.id_column, job.settings.geom_column) =
        (Some(key.name.clone()), Some(geom.name.clone()));
    job.settings.srid = shape.srid.or(job.settings.srid);
    let reader = geom.reader(job)?;
    if geom.is_geography() {
        job.settings.options.set("geodesic", true);
    }
    Ok(reader)
}

pub struct Lines<'a> {
    job: &'a Job,
    pub source: Relation,
    pub key: Column,
    geom: Column,
    weight: Option<Column>,
    equality: String,
    shards: Option<Shards>,
    /// The type of an array of keys. Without one, a question is put to every row.
    key_array: Option<Oid>,
    journal: Option<Journal>,
    /// The buckets of ids that a scan for changes is confined to.
    written: RefCell<Option<Vec<i64>>>,
}

impl<'a> Lines<'a> {
    /// Runs a refresh on the source of `job`, once that has been checked. `work` is given the source's SRID, if
    /// that is known by now.
    pub fn read<T>(job: &'a Job, work: impl FnOnce(&Self, Option<i32>) -> Result<T>) -> Result<T> {
        let lines = Self::new(job)?;
        let Self { source, key, geom, weight, .. } = &lines;
        let checked = || {
            let srid = match job.settings.srid {
                None => Shape::of(job, source, geom)?.srid,
                known => known,
            };
            check_keys(job, source, key, "id_column")?;
            let planner = [
                (c"enable_partitionwise_aggregate", "on"),
                (c"enable_hashagg", "on"),
                // Long trajectories are stored out of line, so the size of the table says little about the work.
                (c"min_parallel_table_scan_size", "0"),
            ];
            with_settings(&planner, || work(&lines, srid))
        };
        let Some(shards) = &lines.shards else { return checked() };
        let read: Vec<&Column> = [key, geom].into_iter().chain(weight).collect();
        shards.warn_of_whole_trips(source, &read)?;
        attempt(checked).or_else(|failure| shards.explain(failure, source, geom))
    }

    fn new(job: &'a Job) -> Result<Self> {
        let (source, settings) = (job.source()?, &job.settings);
        let key = columns::key(&source, "id_column", settings.id_column.as_deref())?.clone();
        let geom =
            columns::spatial(&source, "geom_column", settings.geom_column.as_deref())?.clone();
        let weight = settings
            .weight_column
            .as_ref()
            .map(|name| columns::number(&source, "weight_column", name));
        let (weight, shards) = (weight.transpose()?.cloned(), Shards::of(&source)?);
        // postgres_fdw may not send a list of other keys, and would then fetch whole trips.
        let is_listed = shards.is_none() || Origin::of(key.base_type)? == Origin::BuiltIn;
        let array = "SELECT typarray FROM pg_type WHERE oid = $1 AND typarray <> 0";
        let key_array = query_one(array, [Parameter::of(key.base_type)], |row| row.get())?
            .filter(|_| is_listed);
        let read: Vec<&Column> = [&key, &geom].into_iter().chain(&weight).collect();
        let mut journal = Journal::of(job, &source, &read)?;
        let written = journal.as_mut().and_then(|journal| journal.news.take()).map(|news| {
            job.totals.replace(news.totals);
            news.buckets
        });
        let (equality, written) = (key.equality()?, RefCell::new(written));
        Ok(Self { job, equality, source, key, geom, weight, shards, key_array, journal, written })
    }

    /// Where the next refresh can go on from, provided that this one has left no row to it.
    pub fn bookmark(&self) -> Option<Bookmark> {
        self.journal.as_ref().map(|journal| journal.bookmark(self.job.totals.borrow().clone()))
    }

    /// Makes the scans that follow compare every row, as they must once the results have been cleared.
    pub fn forget_bookmark(&self) {
        self.written.take();
    }

    /// What to call a row in a message.
    pub fn describe(&self, key: &[u8]) -> String {
        format!(
            "the row of {} with {} {}",
            self.source.short_name,
            self.key.quoted(),
            literal(&from_server(key))
        )
    }

    /// Lists, in the order of their keys, the rows that differ from the job's `_seen`, or `all`.
    pub fn scan(&self, all: bool, found: &mut dyn FnMut(Scanned) -> Result<()>) -> Result<()> {
        let digest_of = |trajectory: &str| {
            format!("{}._subtraj_digest({trajectory})", self.job.extensions.subtraj)
        };
        let (trajectory, seen) = (self.geom.plain_value("trip"), self.job.entry.name_of(SEEN));
        let written = self.written.borrow().clone().filter(|_| !all);
        let may_differ =
            |id: &str| if written.is_some() { News::holds(id, "$2") } else { "true".into() };
        let condition = may_differ(&format!("trip.{}", self.key.quoted()));
        let (now, digest) = if self.has_stamps()? {
            let stamp = format!(
                "_subtraj._subtraj_stamp(trip.tableoid, trip.xmin, trip.ctid, {})",
                literal(&self.geom.name)
            );
            // A row that has its old stamp need not be fetched.
            let digest = format!(
                "CASE WHEN now.stamp = seen.stamp THEN seen.digest WHEN now.is_there THEN {} END",
                digest_of("now.value")
            );
            (
                self.local_values(
                    &format!("{stamp} AS stamp, true AS is_there, {trajectory}"),
                    &condition,
                ),
                digest,
            )
        } else {
            let digests = self.values(&digest_of(&trajectory), Sent::AsItIs, &condition);
            (
                format!("SELECT *, NULL::bigint AS stamp FROM ({digests}) digests"),
                "now.value".into(),
            )
        };
        let compared = format!(
            "SELECT * FROM (
                SELECT coalesce(now.id, seen.id) AS id, {digest} AS digest, now.weight, now.stamp,
                    seen.digest AS old_digest, seen.weight AS old_weight, seen.stamp AS old_stamp,
                    seen.is_outside IS TRUE AS was_outside
                FROM ({now}) now FULL JOIN (SELECT * FROM {seen} WHERE {}) seen ON now.id {} seen.id OFFSET 0) compared
            WHERE $1 OR (digest, weight, stamp) IS DISTINCT FROM (old_digest, old_weight, old_stamp)
            ORDER BY id",
            may_differ("id"),
            self.equality
        );
        let version = |row: &mut Row| {
            let (digest, weight, stamp) = (row.optional(), row.optional(), row.optional());
            digest.map(|digest| Version { digest, weight, stamp })
        };
        let read = |mut row: Row| {
            let key = row.text().unwrap_or_default();
            let (now, before) = (version(&mut row), version(&mut row));
            found(Scanned { key, now, before, was_outside: row.get() })
        };
        let parameters = [Parameter::of(all)].into_iter().chain(written.map(Parameter::of));
        self.job.query(&compared, parameters, read).map(drop)
    }

    /// Whether the trajectories are stored in plain tables of this server, whose system columns we may read.
    pub fn has_stamps(&self) -> Result<bool> {
        let plain = "
            WITH RECURSIVE tree(id) AS (SELECT $1 UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = id)
            SELECT has_table_privilege($1, 'SELECT') AND bool_and(relkind IN ('r', 'p', 'm') AND attgenerated <> 'v'
                AND relam IN (0, (SELECT oid FROM pg_am WHERE amname = 'heap')))
            FROM tree JOIN pg_class c ON c.oid = id JOIN pg_attribute ON attrelid = id AND attname = $2";
        let parameters = [Parameter::of(self.source.id), Parameter::text(&self.geom.name)];
        let mut is_plain = query_one(plain, parameters, |row| row.get())?.unwrap_or(false);
        // An extension that compresses or distributes a table leaves its entry in the catalog as it was.
        if is_plain {
            self.job.query(
                &format!("EXPLAIN SELECT FROM {}", self.source.name),
                [],
                |mut row| {
                    is_plain &= !row.string().contains("Custom Scan");
                    Ok(())
                },
            )?;
        }
        Ok(is_plain)
    }

    /// Has `_subtraj_answer` answer `question` for the trajectories with these keys, or for all. The answers come
    /// in any order, and there may be more than were asked.
    pub fn ask(
        &self,
        question: Vec<u8>,
        keys: Option<&[Key]>,
        found: &mut dyn FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (condition, list) = self.among(keys, "$2");
        let answer = format!("_subtraj._subtraj_answer($1, {})", self.geom.plain_value("trip"));
        let answers = format!(
            "SELECT id, value FROM ({}) answers",
            self.values(&answer, Sent::AsBase64, &condition)
        );
        let read = |mut row: Row| {
            row.text()
                .zip(row.optional::<Vec<u8>>())
                .map_or(Ok(()), |(key, answer)| found(key, &answer))
        };
        self.job.query(&answers, [Parameter::of(question)].into_iter().chain(list), read).map(drop)
    }

    /// A condition that the row `trip` meets if it has one of `keys`, and the value of its `parameter`. Without
    /// keys, or if their type cannot be listed, all rows meet it and it has no parameter.
    pub fn among(&self, keys: Option<&[Key]>, parameter: &str) -> (String, Option<Parameter>) {
        let Some((keys, array)) = keys.zip(self.key_array) else { return ("true".into(), None) };
        let condition = format!("trip.{} {} ANY ({parameter})", self.key.quoted(), self.equality);
        (condition, Some(Parameter::array(array, keys)))
    }

    fn weight(&self) -> Option<String> {
        self.weight.as_ref().map(|weight| format!("trip.{}", weight.quoted()))
    }

    /// A query for the columns `id`, `weight` and `value`, which is an immutable function of the row `trip`.
    /// It is worked out where the row is stored.
    fn values(&self, value: &str, sent: Sent, condition: &str) -> String {
        let Some(Shards { tables, partition_key, .. }) = &self.shards else {
            return self.local_values(value, condition);
        };
        let (encode, decoded) = match sent {
            Sent::AsItIs => ("", "value"),
            Sent::AsBase64 => ("_subtraj._subtraj_base64", "pg_catalog.decode(value, 'base64')"),
        };
        let (id, weight) = (format!("trip.{}", self.key.quoted()), self.weight());
        let group = [id.clone()].into_iter().chain(weight.clone()).collect::<Vec<_>>().join(", ");
        let weight = weight.unwrap_or("1".into());
        // postgres_fdw sends a function to a shard only inside an aggregate, so each trajectory is a group.
        // The planner sees no gain in that, so two things tip it: the xid cannot be sorted, which rules out a
        // local plan that would win by its order, and the condition, though always true, looks as if it
        // saved rows.
        let query = |table| {
            format!(
                "SELECT {id} AS id, {weight} AS weight, {encode}((pg_catalog.array_agg({value}))[1]) AS value
                FROM {table} trip WHERE {condition} GROUP BY {group}{partition_key}, '0'::xid HAVING count(*) * 0 = 0"
            )
        };
        let union = tables.iter().map(query).collect::<Vec<_>>().join(" UNION ALL ");
        format!("SELECT id, weight::float8, {decoded} AS value FROM ({union}) sent")
    }

    fn local_values(&self, value: &str, condition: &str) -> String {
        let (id, weight) = (self.key.quoted(), self.weight().unwrap_or("1".into()));
        let source = &self.source.name;
        format!(
            "SELECT trip.{id} AS id, {weight}::float8 AS weight, {value} AS value FROM {source} trip WHERE {condition}"
        )
    }
}

/// How a value leaves a shard.
enum Sent {
    AsItIs,
    /// postgres_fdw reads text, and its own hex is half as long again.
    AsBase64,
}
