//! Dropping the strays from a chain.
//!
//! A road that all vehicles take has fixes all along it, at a known rate. So a part of the chain has to pay
//! for its length with fixes. A spur that every bus drives can; one bus's detour cannot, however many fixes it
//! has. Where fixes are few each counts for more, so a lone one at a corner stays.

use super::order::Node;
use crate::geometry::Point;
use crate::{Control, Result};

/// A node pays for this many times the length that its fixes stand for. So a part of the chain stays if
/// about one pass in so many takes it.
const WORTH: f64 = 4.0;
/// The most nodes in a row that can be dropped.
const LONGEST_SKIP: usize = 128;
/// A turn of 60 degrees costs this many standard deviations of length. So where the passes form two bundles,
/// the chain keeps to one, and does not zigzag between them.
const TURN_COST: f64 = 6.0;
/// It costs less where a pass has its fixes more standard deviations apart than this. They show few turns as it is.
const DENSE_STRIDE: f64 = 12.0;

/// The best way to one node.
#[derive(Clone, Copy)]
struct Way {
    worth: f64,
    before: Option<usize>,
    /// The unit vector of its last edge.
    heading: Point<3>,
}

/// The nodes of `chain`, with both its ends, that are worth the most less the length and the turns between them.
pub(super) fn pruned(chain: &[Node], control: &Control) -> Result<Vec<Node>> {
    let mut best = vec![Way { worth: 0.0, before: None, heading: Point::ZERO }];
    for (index, node) in chain.iter().enumerate().skip(1) {
        control.check_every(index * 16 + 15)?;
        let noise = node.fix.noise;
        let turn_cost = TURN_COST * noise * (DENSE_STRIDE * noise / node.stride).min(1.0);
        let from = |before: usize| {
            let edge = node.fix.point - chain[before].fix.point;
            let heading = edge * edge.norm().max(f64::MIN_POSITIVE).recip();
            let turn = turn_cost * heading.distance(best[before].heading);
            Way { worth: best[before].worth - edge.norm() - turn, before: Some(before), heading }
        };
        let ways = (index.saturating_sub(LONGEST_SKIP)..index).map(from);
        let way = ways.max_by(|a, b| a.worth.total_cmp(&b.worth)).unwrap_or(from(index - 1));
        best.push(Way { worth: way.worth + WORTH * node.length, ..way });
    }
    let kept = std::iter::successors(Some(chain.len() - 1), |&index| best[index].before);
    let mut kept: Vec<Node> = kept.map(|index| chain[index]).collect();
    kept.reverse();
    Ok(kept)
}
