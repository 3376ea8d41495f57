//! Finding the few settled trajectories that a new center can have a pass on.
//!
//! The stored results are an index of where each trajectory goes. One that follows a new center comes within
//! `delta` of every point of that. There it is in a gap, or in a step on an earlier center, which then is within
//! twice `delta` of the point. So each new center is looked up at its quietest point. Most are needed for some
//! detour, and pass where nobody has been.

use std::collections::BTreeSet;

use crate::Result;
use crate::geometry::Trajectory;
use crate::index::{Matcher, StretchRules};
use crate::job::Key;
use crate::job::baseline::Settled;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::store::pile::Pile;

/// Twice `delta`, and half of it for rounding, of which a job allows far less.
const REACH: f64 = 2.5;
/// The points that are tried on each new center, evenly spread over its positions.
const SPOTS: usize = 13;

/// The keys of the settled trajectories that may have a pass on a live new center.
pub fn rows_near_new_centers<'a>(
    context: &Context<'a>,
    centers: &Centers,
    settled: &Settled,
) -> Result<Pile<'a, Key, ()>> {
    let mut ids = BTreeSet::new();
    for list in centers.lists(centers.live_new(), context.available() / SPOTS)? {
        let near = centers_near_quietest_spots(context, centers, &list, settled)?;
        ids.extend(near.into_iter().map(|center| centers.id(center)));
    }
    let mut keys = Pile::new(context.pages);
    if centers.live_new().next().is_some() {
        context.table.rows_along(&Vec::from_iter(ids), &mut |key| keys.push(key, &()))?;
    }
    Ok(keys)
}

/// The earlier centers that come near the quietest spot of one of the `new` ones.
fn centers_near_quietest_spots(
    context: &Context,
    centers: &Centers,
    new: &[usize],
    settled: &Settled,
) -> Result<Vec<usize>> {
    let StretchRules { delta, metric, .. } = context.rules;
    let control = &context.control.scoped();
    let spots_of = |line: Trajectory| {
        let edges = (line.vertices().len() - 1) as f64;
        (0..SPOTS).map(move |spot| {
            let position = 1.0 + edges * spot as f64 / (SPOTS - 1) as f64;
            Trajectory::new(line.format, vec![line.vertex_at(position, metric)])
        })
    };
    let spots: Vec<_> = new.iter().map(|&center| centers.line(center)).flat_map(spots_of).collect();
    let matcher = Matcher::new(&spots, REACH * delta, true, metric, control)?;
    let spots_near = |center: usize| {
        let passes = matcher.passes(&centers.line(center), control)?;
        Ok(passes.into_iter().map(|pass| pass.center))
    };

    // Each earlier center that is near any spot, and the traffic at each spot.
    let (mut involved, mut traffic) = (Vec::new(), vec![0; spots.len()]);
    for center in 0..centers.earlier() {
        let near = spots_near(center)?;
        involved.extend((near.len() > 0).then_some(center));
        near.for_each(|spot| traffic[spot] += settled.supports[center]);
    }
    let quietest: BTreeSet<usize> = (0..new.len())
        .filter_map(|own| (own * SPOTS..(own + 1) * SPOTS).min_by_key(|&spot| traffic[spot]))
        .collect();
    let mut found = Vec::new();
    for center in involved {
        let is_near = spots_near(center)?.any(|spot| quietest.contains(&spot));
        found.extend(is_near.then_some(center));
    }
    Ok(found)
}
