//! Taking the zigzags out of roads.
//!
//! Where fixes scatter widely, what pruning leaves of a road winds through all of them. Fitting cannot
//! mend that, since each bend is near to some fixes.

use super::Scale;
use super::graph::{Graph, Road};
use crate::network::tuning::smooth::{HOOK, JUNCTION_ROOM, SHORTEST_LINK, WINDOW};
use crate::network::{Spot, offset_from};
use crate::{Control, Result};

pub(super) fn smooth(graph: &mut Graph, scale: Scale, control: &Control) -> Result<()> {
    for road in graph.roads() {
        control.check()?;
        let line = graph.line(&road);
        for (place, &dart) in road.darts.iter().enumerate().skip(1) {
            let node = graph.tail(dart);
            graph.spots[node] =
                graph.space.project(local_mean(&line, place, WINDOW * scale.resolution));
        }
        thin(graph, &road, scale);
    }
    Ok(())
}

/// The mean of a vertex of `line` and of as many on each side as are all within `reach` of it.
fn local_mean(line: &[Spot], place: usize, reach: f64) -> Spot {
    let pairs = line[..place].iter().rev().zip(&line[place + 1..]);
    let offsets = pairs.map(|(&before, &after)| [before - line[place], after - line[place]]);
    let near = offsets.take_while(|pair| pair.iter().all(|offset| offset.norm() <= reach));
    let (sum, count) =
        near.fold((Spot::ZERO, 1.0), |(sum, count), [a, b]| (sum + a + b, count + 2.0));
    line[place] + sum * f64::recip(count)
}

/// Removes the nodes of `road` that are too near to the one before, or to one of its ends.
fn thin(graph: &mut Graph, road: &Road, scale: Scale) {
    let [start_room, end_room] = road
        .ends
        .map(|end| if graph.degree(end) > 2 { JUNCTION_ROOM * scale.resolution } else { 0.0 });
    let lengths: Vec<f64> = road.darts.iter().map(|dart| graph.length(dart.edge())).collect();
    let (mut kept, mut left) = (road.darts[0], lengths.iter().sum::<f64>());
    for (&dart, passed) in road.darts[1..].iter().zip(lengths) {
        left -= passed;
        let behind = graph.length(kept.edge());
        let [before, node, after] = [graph.tail(kept), graph.tail(dart), graph.head(dart)];
        let bend = offset_from([graph.spots[before], graph.spots[after]], graph.spots[node]).norm();
        let room = if bend < HOOK * scale.resolution { 1.0 } else { 0.5 };
        let is_by_junction =
            kept == road.darts[0] && behind < room * start_room || left < room * end_room;
        let is_needless = behind.min(left) < SHORTEST_LINK * scale.resolution || is_by_junction;
        // A loop needs a node besides its end.
        if is_needless && before != after {
            graph.remove_link(dart.edge());
            graph.move_tail(kept.opposite(), after);
        } else {
            kept = dart;
        }
    }
}
