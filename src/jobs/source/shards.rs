//! A source whose partitions are on other servers, through postgres_fdw.

use std::collections::BTreeSet;

use pgrx::PgSqlErrorCode::{
    ERRCODE_ADMIN_SHUTDOWN, ERRCODE_CANNOT_CONNECT_NOW, ERRCODE_CONNECTION_FAILURE,
    ERRCODE_CRASH_SHUTDOWN, ERRCODE_INSUFFICIENT_PRIVILEGE, ERRCODE_INVALID_SCHEMA_NAME,
    ERRCODE_UNDEFINED_FUNCTION,
};
use pgrx::pg_sys::{self, Oid};
use subtraj_core::Result;

use crate::jobs::relation::{Column, Relation};
use crate::postgres::{
    Failure, Parameter, attempt, execute, fail, literal, query_all, query_one, warn,
};

/// The first two characters of the SQLSTATE of a connection that has failed.
const CONNECTION_CLASS: &str = "08";

pub struct Shards {
    shards: Vec<Shard>,
    /// The tables to query: the source, or else each of its partitions.
    pub tables: Vec<String>,
    /// What those are partitioned by, as a continued list of values of the row `trip`.
    pub partition_key: String,
    /// Whether postgres_fdw is known to send that.
    is_key_sent: bool,
}

struct Shard {
    table: String,
    server: String,
    /// The server's option `extensions`.
    extensions: Option<String>,
}

/// The extension that postgres_fdw must be told of to send a value of a type.
#[derive(PartialEq)]
pub enum Origin {
    BuiltIn,
    Extension(String),
    /// Such a type is never sent.
    User,
}

impl Origin {
    pub fn of(type_id: Oid) -> Result<Self> {
        if u32::from(type_id) < pg_sys::FirstGenbkiObjectId {
            return Ok(Self::BuiltIn);
        }
        let extension = "
            SELECT extname FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
            WHERE (classid, objid, deptype) = ('pg_type'::regclass, $1, 'e')";
        Ok(query_one(extension, [Parameter::of(type_id)], |row| row.string())?
            .map_or(Self::User, Self::Extension))
    }
}

impl Shards {
    /// Nothing, if all of the source is here.
    pub fn of(source: &Relation) -> Result<Option<Self>> {
        let id = || [Parameter::of(source.id)];
        let foreign = "
            SELECT ftrelid::regclass, quote_ident(srvname),
                (SELECT option_value FROM pg_options_to_table(srvoptions) WHERE option_name = 'extensions')
            FROM pg_foreign_table JOIN pg_foreign_server s ON s.oid = ftserver
            JOIN pg_foreign_data_wrapper w ON w.oid = srvfdw JOIN pg_proc p ON p.oid = fdwhandler
            WHERE proname = 'postgres_fdw_handler' AND (ftrelid = $1 OR ftrelid IN (SELECT relid FROM pg_partition_tree($1)))";
        let shards = query_all(foreign, id(), |row| Shard {
            table: row.string(),
            server: row.string(),
            extensions: row.optional_string(),
        })?;
        if shards.is_empty() {
            return Ok(None);
        }
        // An expression is sent only if all of the table's other columns are of built-in types.
        let key = format!(
            "SELECT coalesce(string_agg(DISTINCT ', ' || part, ''), ''), coalesce(bool_and(is_sent), true)
            FROM pg_partition_tree($1) JOIN pg_partitioned_table ON partrelid = relid, LATERAL (
                SELECT 'trip.' || quote_ident(attname), atttypid < {} FROM pg_attribute
                WHERE attrelid = partrelid AND attnum = ANY (partattrs)
                UNION SELECT pg_get_expr(partexprs, partrelid), partexprs IS NULL) parts(part, is_sent)",
            pg_sys::FirstGenbkiObjectId
        );
        let (partition_key, is_key_sent) =
            query_one(&key, id(), |row| (row.string(), row.get()))?.unwrap_or_default();
        let whole = Self { shards, tables: vec![source.name.clone()], partition_key, is_key_sent };
        // Only if that shows the current role just the rows of the source.
        let partitions = "
            SELECT relid FROM pg_partition_tree($1) WHERE isleaf AND (
                SELECT bool_and(has_table_privilege(relid, 'SELECT') AND NOT row_security_active(relid))
                FROM pg_partition_tree($1))";
        let tables =
            if is_key_sent { Vec::new() } else { query_all(partitions, id(), |row| row.string())? };
        if tables.is_empty() {
            return Ok(Some(whole));
        }
        Ok(Some(Self { tables, partition_key: String::new(), is_key_sent: true, ..whole }))
    }

