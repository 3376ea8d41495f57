//! Text between the database's encoding and Rust's.

use std::ffi::{CStr, CString};

use pgrx::pg_sys;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;

pub fn from_server(text: &[u8]) -> String {
    let text = CString::new(text).unwrap_or_default();
    // SAFETY: the result is `text` itself or a new C string, and is copied before either is freed.
    let converted = unsafe {
        CStr::from_ptr(pg_sys::pg_server_to_any(text.as_ptr(), text.count_bytes() as i32, UTF8))
    };
    converted.to_string_lossy().into_owned()
}

pub fn to_server(text: &CStr) -> CString {
    // SAFETY: as above.
    unsafe {
        CStr::from_ptr(pg_sys::pg_any_to_server(text.as_ptr(), text.count_bytes() as i32, UTF8))
    }
    .to_owned()
}
