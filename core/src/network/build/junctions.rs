//! Which roads meet, and where.

use std::collections::{BTreeMap, BTreeSet};

use super::Scale;
use super::graph::{Graph, Road};
use super::snap::Walk;
use crate::network::tuning::junctions::{
    AIMING_ERROR, AIMING_STRETCH, LONGEST_CROSSING, OVERLAP, SLIVER, TOUCHING,
};
use crate::network::{Dart, Key, Spot, mean, offset_from, point_along, unit};
use crate::{Control, Result};

/// Makes one junction of each two that are really one: very near, or the ends of what two roads seem to
/// share as they cross. Returns whether there were any.
pub(super) fn merge_near_junctions(
    graph: &mut Graph,
    scale: Scale,
    control: &Control,
) -> Result<bool> {
    let mut roads = graph.roads();
    roads.retain(|road| {
        road.length < LONGEST_CROSSING * scale.resolution && road.ends[0] != road.ends[1]
    });
    roads.sort_by(|a, b| a.length.total_cmp(&b.length));
    let mut moved = BTreeSet::new();
    for road in roads {
        control.check()?;
        // A junction that has moved must have its roads measured again.
        if road.ends.iter().any(|end| graph.degree(*end) < 3 || moved.contains(end)) {
            continue;
        }
        let [kept, merged] = road.ends;
        let is_sliver = road.length < SLIVER * scale.resolution;
        let middle = is_sliver.then(|| graph.spots[kept].towards(graph.spots[merged], 0.5));
        let Some(spot) = common_aim(graph, &road, scale).or(middle) else { continue };
        graph.remove_all(&road.darts);
        for dart in graph.leaving(merged).to_vec() {
            match graph.head(dart) == kept {
                true => graph.remove_link(dart.edge()),
                false => graph.move_tail(dart, kept),
            }
        }
        graph.spots[kept] = graph.space.project(spot);
        moved.extend(road.ends);
    }
    Ok(!moved.is_empty())
}

/// The point of `road` at which all other roads of its two junctions aim, if there is one.
fn common_aim(graph: &Graph, road: &Road, scale: Scale) -> Option<Spot> {
    const TRIALS: u8 = 16;
    let own = [road.darts[0], road.darts[road.darts.len() - 1].opposite()];
    let others =
        road.ends.iter().flat_map(|&end| graph.leaving(end)).filter(|dart| !own.contains(dart));
    let stretch_of = |&dart: &Dart| {
        let other = graph.road_from(dart);
        let (line, [near, far]) =
            (graph.line(&other), AIMING_STRETCH.map(|x| x * scale.resolution));
        [near.min(other.length / 2.0), far].map(|length| point_along(line.iter().copied(), length))
    };
    let stretches: Vec<[Spot; 2]> = others.map(stretch_of).collect();
    let miss = |spot: Spot| {
        let of_stretch = |&[near, far]: &[Spot; 2]| {
            let aim = unit(near - far);
            (spot - near).distance(aim * (spot - near).dot(aim))
        };
        Key(stretches.iter().map(of_stretch).fold(0.0, f64::max))
    };
    let line = graph.line(road);
    let trials = (0..=TRIALS).map(|trial| {
        point_along(line.iter().copied(), road.length * f64::from(trial) / f64::from(TRIALS))
    });
    trials
        .min_by_key(|&spot| miss(spot))
        .filter(|&spot| miss(spot).0 <= AIMING_ERROR * scale.resolution)
}

/// Where two roads leave a junction on top of each other, moves it on to where they part.
///
/// Returns whether there were any.
pub(super) fn close_forks(graph: &mut Graph, scale: Scale, control: &Control) -> Result<bool> {
    let mut has_closed = false;
    for node in 0..graph.spots.len() {
        control.check_every(node)?;
        let darts = graph.leaving(node);
        let mut pairs = darts.iter().flat_map(|&a| darts.iter().map(move |&b| [a, b]));
        let Some([short, long]) = pairs.find(|&pair| lies_along(graph, pair, scale)) else {
            continue;
        };
        let (bend, doubled) = (graph.head(short), graph.road_along(vec![short]));
        let foot = graph.spots[bend] - offset_from(graph.segment(long.edge()), graph.spots[bend]);
        let fork = graph.split(long.edge(), foot)?;
        graph.remove_link(short.edge());
        graph.move_tail(graph.leaving(bend)[0], fork);
        let shared = graph.leaving(node).iter().copied().find(|&dart| graph.head(dart) == fork);
        graph.divert(&doubled, shared.as_slice());
        has_closed = true;
    }
    Ok(has_closed)
}

/// Whether the first of two darts that leave one junction leads to a mere bend on top of the second.
fn lies_along(graph: &Graph, [short, long]: [Dart; 2], scale: Scale) -> bool {
    /// Of 60 degrees. A very short link is near to the other in any direction.
    const LEAST_COSINE: f64 = 0.5;
    let bend = graph.head(short);
    graph.degree(graph.tail(short)) > 2
        && graph.degree(bend) == 2
        && bend != graph.head(long)
        && graph.heading(short).dot(graph.heading(long)) > LEAST_COSINE
        && graph.length(short.edge()) <= graph.length(long.edge())
        && offset_from(graph.segment(long.edge()), graph.spots[bend]).norm()
            < OVERLAP * scale.resolution
}

