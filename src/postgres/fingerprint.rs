//! Noticing that an argument repeats from row to row.

use pgrx::pg_sys;

use super::Argument;
use super::constant::is_constant;

/// Tells whether a variable-length argument is the same as in the last call, without decoding it.
#[derive(Default)]
pub struct Fingerprint {
    /// Whether the plan says so, once it has been asked. Comparing a street map would take longer than a row.
    is_constant: Option<bool>,
    bytes: Option<Vec<u8>>,
}

impl Fingerprint {
    /// Notes the argument, and returns whether it differs from the one noted before.
    pub fn has_changed(&mut self, argument: Argument) -> bool {
        if *self.is_constant.get_or_insert_with(|| is_constant(argument)) {
            return self.bytes.replace(Vec::new()).is_none();
        }
        // SAFETY: the argument has a variable-length type. A pointer to disk identifies its value;
        // a pointer into memory does not, so that value is flattened.
        let bytes = argument.datum().map_or(&[][..], |datum| unsafe {
            let mut value = datum.cast_mut_ptr::<pg_sys::varlena>();
            if pgrx::varatt_is_1b_e(value)
                && u32::from(pgrx::vartag_external(value)) != pg_sys::vartag_external::VARTAG_ONDISK
            {
                value = pg_sys::pg_detoast_datum(value);
            }
            std::slice::from_raw_parts(value.cast::<u8>(), pgrx::varsize_any(value))
        });
        let has_changed = self.bytes.as_deref() != Some(bytes);
        if has_changed {
            // Too large to copy within the budget means too large to use: the caller will say so.
            self.bytes =
                (bytes.len() as u64 <= super::settings::max_memory()).then(|| bytes.to_vec());
        }
        has_changed
    }
}
