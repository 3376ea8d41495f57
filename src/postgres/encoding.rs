//! Text between the database's encoding and Rust's, and text as a part of SQL.

use std::ffi::{CStr, CString};

use pgrx::pg_sys;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;
const MOST_NAME_BYTES: i32 = pg_sys::NAMEDATALEN as i32 - 1;

pub fn from_server(text: &[u8]) -> String {
    let text = CString::new(text).unwrap_or_default();
    // SAFETY: the result is `text` itself or a new C string, and is copied before either is freed.
    let converted = unsafe {
        CStr::from_ptr(pg_sys::pg_server_to_any(text.as_ptr(), text.count_bytes() as i32, UTF8))
    };
    converted.to_string_lossy().into_owned()
}

pub fn to_server(text: &str) -> CString {
    let text = CString::new(text).unwrap_or_default();
    // SAFETY: as above.
    unsafe {
        CStr::from_ptr(pg_sys::pg_any_to_server(text.as_ptr(), text.count_bytes() as i32, UTF8))
    }
    .to_owned()
}

/// A name as SQL writes it, in quotes if it needs them.
pub fn identifier(name: &str) -> String {
    let name = to_server(name);
    // SAFETY: as above.
    from_server(unsafe { CStr::from_ptr(pg_sys::quote_identifier(name.as_ptr())) }.to_bytes())
}

/// Text as a constant of SQL.
pub fn literal(text: &str) -> String {
    let text = to_server(text);
    // SAFETY: as above.
    from_server(unsafe { CStr::from_ptr(pg_sys::quote_literal_cstr(text.as_ptr())) }.to_bytes())
}

/// As much of a name as PostgreSQL keeps.
pub fn clipped(name: &str) -> String {
    let name = to_server(name);
    // SAFETY: reads no more than the string's bytes.
    let kept =
        unsafe { pg_sys::pg_mbcliplen(name.as_ptr(), name.count_bytes() as i32, MOST_NAME_BYTES) };
    from_server(&name.as_bytes()[..kept as usize])
}