/// Joins each dead end to a road that it touches. Trips end there, so none is seen to turn.
pub(super) fn join_dead_ends(graph: &mut Graph, scale: Scale, control: &Control) -> Result<()> {
    let index = graph.index(control)?;
    let reach = TOUCHING * scale.resolution;
    for end in 0..graph.spots.len() {
        let &[dart] = graph.leaving(end) else { continue };
        control.check()?;
        let own: BTreeSet<usize> =
            graph.road_from(dart).darts.iter().map(|dart| dart.edge()).collect();
        let (spot, mut near) = (graph.spots[end], Vec::new());
        index.search(&[spot], reach, |link| near.push(link));
        near.retain(|link| {
            !own.contains(link) && graph.ends(*link).iter().all(|&node| graph.degree(node) > 1)
        });
        let distance = |link: usize| Key(offset_from(graph.segment(link), spot).norm());
        if let Some(link) = near
            .into_iter()
            .min_by_key(|&link| (distance(link), link))
            .filter(|&link| distance(link).0 <= reach)
        {
            let junction = graph.split(link, spot - offset_from(graph.segment(link), spot))?;
            graph.move_tail(dart, junction);
        }
    }
    Ok(())
}

/// Takes each road out of a junction if it only crosses it: no traffic turns onto it or off it.
pub(super) fn part_crossings(graph: &mut Graph, walks: &[Walk], control: &Control) -> Result<()> {
    // Pairs of darts that leave one node, where some walk comes in by one and goes on by the other.
    let mut turns = BTreeSet::new();
    for walk in walks {
        control.check()?;
        for pair in walk.darts.windows(2).filter(|pair| graph.degree(graph.tail(pair[1])) > 3) {
            let (back, on) = (pair[0].opposite(), pair[1]);
            if back != on {
                turns.extend([(back, on), (on, back)]);
            }
        }
    }
    for node in 0..graph.spots.len() {
        let darts = graph.leaving(node).to_vec();
        let only_partner = |dart: Dart| {
            let mut partners = darts.iter().filter(|&&other| turns.contains(&(dart, other)));
            partners.next().copied().filter(|_| partners.next().is_none())
        };
        // Roads that only end here are no bridge.
        let is_crossed = |graph: &Graph, own: [Dart; 2]| {
            let mut others = graph.leaving(node).iter().filter(|dart| !own.contains(dart));
            others.any(|&dart| darts.iter().any(|&other| turns.contains(&(dart, other))))
        };
        for &dart in &darts {
            if let Some(partner) = only_partner(dart)
                && dart < partner
                && only_partner(partner) == Some(dart)
                && graph.degree(node) > 3
                && is_crossed(graph, [dart, partner])
            {
                let own = graph.add_node(graph.spots[node])?;
                graph.move_tail(dart, own);
                graph.move_tail(partner, own);
            }
        }
    }
    Ok(())
}

/// Gives each ring without a junction its node where most walks begin or end, so that laps are whole.
///
/// Returns whether there were any. Then `walks` are out of date.
pub(super) fn open_rings(graph: &mut Graph, walks: &[Walk]) -> Result<bool> {
    let mut rings = graph.roads();
    rings.retain(|road| graph.degree(road.ends[0]) == 2);
    let mut ends_on_links: BTreeMap<usize, Vec<Spot>> = BTreeMap::new();
    for fix in walks.iter().flat_map(|walk| [walk.fixes[0], walk.fixes[walk.fixes.len() - 1]]) {
        ends_on_links.entry(fix.link).or_default().push(fix.spot);
    }
    for ring in &rings {
        let on_ring =
            ring.darts.iter().filter_map(|dart| ends_on_links.get_key_value(&dart.edge()));
        if let Some((&link, ends)) = on_ring.max_by_key(|(_, ends)| ends.len()) {
            let mean = mean(ends);
            let node = graph.split(link, mean - offset_from(graph.segment(link), mean))?;
            graph.ring_starts.push(node);
        }
    }
    Ok(!rings.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Metric, Point, Space};

    #[test]
    fn a_junction_moves_on_to_where_its_roads_part() {
        let control = &Control::default();
        let mut graph = Graph::new(Space::for_delta(Metric::PLANE, f64::INFINITY), control);
        // A road from the east forks at x = 30, but both branches go on to x = 0 before they turn.
        for [x, y] in [[30, 0], [300, 0], [1, 3], [0, 300], [0, -3], [0, -300]] {
            graph.add_node(Point([x, y, 0].map(f64::from))).unwrap();
        }
        for ends in [[0, 1], [0, 2], [2, 3], [0, 4], [4, 5]] {
            graph.add_link(ends, 1).unwrap();
        }
        let scale = Scale { delta: 20.0, radius: 20.0, resolution: 20.0, spacing: 20.0 };
        assert!(close_forks(&mut graph, scale, control).unwrap());
        let junctions =
            Vec::from_iter((0..graph.spots.len()).filter(|&node| graph.degree(node) > 2));
        assert_eq!((junctions.len(), graph.roads().len()), (1, 3));
        assert!(graph.spots[junctions[0]].norm() < 4.0);
    }
}
