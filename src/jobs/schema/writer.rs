//! The statements that write a table's rows. Those travel as one array for each column.
//!
//! Only rows are written, never TRUNCATE or DDL, so readers are not blocked and what users have built on the
//! relations stays.

use std::cell::RefCell;

use pgrx::pg_sys::{self, Oid};
use subtraj_core::Result;

use super::Totals;
use super::cell::Cell;
use super::definition::Type;
use super::table::{Field, Table};
use crate::jobs::job::Job;
use crate::jobs::relation;
use crate::jobs::source::Shape;
use crate::postgres::{self, Parameter, Value};

/// The rows in one statement. Their arrays are outside the budget, at some 500 bytes a row.
const ROWS_AT_ONCE: usize = 4000;

/// A table of one job. It does nothing if the job lacks the table, and leaves out a column that it lacks.
pub struct Writer<'a, Row> {
    job: &'a Job,
    /// As SQL writes it.
    pub name: String,
    pub exists: bool,
    suffix: &'static str,
    columns: Vec<Written<Row>>,
    summed: Vec<&'static str>,
}

struct Written<Row> {
    stored: relation::Column,
    column_type: Type,
    equality: String,
    field: Field<Row>,
}

impl<Row> Written<Row> {
    fn sent_as(&self) -> Oid {
        match self.column_type {
            Type::Plain { sent_as, .. } => sent_as,
            Type::Identity => pg_sys::INT8OID,
            Type::Copied(_) => pg_sys::TEXTOID,
            Type::Spatial(_) => pg_sys::BYTEAOID,
        }
    }

    /// The column of a query that unpacks the array in this parameter.
    fn unpacked(&self, parameter: usize) -> String {
        let (sent, stored) = (format!("pg_catalog.unnest(${parameter})"), &self.stored);
        let value = match self.column_type {
            Type::Plain { name: "interval", .. } => {
                format!("pg_catalog.justify_hours({sent} * interval '1 second')")
            }
            Type::Plain { .. } | Type::Identity => sent,
            Type::Spatial(_) if !stored.is_geography() && Shape::declared(stored).holds_lines() => {
                format!("_subtraj._subtraj_as_line({sent})::{}", stored.type_name)
            }
            Type::Copied(_) | Type::Spatial(_) => format!("{sent}::{}", stored.type_name),
        };
        format!("{value} AS {}", stored.quoted())
    }

    /// Its value in `row`, in a type whose equality is exact and PostgreSQL's own.
    fn comparable(&self, row: &str) -> String {
        let cast = match self.column_type {
            Type::Plain { .. } | Type::Identity => "",
            Type::Copied(_) => "::pg_catalog.text",
            Type::Spatial(_) => "::pg_catalog.bytea",
        };
        format!("{row}.{}{cast}", self.stored.quoted())
    }
}

fn list<Row>(columns: &[&Written<Row>], item: impl Fn(&Written<Row>) -> String) -> String {
    columns.iter().map(|column| item(column)).collect::<Vec<_>>().join(", ")
}

/// The clause SET that takes `columns` from the row `from`.
fn assignments<Row>(columns: &[&Written<Row>], from: &str) -> String {
    format!("SET {}", list(columns, |column| format!("{0} = {from}.{0}", column.stored.quoted())))
}

/// The condition that the row `stored` has other values in `columns` than the row `from`.
fn differs<Row>(columns: &[&Written<Row>], from: &str) -> String {
    let [stored, other] =
        ["stored", from].map(|row| list(columns, |column| column.comparable(row)));
    format!("ROW({stored}) IS DISTINCT FROM ROW({other})")
}

impl<'a, Row> Writer<'a, Row> {
    pub fn new(job: &'a Job, Table { definition, fields, summed, .. }: Table<Row>) -> Result<Self> {
        let (suffix, mut columns) = (definition.suffix, Vec::new());
        let relation = job.describe(suffix)?;
        for (column, field) in definition.columns.iter().zip(fields) {
            let is_lacking = job.lacks(&format!("{suffix}.{}", column.name));
            let Some(relation) = relation.as_ref().filter(|_| !is_lacking) else { continue };
            let stored = relation.column(column.name).clone();
            let equality = match column.column_type {
                Type::Copied(_) => stored.equality()?,
                _ => "=".into(),
            };
            columns.push(Written { stored, column_type: column.column_type, equality, field });
        }
        let (name, exists) = (job.entry.name_of(suffix), relation.is_some());
        Ok(Self { job, name, exists, suffix, columns, summed })
    }

