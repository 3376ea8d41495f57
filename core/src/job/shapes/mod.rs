//! Keeping a shape for each route of a route job, and the user's name for it.
//!
//! A shape is fitted when its route is new, and again whenever the route's passes have doubled, until it
//! has had [`SHAPE_PASSES`]. So a route is fitted at most seven times, and most nights fit none.

mod fit;

use std::collections::BTreeMap;

use super::baseline::stored_centers;
use super::context::Context;
use super::publish::Heir;
use super::{Edit, StoredShape};
use crate::Result;
use crate::routes::SHAPE_PASSES;

/// Fits the shapes that are due, and removes those of retired routes, whose names go to their `heirs`.
/// Returns the names that no route has taken.
pub fn update_shapes(context: &Context, heirs: &[Heir]) -> Result<Vec<String>> {
    if !context.is_route_job {
        return Ok(Vec::new());
    }
    let Some(shapes) = context.table.shapes()? else { return Ok(Vec::new()) };
    let fitted: BTreeMap<i32, i64> =
        shapes.iter().map(|shape| (shape.center_id, shape.fitted_passes)).collect();
    let (routes, tally) = stored_centers(context)?;
    let is_due = |&route: &usize| {
        let id = routes.id(route);
        fitted.get(&id).is_none_or(|&fitted| has_outgrown(fitted, tally.counts(id).passes))
    };
    let due: Vec<usize> = routes.live().filter(is_due).collect();
    fit::fit_shapes(context, &routes, &tally, &due)?;

    let retired: Vec<i32> =
        fitted.into_keys().filter(|&id| routes.index_of(id).is_none()).collect();
    if retired.is_empty() {
        return Ok(Vec::new());
    }
    // They are read again for the new shapes, and for a name that was given meanwhile.
    let mut names = names_of(context.table.shapes()?.unwrap_or_default());
    context.table.edit(Edit::NameShapes(&hand_on(&mut names, heirs)))?;
    context.table.edit(Edit::RemoveShapes(&retired))?;
    Ok(retired.iter().filter_map(|id| names.remove(id)).collect())
}

/// Whether a shape that was fitted when its route had `fitted` passes would gain from its present ones.
fn has_outgrown(fitted: i64, passes: i64) -> bool {
    fitted < SHAPE_PASSES as i64 && passes > 0 && passes / 2 >= fitted
}

fn names_of(shapes: Vec<StoredShape>) -> BTreeMap<i32, String> {
    shapes.into_iter().filter_map(|shape| Some((shape.center_id, shape.name?))).collect()
}

/// Moves the `names` of retired routes to their `heirs`, and returns the routes that got one.
///
/// A route keeps a name that it has, so of two that are left to it, it takes the first.
fn hand_on(names: &mut BTreeMap<i32, String>, heirs: &[Heir]) -> Vec<(i32, String)> {
    let mut named = Vec::new();
    for Heir { old, new } in heirs {
        let is_free = names.get(new).is_none_or(|own| Some(own) == names.get(old));
        if is_free && let Some(name) = names.remove(old) {
            names.insert(*new, name.clone());
            named.push((*new, name));
        }
    }
    named
}
