//! The values of a statement's `$1`, `$2` and so on.

use std::ffi::CString;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum, Oid};
use serde::Serialize;

use super::Value;
use super::encoding::to_server;

/// It becomes a datum only in the memory of its statement.
pub struct Parameter(Box<dyn FnOnce() -> (Oid, Option<Datum>)>);

impl Parameter {
    /// A number, a flag, an oid or bytes. Text needs [`Parameter::text`], which converts its encoding.
    pub fn of<T: IntoDatum + 'static>(value: T) -> Self {
        Self(Box::new(|| (T::type_oid(), value.into_datum())))
    }

    pub fn text(text: &str) -> Self {
        Self::parsed(pg_sys::TEXTOID, to_server(text))
    }

    pub fn jsonb(value: &impl Serialize) -> Self {
        Self::parsed(pg_sys::JSONBOID, to_server(&serde_json::json!(value).to_string()))
    }

    pub fn null(type_id: Oid) -> Self {
        Self(Box::new(move || (type_id, None)))
    }

    /// An array of `values`, each of which is NULL or of the type `element`.
    pub fn values(element: Oid, values: Vec<Value>) -> Self {
        assert!(values.iter().all(|value| value.fits(element)), "a value has another type");
        // SAFETY: the datums have the elements' type, and the state lives in the current context.
        Self(Box::new(move || unsafe {
            let context = pg_sys::CurrentMemoryContext;
            let state = pg_sys::initArrayResult(element, context, false);
            for datum in values.into_iter().map(Value::into_datum) {
                let value = datum.unwrap_or(Datum::null());
                pg_sys::accumArrayResult(state, value, datum.is_none(), element, context);
            }
            (pg_sys::get_array_type(element), Some(pg_sys::makeArrayResult(state, context)))
        }))
    }

    /// An array of the type `type_id`, from the text of its elements in the server's encoding.
    pub fn array(type_id: Oid, elements: &[Vec<u8>]) -> Self {
        let mut text = vec![b'{'];
        for element in elements {
            text.extend((text.len() > 1).then_some(b','));
            text.push(b'"');
            for &byte in element {
                text.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                text.push(byte);
            }
            text.push(b'"');
        }
        text.push(b'}');
        Self::parsed(type_id, CString::new(text).unwrap_or_default())
    }

    fn parsed(type_id: Oid, text: CString) -> Self {
        Self(Box::new(move || (type_id, Value::Parsed(type_id, text).into_datum())))
    }

    pub(super) fn into_data(self) -> pg_sys::ParamExternData {
        let (ptype, datum) = self.0();
        pg_sys::ParamExternData {
            value: datum.unwrap_or(Datum::null()),
            isnull: datum.is_none(),
            // As a constant it can be sent to a shard, and is known not to change from row to row.
            pflags: pg_sys::PARAM_FLAG_CONST as u16,
            ptype,
        }
    }
}
