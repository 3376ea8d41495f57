//! The type `_subtraj_link`, by which a job refers to a relation.
//!
//! Like `regclass` it holds an oid, so it follows a renamed table, and is dumped as a name. Unlike that, it
//! can be restored when the dump has left the table out. It then refers to nothing.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Oid};
use pgrx::{IntoDatum, direct_function_call, direct_function_call_as_datum};
use subtraj_core::Result;

use super::{Argument, Call, Class, Value, signature, sql_function};

sql_function!(subtraj_link_in => input, subtraj_link_out => output, subtraj_link_oid => oid);

signature!(Input<'a> { text: Argument<'a> });
signature!(Link { relation: Oid });

/// From a name, or from an oid.
fn input(call: &Call) -> Result<Value> {
    let Some(datum) = Input::of(call)?.text.datum() else { return Ok(Value::Null) };
    // SAFETY: the argument is a C string, and `to_regclass` takes text, which is laid out as bytes are.
    let relation = unsafe {
        let text = CStr::from_ptr(datum.cast_mut_ptr());
        let number = text.to_str().ok().and_then(|text| text.parse::<u32>().ok());
        number
            .map(Oid::from)
            .or_else(|| direct_function_call(pg_sys::to_regclass, &[text.to_bytes().into_datum()]))
    };
    Ok(Value::Oid(relation.unwrap_or(Oid::INVALID)))
}

/// The name, or 0. The oid of a dropped table could be another's in the database that a dump goes to.
fn output(call: &Call) -> Result<Value> {
    let Link { relation } = Link::of(call)?;
    let name = match Class::of(relation) {
        // SAFETY: `regclassout` takes an oid.
        Some(_) => unsafe {
            direct_function_call_as_datum(pg_sys::regclassout, &[relation.into_datum()])
        },
        None => Value::Parsed(pg_sys::CSTRINGOID, c"0".into()).into_datum(),
    };
    Ok(name.map_or(Value::Null, Value::Datum))
}

/// NULL once the relation is gone.
fn oid(call: &Call) -> Result<Value> {
    let Link { relation } = Link::of(call)?;
    Ok(Class::of(relation).map_or(Value::Null, |_| Value::Oid(relation)))
}
