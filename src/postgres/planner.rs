//! Lets `frechet_within` use a spatial index.
//!
//! Curves within `delta` have boxes within `delta`, so the index is asked for
//! `column && _subtraj_reach(other, delta)`, and the function itself then checks each row.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};
use pgrx::{Internal, PgList, is_a, pg_extern};

use super::SpatialType;
use super::catalog::private_function;

/// The strategy number of "overlaps" in every spatial operator class.
const OVERLAPS: i16 = 3;
/// The share of rows expected to match, as for PostgreSQL's own geometric operators.
const SELECTIVITY: f64 = 0.005;

#[pg_extern(sql = false)]
fn frechet_support(request: Internal) -> Internal {
    let node = request.unwrap().map_or(std::ptr::null_mut(), pg_sys::Datum::cast_mut_ptr::<Node>);
    // SAFETY: the planner passes a request node, whose tag is checked before each cast.
    let answer: *mut Node = unsafe {
        if is_a(node, NodeTag::T_SupportRequestSelectivity) {
            (*node.cast::<pg_sys::SupportRequestSelectivity>()).selectivity = SELECTIVITY;
            node
        } else if is_a(node, NodeTag::T_SupportRequestIndexCondition) {
            index_condition(&mut *node.cast())
                .map_or(std::ptr::null_mut(), |conditions| conditions.cast())
        } else {
            std::ptr::null_mut()
        }
    };
    Some(pg_sys::Datum::from(answer)).into()
}

/// # Safety
/// `request` must be the planner's, for a call with the arguments `(a, b, delta)`.
unsafe fn index_condition(
    request: &mut pg_sys::SupportRequestIndexCondition,
) -> Option<*mut pg_sys::List> {
    // SAFETY: the nodes are the planner's own, and the new ones are made in its memory context.
    unsafe {
        if !is_a(request.node, NodeTag::T_FuncExpr) || request.indexarg > 1 {
            return None;
        }
        let arguments = PgList::<Node>::from_pg((*request.node.cast::<pg_sys::FuncExpr>()).args);
        let indexed = request.indexarg as usize;
        let (column, other, delta) =
            (arguments.get_ptr(indexed)?, arguments.get_ptr(1 - indexed)?, arguments.get_ptr(2)?);
        let kind = SpatialType::of(pg_sys::getBaseType(pg_sys::exprType(column)));
        let operator = pg_sys::get_opfamily_member(request.opfamily, kind.oid, kind.oid, OVERLAPS);
        // An n-dimensional index has `&&&` there, which would also compare Z and M.
        if operator == Oid::INVALID || CStr::from_ptr(pg_sys::get_opname(operator)) != c"&&" {
            return None;
        }
        let expand = private_function(c"_subtraj_reach", &[kind.oid, pg_sys::FLOAT8OID])?;
        let list = |nodes: &[*mut Node]| {
            nodes.iter().fold(std::ptr::null_mut(), |list, node| pg_sys::lappend(list, node.cast()))
        };
        let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
        let expanded = pg_sys::makeFuncExpr(
            expand,
            kind.oid,
            list(&[other, delta]),
            Oid::INVALID,
            Oid::INVALID,
            form,
        );
        if !pg_sys::is_pseudo_constant_for_index(request.root, expanded.cast(), request.index) {
            return None;
        }
        let overlaps = pg_sys::make_opclause(
            operator,
            pg_sys::BOOLOID,
            false,
            column.cast(),
            expanded.cast(),
            Oid::INVALID,
            Oid::INVALID,
        );
        request.lossy = true;
        Some(list(&[overlaps.cast()]))
    }
}
