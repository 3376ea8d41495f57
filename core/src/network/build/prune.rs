//! Dropping what traffic can do without: doubled roads, corners that hops cut, stubs and slivers.

use std::collections::{BTreeMap, BTreeSet};

use super::Scale;
use super::graph::{Graph, Road};
use super::junctions::{close_forks, merge_near_junctions};
use crate::network::tuning::prune::{
    DETOUR_LIMIT, DETOUR_SLACK, FOLD, ISLAND, SPUR_SLOPE, STRAY_GROWTH, STRAY_LIMIT, STUB,
};
use crate::network::{Dart, Key, Nearby, Queue, Spot, offset_from, point_along};
use crate::{Control, Result};

pub(super) fn prune(
    graph: &mut Graph,
    scale: Scale,
    min_support: usize,
    control: &Control,
) -> Result<()> {
    while drop_doubles(graph, scale, &control.scoped())? {}
    graph.remove_below(min_support);
    tidy(graph, scale, control)?;
    // Only once, because merging junctions can open a fork again.
    if close_forks(graph, scale, control)? {
        tidy(graph, scale, control)?;
    }
    Ok(())
}

/// Each of these steps can leave work for the others.
fn tidy(graph: &mut Graph, scale: Scale, control: &Control) -> Result<()> {
    while drop_stubs(graph, scale, control)?
        || drop_doubles(graph, scale, &control.scoped())?
        || drop_folds(graph, scale, &control.scoped())?
        || merge_near_junctions(graph, scale, control)?
    {}
    Ok(())
}

/// The roads, first those with the fewest fixes to show for their length.
fn weakest_first(graph: &Graph) -> Vec<Road> {
    let mut roads = graph.roads();
    roads.sort_by(|a, b| a.density.total_cmp(&b.density).then(b.length.total_cmp(&a.length)));
    roads
}

/// Whether `road` has become part of a longer one since it was listed.
fn has_grown(graph: &Graph, road: &Road) -> bool {
    road.ends[0] != road.ends[1] && road.ends.iter().any(|&end| graph.degree(end) == 2)
}

/// Returns whether it dropped any.
pub(super) fn drop_stubs(graph: &mut Graph, scale: Scale, control: &Control) -> Result<bool> {
    let (stub, mut has_dropped) = (scale.radius.max(STUB * scale.resolution), false);
    control.check()?;
    for road in weakest_first(graph) {
        let dead_ends = road.ends.iter().filter(|&&end| graph.degree(end) == 1).count();
        let least = match dead_ends {
            0 if road.ends[0] != road.ends[1] => 0.0,
            1 => stub,
            _ => ISLAND * stub,
        };
        if road.length < least && !has_grown(graph, &road) {
            graph.remove_all(&road.darts);
            has_dropped = true;
        }
    }
    Ok(has_dropped)
}

/// Drops each road whose nodes all lie near other roads, if those also join its ends.
///
/// Returns whether it dropped any.
fn drop_doubles(graph: &mut Graph, scale: Scale, control: &Control) -> Result<bool> {
    let (index, roads) = (graph.index(control)?, weakest_first(graph));
    let mut road_of_link = vec![usize::MAX; graph.link_slots()];
    for (number, road) in roads.iter().enumerate() {
        road.darts.iter().for_each(|dart| road_of_link[dart.edge()] = number);
    }
    let mut has_dropped = false;
    for (number, road) in roads.iter().enumerate() {
        control.check()?;
        let is_other = |link: usize| road_of_link[link] != number && graph.has(link);
        let suspect = Suspect { graph, scale, road, is_other: &is_other };
        if has_grown(graph, road) || !suspect.is_near_others(&index) {
            continue;
        }
        let way = suspect.way_round(control)?;
        // A weaker road that has grown gets its turn first, in the next round.
        let is_waiting = |dart: &Dart| {
            let other = road_of_link[dart.edge()];
            other < number && has_grown(graph, &roads[other])
        };
        if let Some(way) = way.filter(|way| !way.iter().any(is_waiting)) {
            graph.remove_all(&road.darts);
            graph.divert(road, &way);
            has_dropped = true;
        }
    }
    Ok(has_dropped)
}

