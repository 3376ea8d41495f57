//! Stating a table, with the field of a Rust row that each column takes.

use super::Format;
use super::cell::Cell;
use super::definition::{Body, Column, Definition, Extra, Original, Sql, Type};
use crate::postgres::Value;

/// What a column takes from a row.
pub(super) type Field<Row> = Box<dyn Fn(&Row) -> Value>;

/// A table whose rows are made from values of the type `Row`.
pub struct Table<Row> {
    pub(super) definition: Definition,
    /// One for each column.
    pub(super) fields: Vec<Field<Row>>,
    /// The expressions whose sums are kept.
    pub(super) summed: Vec<&'static str>,
    /// The format that has brought what is stated next.
    format: Format,
}

impl<Row> From<Table<Row>> for Definition {
    fn from(table: Table<Row>) -> Self {
        table.definition
    }
}

impl<Row: 'static> Table<Row> {
    pub fn new(suffix: &'static str, comment: &'static str) -> Self {
        Self {
            definition: Definition::new(suffix, comment, Body::Table),
            fields: Vec::new(),
            summed: Vec::new(),
            format: 1,
        }
    }

    /// Says which format brought all that follows. Before the first column, that is the table itself.
    pub fn since(mut self, format: Format) -> Self {
        if self.fields.is_empty() {
            self.definition.since = format;
        }
        Self { format, ..self }
    }

    /// Lets a refresh go on without the table. What it would write there is then left out.
    pub fn optional(mut self) -> Self {
        self.definition.is_optional = true;
        self
    }

    fn add<T: Cell + 'static>(
        mut self,
        name: &'static str,
        column_type: Type,
        field: fn(&Row) -> T,
    ) -> Self {
        let constraint = if T::IS_OPTIONAL { "" } else { "NOT NULL" };
        let column = Column { name, column_type, constraint, since: self.format, filling: None };
        self.definition.columns.push(column);
        self.fields.push(Box::new(move |row| field(row).into_value()));
        self
    }

    /// A column of the type of its field.
    pub fn column<T: Cell + 'static>(self, name: &'static str, field: fn(&Row) -> T) -> Self {
        self.add(name, Type::Plain { name: T::TYPE_NAME, sent_as: T::SENT_AS }, field)
    }

    /// A primary key that PostgreSQL counts up. Its field only finds the row to update.
    pub fn identity(self, name: &'static str, field: fn(&Row) -> i64) -> Self {
        self.add(name, Type::Identity, field).primary_key(name)
    }

    /// A column of the type of one of the user's, from the bytes of its text.
    pub fn copied<T: Cell + 'static>(
        self,
        name: &'static str,
        original: Original,
        field: fn(&Row) -> T,
    ) -> Self {
        self.add(name, Type::Copied(original), field)
    }

    /// A geometry or geography, from its EWKB.
    pub fn spatial<T: Cell + 'static>(
        self,
        name: &'static str,
        type_name: Sql,
        field: fn(&Row) -> T,
    ) -> Self {
        self.add(name, Type::Spatial(type_name), field)
    }

    fn last(&mut self) -> &mut Column {
        self.definition.columns.last_mut().expect("a column has been stated")
    }

    /// Puts this after the type of the last column, in place of NOT NULL.
    pub fn constrained(mut self, constraint: &'static str) -> Self {
        self.last().constraint = constraint;
        self
    }

    /// Gives the last column this SQL as its value in the rows that an earlier format has stored.
    pub fn filled_with(mut self, expression: &'static str) -> Self {
        self.last().filling = Some(expression);
        self
    }

    pub fn primary_key(mut self, columns: &'static str) -> Self {
        self.definition.primary_key = Some(columns);
        self
    }

    /// An index, by what follows the table in CREATE INDEX.
    pub fn index(mut self, clause: &'static str) -> Self {
        self.definition.extras.push(Extra {
            command: "CREATE INDEX ON",
            clause,
            since: self.format,
        });
        self
    }

    /// Has its writer keep the sum of this SQL over all rows.
    pub fn sum(mut self, expression: &'static str) -> Self {
        self.summed.push(expression);
        self
    }

    /// Runs these statements once the table has been created.
    pub fn followed_by(mut self, statements: Sql) -> Self {
        self.definition.follow_up = Some(statements);
        self
    }

    /// Anything else, by what follows the table in ALTER TABLE.
    pub fn altered(mut self, clause: &'static str) -> Self {
        self.definition.extras.push(Extra { command: "ALTER TABLE", clause, since: self.format });
        self
    }
}
