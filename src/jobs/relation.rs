//! A table or view as PostgreSQL's catalog describes it.

use pgrx::PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE;
use pgrx::pg_sys::{self, Oid};
use subtraj_core::Result;

use crate::postgres::{Parameter, SpatialType, fail, identifier, query_all, query_one};

#[derive(Clone)]
pub struct Relation {
    pub id: Oid,
    /// With its schema, as SQL writes it.
    pub name: String,
    /// Without its schema, for messages.
    pub short_name: String,
    /// Whether it is a table or view that outlives the session.
    pub is_lasting: bool,
    pub columns: Vec<Column>,
}

#[derive(Clone)]
pub struct Column {
    pub name: String,
    /// Its type with its modifier, as a cast writes it.
    pub type_name: String,
    /// The same with its collation, as a table declares it.
    pub declared_type: String,
    pub type_id: Oid,
    /// Its type, or the one under its domain.
    pub base_type: Oid,
    pub base_type_name: String,
    pub is_spatial: bool,
}

impl Relation {
    /// Nothing, if it has been dropped.
    pub fn describe(id: Oid) -> Result<Option<Self>> {
        let columns = "
            SELECT attname, format_type(atttypid, atttypmod),
                format_type(atttypid, atttypmod) || coalesce(' COLLATE ' || nullif(attcollation, 0)::regcollation, ''),
                atttypid, base, base::regtype, _subtraj_is_spatial(base)
            FROM pg_attribute, _subtraj_base_type(atttypid) base
            WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum";
        let columns = query_all(columns, [Parameter::of(id)], |row| Column {
            name: row.string(),
            type_name: row.string(),
            declared_type: row.string(),
            type_id: row.get(),
            base_type: row.get(),
            base_type_name: row.string(),
            is_spatial: row.get(),
        })?;
        let class = "
            SELECT format('%s.%I', relnamespace::regnamespace, relname), quote_ident(relname),
                relkind IN ('r', 'p', 'v', 'm', 'f') AND relpersistence <> 't'
            FROM pg_class WHERE oid = $1";
        query_one(class, [Parameter::of(id)], |row| Self {
            id,
            name: row.string(),
            short_name: row.string(),
            is_lasting: row.get(),
            columns: columns.clone(),
        })
    }

    pub fn find(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// A column that a job has used before.
    pub fn column(&self, name: &str) -> &Column {
        self.find(name).unwrap_or_else(|| {
            fail(
                ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                format!("{} has lost its column {}", self.name, identifier(name)),
                "Rename it back. For a source, you can also name another with subtraj_alter_job.",
            )
        })
    }
}

impl Column {
    pub fn quoted(&self) -> String {
        identifier(&self.name)
    }

    /// Its value in the row `row`, out of its domain if it has one.
    pub fn plain_value(&self, row: &str) -> String {
        let value = format!("{row}.{}", self.quoted());
        if self.base_type == self.type_id {
            value
        } else {
            format!("{value}::{}", self.base_type_name)
        }
    }

    pub fn is_number(&self) -> bool {
        use pg_sys::{FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID};
        [INT2OID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID, NUMERICOID].contains(&self.base_type)
    }

    pub fn is_geography(&self) -> bool {
        self.is_spatial && SpatialType::of(self.base_type).is_geography
    }

    /// What stands in brackets after its type, such as `LineStringM,4326`.
    pub fn modifier(&self) -> Option<&str> {
        self.type_name.strip_prefix(&self.base_type_name)?.strip_prefix('(')?.strip_suffix(')')
    }

    /// The equality by which it is sorted, with its schema. Only a superuser can put one in an operator
    /// class, so it is nobody's stand-in.
    pub fn equality(&self) -> Result<String> {
        let operator = "
            SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)
            FROM pg_opclass JOIN pg_am method ON method.oid = opcmethod
            JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype)
            JOIN pg_operator operator ON operator.oid = amopopr
            WHERE opcintype = $1 AND opcdefault AND amname = 'btree' AND amopstrategy = 3";
        let found = query_one(operator, [Parameter::of(self.base_type)], |row| row.string())?;
        Ok(found.unwrap_or("OPERATOR(pg_catalog.=)".into()))
    }
}