/// Drops one side of each road that turns round and comes back beside itself, as the two lanes of a
/// dead end do. Returns whether it dropped any.
fn drop_folds(graph: &mut Graph, scale: Scale, control: &Control) -> Result<bool> {
    let (index, mut has_dropped) = (graph.index(control)?, false);
    for road in graph.roads() {
        control.check()?;
        let Some(tip) = fold_in(&graph.line(&road), scale) else { continue };
        let (out, back) = road.darts.split_at(tip);
        for side in [back, out].map(|darts| graph.road_along(darts.to_vec())) {
            let own: BTreeSet<usize> = side.darts.iter().map(|dart| dart.edge()).collect();
            let is_other = |link: usize| !own.contains(&link) && graph.has(link);
            let suspect = Suspect { graph, scale, road: &side, is_other: &is_other };
            if suspect.is_near_others(&index)
                && let Some(way) = suspect.way_round(control)?
            {
                graph.remove_all(&side.darts);
                graph.divert(&side, &way);
                has_dropped = true;
                break;
            }
        }
    }
    Ok(has_dropped)
}

/// The first vertex of `line` at which it turns so sharply that it may come back beside itself.
fn fold_in(line: &[Spot], scale: Scale) -> Option<usize> {
    (1..line.len() - 1).find(|&tip| {
        let length = FOLD * scale.resolution;
        let before = point_along(line[..=tip].iter().rev().copied(), length);
        let after = point_along(line[tip..].iter().copied(), length);
        before.distance(after) < before.distance(line[tip]) / 2.0
    })
}

/// A road that others may make needless.
struct Suspect<'a> {
    graph: &'a Graph,
    scale: Scale,
    road: &'a Road,
    is_other: &'a dyn Fn(usize) -> bool,
}

impl Suspect<'_> {
    /// How much farther than usual `link` reaches, for being the busier.
    fn pull(&self, link: usize) -> f64 {
        let ratio = self.graph.traffic(link) as f64 / self.road.traffic;
        (1.0 + STRAY_GROWTH * ratio.max(1.0).log10()).min(STRAY_LIMIT)
    }

    fn is_dead_end(&self) -> bool {
        self.road.ends.iter().any(|&end| self.graph.degree(end) == 1)
    }

    /// The distance within which a link with this `pull` stands for the road.
    fn reach(&self, pull: f64) -> f64 {
        let usual = pull * self.scale.resolution;
        if !self.is_dead_end() {
            return usual;
        }
        // Strays that keep together for a while make a spur: it runs beside a busy road and leads
        // nowhere. So for a dead end the pull counts twice.
        let of_spur = (pull * usual).min(SPUR_SLOPE * self.road.length);
        of_spur.min(STRAY_LIMIT * self.scale.radius).max(usual)
    }

    /// Whether the fixes that its nodes stand for could all be on other roads.
    fn is_near_others(&self, index: &Nearby) -> bool {
        self.graph.line(self.road).into_iter().all(|spot| {
            let mut is_near = false;
            index.search(&[spot], self.reach(STRAY_LIMIT), |link| {
                is_near = is_near
                    || (self.is_other)(link)
                        && offset_from(self.graph.segment(link), spot).norm()
                            <= self.reach(self.pull(link));
            });
            is_near
        })
    }

    /// The shortest other way between its ends that stays near it, if that is not much longer. A dead
    /// end needs none.
    fn way_round(&self, control: &Control) -> Result<Option<Vec<Dart>>> {
        let Self { graph, scale, road, is_other } = *self;
        if self.is_dead_end() {
            return Ok(Some(Vec::new()));
        }
        let (line, [start, goal]) = (graph.line(road), road.ends);
        let longest = DETOUR_LIMIT * road.length + DETOUR_SLACK * scale.resolution;
        let mut arrivals: BTreeMap<usize, Option<Dart>> = BTreeMap::new();
        let mut queue = Queue::new();
        queue.push((Key(0.0), start, None));
        while let Some((Key(length), node, by)) = queue.pop().filter(|next| next.0.0 <= longest) {
            if arrivals.contains_key(&node) {
                continue;
            }
            control.check()?;
            arrivals.insert(node, by);
            if node == goal {
                let back = std::iter::successors(by, |&dart| arrivals[&graph.tail(dart)]);
                return Ok(Some(back.collect()));
            }
            for &dart in graph.leaving(node).iter().filter(|dart| is_other(dart.edge())) {
                let head = graph.head(dart);
                if graph.spots[head].distance_to_line(&line)
                    <= scale.radius * self.pull(dart.edge())
                {
                    queue.push((Key(length + graph.length(dart.edge())), head, Some(dart)));
                }
            }
        }
        Ok(None)
    }
}
