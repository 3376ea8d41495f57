//! Telling from the plan that an argument is the same for every row of a call site.

use pgrx::pg_sys::{self, NodeTag};
use pgrx::{PgList, is_a};

use super::Argument;

/// Whether the argument is a literal, a parameter of the statement, or an uncorrelated subquery such as
/// `ARRAY(SELECT geom FROM roads)`. It may say no for others that are constant too.
pub(super) fn is_constant(Argument { call, index, .. }: Argument) -> bool {
    // SAFETY: `fn_expr` is null or the calling expression, and `resultinfo` is null or a node. Each tag
    // is checked before its cast, and the executor's state and plan outlive the call.
    unsafe {
        let expression = (*(*call.0).flinfo).fn_expr;
        if !is_a(expression, NodeTag::T_FuncExpr) {
            return false;
        }
        let arguments =
            PgList::<pg_sys::Node>::from_pg((*expression.cast::<pg_sys::FuncExpr>()).args);
        let Some(argument) = arguments.get_ptr(index) else { return false };
        if !is_a(argument, NodeTag::T_Param) {
            return is_a(argument, NodeTag::T_Const);
        }
        // A function that returns a set has one call site for each run of a plan. Others may keep theirs
        // while a variable of PL/pgSQL changes.
        let result = (*call.0).resultinfo;
        if !is_a(result, NodeTag::T_ReturnSetInfo) {
            return false;
        }
        let context = (*result.cast::<pg_sys::ReturnSetInfo>()).econtext.as_ref();
        let state = context.and_then(|context| context.ecxt_estate.as_ref());
        let Some(statement) = state.and_then(|state| state.es_plannedstmt.as_ref()) else {
            return false;
        };
        let parameter = &*argument.cast::<pg_sys::Param>();
        match parameter.paramkind {
            pg_sys::ParamKind::PARAM_EXTERN => true,
            pg_sys::ParamKind::PARAM_EXEC => is_set_once(statement, parameter.paramid),
            _ => false,
        }
    }
}

/// Whether the executor's parameter with this `id` gets only one value in a run of `statement`.
///
/// # Safety
/// `statement` must be a valid plan.
unsafe fn is_set_once(statement: &pg_sys::PlannedStmt, id: i32) -> bool {
    // SAFETY: the lists hold the nodes that PostgreSQL's plannodes.h says, and any plan may be null.
    unsafe {
        // What the whole plan takes from outside, a parallel worker has from its leader.
        if statement.planTree.as_ref().is_some_and(|top| pg_sys::bms_is_member(id, top.extParam)) {
            return true;
        }
        let subplans = PgList::<pg_sys::Plan>::from_pg(statement.subplans);
        let mut plans: Vec<_> = subplans.iter_ptr().chain([statement.planTree]).collect();
        while let Some(next) = plans.pop() {
            let Some(plan) = next.as_ref() else { continue };
            for subquery in PgList::<pg_sys::SubPlan>::from_pg(plan.initPlan).iter_ptr() {
                if pg_sys::list_member_int((*subquery).setParam, id) {
                    // It is run again only when a parameter that it takes has changed.
                    let own = subplans.get_ptr((*subquery).plan_id as usize - 1);
                    return own
                        .and_then(|own| own.as_ref())
                        .is_some_and(|own| own.extParam.is_null());
                }
            }
            plans.extend([plan.lefttree, plan.righttree]);
            if is_a(next.cast(), NodeTag::T_SubqueryScan) {
                plans.push((*next.cast::<pg_sys::SubqueryScan>()).subplan);
            }
        }
        false
    }
}
