//! A temporary file that counts against `temp_file_limit`, and ends with its transaction.

use std::cell::OnceCell;

use pgrx::{PgMemoryContexts, pg_sys};
use subtraj_core::job::{PAGE_BYTES, Spill};

/// It is created by the first write. Offsets and lengths are multiples of PostgreSQL's block size.
pub struct TempFile {
    file: OnceCell<*mut pg_sys::BufFile>,
    context: pg_sys::MemoryContext,
}

impl TempFile {
    /// For use while the current memory context lasts.
    pub fn new() -> Self {
        // SAFETY: reads a variable of the backend's thread.
        Self { file: OnceCell::new(), context: unsafe { pg_sys::CurrentMemoryContext } }
    }

    fn at(&self, offset: u64) -> *mut pg_sys::BufFile {
        // SAFETY: the file is made in a context that outlives it.
        unsafe {
            let create = |_: &mut _| pg_sys::BufFileCreateTemp(false);
            let file =
                *self.file.get_or_init(|| PgMemoryContexts::For(self.context).switch_to(create));
            let status = pg_sys::BufFileSeekBlock(file, (offset / u64::from(pg_sys::BLCKSZ)) as _);
            assert_eq!(status, 0, "a temporary file has no offset {offset}");
            file
        }
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) {
        // SAFETY: only reads `bytes`.
        unsafe {
            pg_sys::BufFileWrite(self.at(offset), bytes.as_ptr().cast_mut().cast(), bytes.len())
        }
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) {
        // SAFETY: writes at most the length of `bytes`.
        let count =
            unsafe { pg_sys::BufFileRead(self.at(offset), bytes.as_mut_ptr().cast(), bytes.len()) };
        assert_eq!(count, bytes.len(), "a temporary file ends too soon");
    }

    /// Not a destructor, because closing can fail. After an error, the abort closes the file.
    pub fn close(self) {
        if let Some(&file) = self.file.get() {
            // SAFETY: the file is open, and `self` is gone afterwards.
            unsafe { pg_sys::BufFileClose(file) }
        }
    }
}

impl Spill for TempFile {
    fn write_page(&self, number: u64, page: &[u8; PAGE_BYTES]) {
        self.write(number * PAGE_BYTES as u64, page);
    }

    fn read_page(&self, number: u64, page: &mut [u8; PAGE_BYTES]) {
        self.read(number * PAGE_BYTES as u64, page);
    }
}
