//! Moving the roads onto the middle of their fixes.

use std::collections::BTreeMap;

use super::Scale;
use super::graph::Graph;
use super::snap::{SnappedFix, Walk};
use crate::network::tuning::fit::{
    CONVINCING, CORNER, FORK_COSINE, LONG_LINK, LONGEST_SLIDE, SQUARING, STIFFNESS, STRAY,
    THROUGH_COSINE, TURNS,
};
use crate::network::{Dart, Key, Spot, median, offset_from, unit};
use crate::{Control, Result};

/// The weighted sum of the moves that a node is asked to make.
#[derive(Clone, Copy)]
struct Pull {
    sum: Spot,
    weight: f64,
}

impl Pull {
    const NONE: Self = Self { sum: Spot::ZERO, weight: 0.0 };

    fn add(&mut self, offset: Spot, weight: f64) {
        (self.sum, self.weight) = (self.sum + offset * weight, self.weight + weight);
    }

    fn mean(self) -> Spot {
        if self.weight > 0.0 { self.sum * self.weight.recip() } else { Spot::ZERO }
    }
}

/// It changes links, so `walks` are out of date afterwards.
pub(super) fn fit(
    graph: &mut Graph,
    walks: &[Walk],
    scale: Scale,
    control: &Control,
) -> Result<()> {
    for _ in 0..TURNS {
        let pulls = pulls_of_fixes(graph, walks, scale, control)?;
        let moves: Vec<Spot> =
            (0..graph.spots.len()).map(|node| move_of(graph, node, &pulls, scale)).collect();
        for (spot, step) in graph.spots.iter_mut().zip(moves) {
            *spot = graph.space.project(*spot + step);
        }
    }
    extend_dead_ends(graph, walks, control)?;
    split_long_links(graph, walks, scale, control)
}

/// Cauchy's weight for an `offset`, which is a half at the length `half`.
fn weight(offset: Spot, half: f64) -> f64 {
    (1.0 + offset.dot(offset) / (half * half)).recip()
}

/// For each dart, how its fixes pull at its tail.
fn pulls_of_fixes(
    graph: &Graph,
    walks: &[Walk],
    scale: Scale,
    control: &Control,
) -> Result<Vec<Pull>> {
    let mut pulls = vec![Pull::NONE; 2 * graph.link_slots()];
    for walk in walks {
        control.check()?;
        for &SnappedFix { spot, link } in &walk.fixes {
            let [from, to] = graph.segment(link);
            let foot = spot.foot_on(from, to);
            let offset = spot - from.towards(to, foot);
            let weight = weight(offset, STRAY * scale.resolution);
            for (dart, share) in Dart::both(link).into_iter().zip([1.0 - foot, foot]) {
                pulls[dart.index()].add(offset, weight * share);
            }
        }
    }
    Ok(pulls)
}

/// Each link of a node has a say that levels off, so that a side road can slide its junction along a trunk.
fn move_of(graph: &Graph, node: usize, pulls: &[Pull], scale: Scale) -> Spot {
    let mut total = Pull::NONE;
    for dart in graph.leaving(node) {
        let pull = pulls[dart.index()];
        total.add(pull.mean(), pull.weight / (pull.weight + CONVINCING));
    }
    for &dart in graph.leaving(node) {
        if let Some(slide) = slide_to_square(graph, dart, scale) {
            let doubt = CONVINCING / (pulls[dart.index()].weight + CONVINCING);
            total.add(slide, SQUARING * doubt * doubt);
        }
    }
    if let &[a, b] = graph.leaving(node) {
        let neighbours = [a, b].map(|dart| graph.spots[graph.head(dart)]);
        let bend = offset_from(neighbours, graph.spots[node]);
        // Half of the way, since the neighbours come towards it too.
        total.add(bend * -0.5, STIFFNESS * weight(bend, CORNER * scale.resolution));
    }
    total.mean()
}

/// The move along a through road after which the side road `dart` leaves it at a right angle.
///
/// A quiet side road begins as a hop that cuts the corner, and may have no fix near it to say otherwise.
fn slide_to_square(graph: &Graph, dart: Dart, scale: Scale) -> Option<Spot> {
    let node = graph.tail(dart);
    let others = || graph.leaving(node).iter().filter(|&&other| other != dart);
    let pairs = others().flat_map(|&a| others().map(move |&b| [a, b].map(|d| graph.heading(d))));
    let [on, back] = pairs.min_by_key(|[on, back]| Key(on.dot(*back)))?;
    let through = unit(on - back);
    let length = through.dot(graph.spots[graph.head(dart)] - graph.spots[node]);
    let is_side_road =
        -on.dot(back) > THROUGH_COSINE && through.dot(graph.heading(dart)).abs() < FORK_COSINE;
    // No hop cuts a corner by more than the radius, so a road that is farther off is truly oblique.
    (is_side_road && length.abs() < LONGEST_SLIDE * scale.radius).then(|| through * length)
}

/// Moves each dead end out as far as most of the walks on its link go.
fn extend_dead_ends(graph: &mut Graph, walks: &[Walk], control: &Control) -> Result<()> {
    let mut overshoots: BTreeMap<Dart, Vec<f64>> = BTreeMap::new();
    for walk in walks {
        control.check()?;
        for on_link in walk.fixes.chunk_by(|a, b| a.link == b.link) {
            for dart in Dart::both(on_link[0].link)
                .into_iter()
                .filter(|&dart| graph.degree(graph.head(dart)) == 1)
            {
                let (end, heading) = (graph.spots[graph.head(dart)], graph.heading(dart));
                let beyond = on_link.iter().map(|fix| (fix.spot - end).dot(heading));
                overshoots.entry(dart).or_default().push(beyond.fold(0.0, f64::max));
            }
        }
    }
    for (dart, mut lengths) in overshoots {
        let (end, length) = (graph.head(dart), median(&mut lengths).unwrap_or(0.0));
        graph.spots[end] = graph.space.project(graph.spots[end] + graph.heading(dart) * length);
    }
    Ok(())
}

/// Gives each long link a node at the foot of its most central fix, unless all are near its ends.
fn split_long_links(
    graph: &mut Graph,
    walks: &[Walk],
    scale: Scale,
    control: &Control,
) -> Result<()> {
    let mut central: Vec<Option<Spot>> = vec![None; graph.link_slots()];
    for walk in walks {
        control.check()?;
        for &SnappedFix { spot, link } in &walk.fixes {
            let segment = graph.segment(link);
            let room = |foot: Spot| Key(foot.distance(segment[0]).min(foot.distance(segment[1])));
            let foot = spot - offset_from(segment, spot);
            if room(foot) > central[link].map_or(Key(LONG_LINK * scale.resolution / 2.0), room) {
                central[link] = Some(foot);
            }
        }
    }
    for (link, foot) in central.into_iter().enumerate() {
        if let Some(foot) = foot {
            graph.split(link, foot)?;
        }
    }
    Ok(())
}