    /// The sums that the table's definition asks for. Only the first call may have to read it.
    pub fn sums<const N: usize>(&self) -> Result<[f64; N]> {
        let known = self.totals().borrow().get(self.suffix);
        if let Some(sums) = known.and_then(|sums| sums.try_into().ok()) {
            return Ok(sums);
        }
        let query = format!("SELECT {} FROM {}", self.terms("pg_catalog.sum"), self.name);
        let sums = self.job.query_one(&query, |row| std::array::from_fn(|_| row.get()))?;
        let sums = sums.unwrap_or([0.0; N]);
        self.totals().borrow_mut().set(self.suffix, sums);
        Ok(sums)
    }

    fn totals(&self) -> &RefCell<Totals> {
        &self.job.totals
    }

    /// The summed expressions as a list of columns, each inside `function`.
    fn terms(&self, function: &str) -> String {
        let term = |sum: &&str| format!("{function}(({sum})::pg_catalog.float8)");
        self.summed.iter().map(term).collect::<Vec<_>>().join(", ")
    }

    fn has_sums(&self) -> bool {
        self.totals().borrow().get(self.suffix).is_some()
    }

    /// Runs `write`, which is to end its statement with the clause that it is given, and to hand on the rows
    /// of that. Changes the known sums by those, times `sign`.
    fn counting(
        &self,
        sign: f64,
        write: impl FnOnce(&str, &mut dyn FnMut(postgres::Row) -> Result<()>) -> Result<u64>,
    ) -> Result<u64> {
        let returning =
            if self.has_sums() { format!("RETURNING {}", self.terms("")) } else { String::new() };
        let mut changes = vec![0.0; self.summed.len()];
        let count = write(&returning, &mut |mut row| {
            changes.iter_mut().for_each(|change| *change += sign * row.get::<f64>());
            Ok(())
        })?;
        self.totals().borrow_mut().change(self.suffix, &changes);
        Ok(count)
    }

    /// Runs `write`, which adds or changes the stored rows that have the `key` of one of `rows`, and keeps
    /// the known sums in step.
    fn recounting(
        &self,
        key: &str,
        rows: &[Row],
        write: impl FnOnce() -> Result<u64>,
    ) -> Result<u64> {
        if !self.has_sums() {
            return write();
        }
        let mut changes = vec![0.0; self.summed.len()];
        let mut count = |sign: f64| {
            let (terms, table, has_key) =
                (self.terms("pg_catalog.sum"), &self.name, self.has_given(key));
            let query = |given: &str| {
                format!("SELECT {terms} FROM {table} stored, {given} WHERE {has_key}")
            };
            self.write(&self.named(&[key]), rows, query, |mut row| {
                changes.iter_mut().for_each(|change| *change += sign * row.get::<f64>());
                Ok(())
            })
        };
        count(-1.0)?;
        let written = write()?;
        count(1.0)?;
        self.totals().borrow_mut().change(self.suffix, &changes);
        Ok(written)
    }

    fn named(&self, names: &[&str]) -> Vec<&Written<Row>> {
        self.columns.iter().filter(|column| names.contains(&column.stored.name.as_str())).collect()
    }

    fn column(&self, name: &str) -> &Written<Row> {
        self.named(&[name]).pop().expect("the table has the column")
    }

    /// The type of a column as a cast writes it, for a statement that is not one of those below.
    pub fn type_of(&self, column: &str) -> &str {
        &self.column(column).stored.type_name
    }

    /// The operator that finds a column's values, for the same.
    pub fn equality_of(&self, column: &str) -> &str {
        &self.column(column).equality
    }

    fn inserted(&self) -> Vec<&Written<Row>> {
        self.columns.iter().filter(|column| !matches!(column.column_type, Type::Identity)).collect()
    }

