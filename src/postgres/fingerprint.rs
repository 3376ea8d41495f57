//! Noticing that an argument repeats from row to row.

use pgrx::pg_sys;

use super::Argument;

/// Tells whether a variable-length argument is the same as in the last call, without decoding it.
#[derive(Default)]
pub struct Fingerprint(Option<Vec<u8>>);

impl Fingerprint {
    /// Notes the argument, and returns whether it differs from the one noted before.
    pub fn has_changed(&mut self, argument: Argument) -> bool {
        if is_literal(argument) {
            return self.0.replace(Vec::new()).is_none();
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
        let has_changed = self.0.as_deref() != Some(bytes);
        if has_changed {
            // Too large to copy within the budget means too large to use: the caller will say so.
            self.0 = (bytes.len() as u64 <= super::settings::max_memory()).then(|| bytes.to_vec());
        }
        has_changed
    }
}

/// Whether the query has a literal here, which cannot differ from one row to the next.
fn is_literal(Argument { call, index, .. }: Argument) -> bool {
    // SAFETY: `fn_expr` is null or the calling expression, whose tag is checked before the cast.
    unsafe {
        let expression = (*(*call.0).flinfo).fn_expr;
        pgrx::is_a(expression, pg_sys::NodeTag::T_FuncExpr) && {
            let arguments = pgrx::PgList::<pg_sys::Node>::from_pg(
                (*expression.cast::<pg_sys::FuncExpr>()).args,
            );
            arguments
                .get_ptr(index)
                .is_some_and(|argument| pgrx::is_a(argument, pg_sys::NodeTag::T_Const))
        }
    }
}
