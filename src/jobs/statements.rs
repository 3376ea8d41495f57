//! The statements that SQL has written for a refresh.

use std::collections::HashMap;

use pgrx::IntoDatum;
use pgrx::pg_sys::TEXTARRAYOID;
use serde::Deserialize;
use subtraj_core::Result;
use subtraj_core::job::Key;

use crate::postgres::{Parameter, Row, from_server, query};

/// The rows in one statement. Their arrays are outside the budget, at some 500 bytes a row.
const ROWS_AT_ONCE: usize = 4000;

#[derive(Deserialize)]
pub struct Statements {
    /// What a row is called in a message, before its key.
    row_name: String,
    /// The type of an array of keys. Without one, a question is put to every row.
    pub key_array: Option<u32>,
    /// Whether the source has shards.
    #[serde(default)]
    pub is_remote: bool,
    /// A statement is NULL if the job lacks its relation.
    #[serde(flatten)]
    texts: HashMap<String, Option<String>>,
}

/// One field of all `rows`, as an array.
pub fn column<R, T: IntoDatum + 'static>(rows: &[R], field: impl Fn(&R) -> T) -> Parameter {
    Parameter::of(rows.iter().map(field).collect::<Vec<T>>())
}

pub fn keys<R>(rows: &[R], key: impl Fn(&R) -> &Key) -> Parameter {
    Parameter::array(TEXTARRAYOID, rows.iter().map(|row| Some(key(row))))
}

impl Statements {
    pub fn read(
        &self,
        name: &str,
        parameters: Vec<Parameter>,
        read: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let text = self.texts.get(name).and_then(Option::as_deref);
        text.map_or(Ok(()), |text| query(text, parameters, read))
    }

    /// Runs a statement on the arrays that `columns` makes of `rows`, a few thousand at a time.
    pub fn write<R, Columns: IntoIterator<Item = Parameter>>(
        &self,
        name: &str,
        rows: &[R],
        columns: impl Fn(&[R]) -> Columns,
    ) -> Result<()> {
        self.write_returning(name, rows, columns, |_| ())
    }

    /// The same, for a statement that returns rows.
    pub fn write_returning<R, Columns: IntoIterator<Item = Parameter>>(
        &self,
        name: &str,
        rows: &[R],
        columns: impl Fn(&[R]) -> Columns,
        mut returned: impl FnMut(Row),
    ) -> Result<()> {
        rows.chunks(ROWS_AT_ONCE).try_for_each(|rows| {
            self.read(name, columns(rows).into_iter().collect(), |row| {
                returned(row);
                Ok(())
            })
        })
    }

    /// What to call a source row in a message.
    pub fn describe(&self, key: Option<&[u8]>) -> String {
        let quoted = |key| format!("'{}'", from_server(key).replace('\'', "''"));
        format!("{} {}", self.row_name, key.map_or("NULL".into(), quoted))
    }
}