    /// Runs the statement that `around` makes of the subquery `given`, a few thousand rows at a time.
    fn write(
        &self,
        columns: &[&Written<Row>],
        rows: impl IntoIterator<Item = impl std::borrow::Borrow<Row>>,
        around: impl FnOnce(&str) -> String,
        mut read: impl FnMut(postgres::Row) -> Result<()>,
    ) -> Result<u64> {
        let mut rows = rows.into_iter().peekable();
        if !self.exists || rows.peek().is_none() {
            return Ok(0);
        }
        let unpacked: Vec<_> =
            columns.iter().zip(1..).map(|(column, number)| column.unpacked(number)).collect();
        let (statement, mut count) =
            (around(&format!("(SELECT {}) given", unpacked.join(", "))), 0);
        while rows.peek().is_some() {
            let chunk: Vec<_> = rows.by_ref().take(ROWS_AT_ONCE).collect();
            let array = |column: &&Written<Row>| {
                let values =
                    chunk.iter().map(|row| (column.field)(std::borrow::Borrow::borrow(row)));
                Parameter::values(column.sent_as(), values.collect())
            };
            count += self.job.query(&statement, columns.iter().map(array), &mut read)?;
        }
        Ok(count)
    }

    /// Adds rows, and ends the statement with `tail`. There the table is `stored`. This keeps no sums.
    pub fn insert_with(
        &self,
        rows: impl IntoIterator<Item = impl std::borrow::Borrow<Row>>,
        tail: &str,
        read: impl FnMut(postgres::Row) -> Result<()>,
    ) -> Result<u64> {
        let columns = self.inserted();
        let names = list(&columns, |column| column.stored.quoted());
        let insert = |given: &str| {
            format!("INSERT INTO {} AS stored ({names}) SELECT * FROM {given} {tail}", self.name)
        };
        self.write(&columns, rows, insert, read)
    }

    pub fn insert(&self, rows: impl IntoIterator<Item = Row>) -> Result<u64> {
        self.counting(1.0, |returning, count| self.insert_with(rows, returning, count))
    }

    /// Adds rows. Where one with the same `key` is stored, this sets its `columns` unless they are so already.
    pub fn upsert(
        &self,
        key: &str,
        columns: &[&str],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<u64> {
        let columns = self.named(columns);
        let (set, differs) = (assignments(&columns, "excluded"), differs(&columns, "excluded"));
        let tail = format!("ON CONFLICT ({key}) DO UPDATE {set} WHERE {differs}");
        let rows: Vec<Row> = rows.into_iter().collect();
        self.recounting(key, &rows, || self.insert_with(&rows, &tail, |_| Ok(())))
    }

    /// Sets `columns` of the rows with the same `key`. Returns how many were not so already.
    pub fn update(
        &self,
        key: &str,
        columns: &[&str],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<u64> {
        let set = self.named(columns);
        if set.is_empty() {
            return Ok(0);
        }
        let (table, has_key) = (&self.name, self.has_given(key));
        let (set, differs) = (assignments(&set, "given"), differs(&set, "given"));
        let update = |given: &str| {
            format!("UPDATE {table} stored {set} FROM {given} WHERE {has_key} AND {differs}")
        };
        let (sent, rows) = (self.named(&[&[key], columns].concat()), Vec::from_iter(rows));
        let write = || self.write(&sent, &rows, update, |_| Ok(()));
        let is_summed = |column: &&str| self.summed.iter().any(|sum| sum.contains(column));
        if columns.iter().any(is_summed) { self.recounting(key, &rows, write) } else { write() }
    }

    fn has_given(&self, name: &str) -> String {
        let column = self.column(name);
        format!("stored.{0} {1} given.{0}", column.stored.quoted(), column.equality)
    }

    /// Deletes the rows that have one of `values` in `column`, and returns their number.
    pub fn delete(&self, column: &str, values: &[impl Cell + Clone]) -> Result<u64> {
        if !self.exists {
            return Ok(0);
        }
        let (given, condition) = (self.column(column), self.has_given(column));
        let statement = format!(
            "DELETE FROM {} stored USING (SELECT {}) given WHERE {condition}",
            self.name,
            given.unpacked(1)
        );
        let delete = |chunk: &[_]| {
            let values: Vec<Value> = chunk.iter().cloned().map(Cell::into_value).collect();
            let values = [Parameter::values(given.sent_as(), values)];
            self.counting(-1.0, |returning, count| {
                self.job.query(&format!("{statement} {returning}"), values, count)
            })
        };
        values.chunks(ROWS_AT_ONCE).map(delete).sum()
    }

    /// Deletes the rows that meet a condition in SQL.
    pub fn delete_where(&self, condition: &str) -> Result<()> {
        if !self.exists {
            return Ok(());
        }
        self.totals().borrow_mut().forget(self.suffix);
        self.job.execute(&format!("DELETE FROM {} WHERE {condition}", self.name))
    }

    pub fn clear(&self) -> Result<()> {
        self.delete_where("true")
    }
}