    /// Warns of each reason for which a shard would send whole trajectories, with what to do about it.
    pub fn warn_of_whole_trips(&self, source: &Relation, read: &[&Column]) -> Result<()> {
        let origins =
            read.iter().map(|column| Origin::of(column.type_id)).collect::<Result<Vec<_>>>()?;
        let mut needed = BTreeSet::from(["postgis", "subtraj"]);
        for origin in &origins {
            if let Origin::Extension(name) = origin {
                needed.insert(name);
            }
        }
        let servers: BTreeSet<_> =
            self.shards.iter().map(|shard| (&shard.server, shard.extensions.as_deref())).collect();
        for (server, extensions) in servers {
            let listed = extensions.into_iter().flat_map(|list| list.split(','));
            let allowed: BTreeSet<_> = listed.map(|name| name.trim_matches([' ', '"'])).collect();
            if !needed.is_subset(&allowed) {
                let all: Vec<_> =
                    needed.union(&allowed).copied().filter(|name| !name.is_empty()).collect();
                let verb = if extensions.is_some() { "SET" } else { "ADD" };
                warn(
                    &format!(
                        "server {server} sends whole trips, because it may not run subtraj on them"
                    ),
                    &format!(
                        "ALTER SERVER {server} OPTIONS ({verb} extensions {})",
                        literal(&all.join(","))
                    ),
                );
            }
        }
        let name = &source.name;
        if origins.contains(&Origin::User) {
            warn(
                &format!(
                    "the shards of {name} send whole trips, because a column that the job reads has a type of your own"
                ),
                "Declare it in the foreign tables as text, or as the type under its domain.",
            );
        } else if !self.is_key_sent {
            warn(
                &format!(
                    "the shards of {name} may send whole trips, because of what it is partitioned by"
                ),
                "Grant the job's owner SELECT on each partition, without row-level security.",
            );
        }
        Ok(())
    }

    /// Raises a failure of a query on the source, or a plainer error if a shard is its cause.
    pub fn explain(&self, failure: Failure, source: &Relation, geom: &Column) -> ! {
        let has_stopped =
            [ERRCODE_ADMIN_SHUTDOWN, ERRCODE_CRASH_SHUTDOWN, ERRCODE_CANNOT_CONNECT_NOW];
        if failure.sqlstate().starts_with(CONNECTION_CLASS) || has_stopped.contains(&failure.code())
        {
            fail(
                ERRCODE_CONNECTION_FAILURE,
                format!(
                    "a shard of {} cannot be reached: {}",
                    source.short_name,
                    failure.message()
                ),
                "The previous results are unchanged. Refresh again once the shard is back.",
            );
        }
        if lacks_function(&failure) {
            self.shards.iter().for_each(|shard| shard.require_extension(geom));
        }
        failure.raise()
    }
}

fn lacks_function(failure: &Failure) -> bool {
    [ERRCODE_UNDEFINED_FUNCTION, ERRCODE_INVALID_SCHEMA_NAME].contains(&failure.code())
}

impl Shard {
    fn require_extension(&self, geom: &Column) {
        let (Self { table, server, .. }, trajectory) = (self, geom.plain_value("trip"));
        let probe = format!(
            "SELECT FROM {table} trip WHERE _subtraj_base64({trajectory}::bytea) IS NOT NULL LIMIT 1"
        );
        match attempt(|| execute(&probe, [])) {
            Err(failure) if lacks_function(&failure) => fail(
                ERRCODE_UNDEFINED_FUNCTION,
                format!(
                    "shard {table} on server {server} lacks the extension subtraj, or has an older version"
                ),
                "Run CREATE EXTENSION subtraj there, in the same schema as here, or ALTER EXTENSION subtraj UPDATE.",
            ),
            Err(failure) if failure.code() != ERRCODE_INSUFFICIENT_PRIVILEGE => failure.raise(),
            _ => {}
        }
    }
}
