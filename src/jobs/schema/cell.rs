//! The Rust types that a column can be made from, and the SQL types that they stand for.

use pgrx::pg_sys::{self, Oid};

use crate::postgres::Value;

/// A `timestamptz` from Unix seconds.
pub struct Time(pub f64);

/// An `interval` from seconds.
pub struct Interval(pub f64);

/// A column of these is NOT NULL, unless they are options.
pub trait Cell {
    const TYPE_NAME: &'static str;
    /// The type that it has on its way to the statement.
    const SENT_AS: Oid;
    const IS_OPTIONAL: bool = false;

    fn into_value(self) -> Value;
}

macro_rules! cells {
    ($($type:ty: $name:literal, $sent_as:ident, $value:expr;)+) => {$(
        impl Cell for $type {
            const TYPE_NAME: &'static str = $name;
            const SENT_AS: Oid = pg_sys::$sent_as;

            fn into_value(self) -> Value {
                $value(self)
            }
        }
    )+};
}

cells! {
    bool: "boolean", BOOLOID, Value::Bool;
    i32: "integer", INT4OID, Value::Int;
    i64: "bigint", INT8OID, Value::BigInt;
    f64: "float8", FLOAT8OID, Value::Float;
    Vec<u8>: "bytea", BYTEAOID, Value::Bytes;
    String: "text", TEXTOID, |text: String| Value::text(&text);
    Time: "timestamptz", TIMESTAMPTZOID, |time: Time| Value::Time(time.0);
    Interval: "interval", FLOAT8OID, |interval: Interval| Value::Float(interval.0);
}

impl<T: Cell> Cell for Option<T> {
    const TYPE_NAME: &'static str = T::TYPE_NAME;
    const SENT_AS: Oid = T::SENT_AS;
    const IS_OPTIONAL: bool = true;

    fn into_value(self) -> Value {
        self.map_or(Value::Null, T::into_value)
    }
}
