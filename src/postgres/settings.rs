//! `subtraj.threads` and `subtraj.max_memory`.

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

/// Leaves cores for the server's other work, and is where small inputs stop gaining.
const MOST_THREADS_BY_DEFAULT: usize = 4;

static THREADS: std::sync::OnceLock<GucSetting<i32>> = std::sync::OnceLock::new();
static MAX_MEMORY_KB: GucSetting<i32> = GucSetting::<i32>::new(1 << 20);

pub fn define() {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    GucRegistry::define_int_guc(
        c"subtraj.threads",
        c"Threads for one subtraj call.",
        c"The result is the same for any number.",
        THREADS.get_or_init(|| GucSetting::<i32>::new(cores.min(MOST_THREADS_BY_DEFAULT) as i32)),
        1,
        64,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"subtraj.max_memory",
        c"Memory budget for one subtraj call.",
        c"A call that would need more is refused. A refresh works in batches that fit.",
        &MAX_MEMORY_KB,
        1 << 10,
        i32::MAX,
        GucContext::Suset,
        GucFlags::UNIT_KB,
    );
    // SAFETY: takes a C string. It makes any other `subtraj.` setting an error; a warning on 14.
    unsafe {
        #[cfg(feature = "pg14")]
        pgrx::pg_sys::EmitWarningsOnPlaceholders(c"subtraj".as_ptr());
        #[cfg(not(feature = "pg14"))]
        pgrx::pg_sys::MarkGUCPrefixReserved(c"subtraj".as_ptr());
    }
}

pub fn threads() -> usize {
    THREADS.get().map_or(1, GucSetting::get) as usize
}

/// In bytes.
pub fn max_memory() -> u64 {
    (MAX_MEMORY_KB.get() as u64) << 10
}
