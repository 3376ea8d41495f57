//! Dropping the strays from a chain.
//!
//! A road that all vehicles take has fixes all along it, at a known rate. So a part of the chain has to pay
//! for its length with fixes. A spur that every bus drives can; one bus's detour cannot, however many fixes it
//! has. Where fixes are few each counts for more, so a lone one at a corner stays.

use super::order::Node;
use crate::{Control, Result};

/// A node pays for this many times the length that its fixes stand for. So a part of the chain stays if
/// about one pass in so many takes it.
const WORTH: f64 = 3.0;
/// The most nodes in a row that can be dropped.
const LONGEST_SKIP: usize = 256;

/// The nodes of `chain`, with both its ends, that are worth the most less the length through them.
pub(super) fn pruned(chain: &[Node], control: &Control) -> Result<Vec<Node>> {
    #[derive(Clone, Copy)]
    struct Best {
        worth: f64,
        before: Option<usize>,
    }
    let mut best = vec![Best { worth: 0.0, before: None }];
    for (index, node) in chain.iter().enumerate().skip(1) {
        control.check_every(index * 16 + 15)?;
        let from = |before: usize| Best {
            worth: best[before].worth - chain[before].fix.point.distance(node.fix.point),
            before: Some(before),
        };
        let ways = (index.saturating_sub(LONGEST_SKIP)..index).map(from);
        let way = ways.max_by(|a, b| a.worth.total_cmp(&b.worth)).unwrap_or(from(index - 1));
        best.push(Best { worth: way.worth + WORTH * node.length, ..way });
    }
    let kept = std::iter::successors(Some(chain.len() - 1), |&index| best[index].before);
    let mut kept: Vec<Node> = kept.map(|index| chain[index]).collect();
    kept.reverse();
    Ok(kept)
}
