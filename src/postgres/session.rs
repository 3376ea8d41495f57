//! The session's settings, for the length of some work.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::encoding::{from_server, to_server};

/// Runs `work` with these settings, as the SET clause of a function does.
pub fn with_settings<T>(settings: &[(&CStr, &str)], work: impl FnOnce() -> T) -> T {
    // SAFETY: the level is closed here, or after an error by the abort of the transaction.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        for (name, value) in settings {
            pg_sys::set_config_option(
                name.as_ptr(),
                to_server(value).as_ptr(),
                pg_sys::GucContext::PGC_USERSET,
                pg_sys::GucSource::PGC_S_SESSION,
                pg_sys::GucAction::GUC_ACTION_SAVE,
                true,
                0,
                false,
            );
        }
        let result = work();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}

/// `search_path` as it was written.
pub fn search_path() -> String {
    // SAFETY: the setting exists, and its value is copied at once.
    let path =
        unsafe { CStr::from_ptr(pg_sys::GetConfigOption(c"search_path".as_ptr(), false, false)) };
    from_server(path.to_bytes())
}

/// The schemas of `search_path` that exist, and that the current role may use.
pub fn schemas() -> Vec<String> {
    // SAFETY: the list holds oids, and a name is a C string unless its schema has just been dropped.
    unsafe {
        let list = pgrx::PgList::<pg_sys::Oid>::from_pg(pg_sys::fetch_search_path(false));
        let names = list.iter_oid().map(|schema| pg_sys::get_namespace_name(schema));
        let names = names.filter(|name| !name.is_null());
        names.map(|name| from_server(CStr::from_ptr(name).to_bytes())).collect()
    }
}
