//! From a chain of nodes to a line with few vertices, down the middle of the fixes.

use super::Fix;
use super::order::{Bands, Node};
use crate::geometry::Point;
use crate::{Control, Result};

/// A node is a corner if it is this many of its standard errors off the line...
const SIGNIFICANT: f64 = 2.5;
/// ...and this share of the noise, since the errors of one receiver's fixes are alike.
const LEAST_BEND: f64 = 0.5;
/// A longer chain is simplified in parts of this many nodes, to keep the time linear.
const LONGEST_PART: usize = 512;
/// A fix that is this many standard deviations from the line is a stray, and does not pull it.
const STRAY: f64 = 4.5;
/// How often the vertices are moved towards the fixes, before and after they are thinned.
const ROUNDS: usize = 2;
/// Two straight roads meet in a corner if the cosine of the turn is between these: from 50 to 125 degrees.
const GENTLEST_CORNER: f64 = 0.65;
const SHARPEST_CORNER: f64 = -0.57;

/// The vertices of the shape whose fixes are in `passes`, and in order in `chain`.
pub(super) fn outline(
    chain: &[Node],
    passes: &[Vec<Fix>],
    radius: f64,
    control: &Control,
) -> Result<Vec<Point<3>>> {
    let mut line: Vec<Fix> = chain.iter().map(|node| node.fix).collect();
    center(&mut line, passes, radius, control)?;
    let tolerance = |index: usize| {
        line[index].noise * LEAST_BEND.max(SIGNIFICANT / (chain[index].count as f64).sqrt())
    };
    let corners = corners(&line, tolerance, control)?;
    let mut line: Vec<Fix> = corners.iter().map(|&index| line[index]).collect();
    center(&mut line, passes, radius, control)?;
    Ok(with_cut_corners_restored(&line, &corners))
}

/// Moves each vertex of `line` by the mean offset of the fixes beside its two edges.
fn center(line: &mut [Fix], passes: &[Vec<Fix>], radius: f64, control: &Control) -> Result<()> {
    let bands = Bands::new(line, radius);
    for _ in 0..ROUNDS {
        let (mut pulls, mut weights) = (vec![Point::ZERO; line.len()], vec![0.0; line.len()]);
        for (index, fix) in passes.iter().flatten().enumerate() {
            control.check_every(index * 64 + 63)?;
            let feet = bands.edges_near(fix).map(|edge| Foot::new(fix.point, line, edge));
            let Some(foot) = feet.min_by(|a, b| a.squared.total_cmp(&b.squared)) else { continue };
            // Tukey's biweight.
            let weight = (1.0 - foot.squared / (STRAY * fix.noise).powi(2)).max(0.0).powi(2);
            for (vertex, share) in
                [(foot.edge, 1.0 - foot.fraction), (foot.edge + 1, foot.fraction)]
            {
                pulls[vertex] = pulls[vertex] + foot.offset * (weight * share);
                weights[vertex] += weight * share;
            }
        }
        for ((vertex, pull), weight) in line.iter_mut().zip(pulls).zip(weights) {
            vertex.point = vertex.point + pull * f64::max(weight, 1.0).recip();
        }
    }
    Ok(())
}

/// The point of an edge that is nearest to a fix.
struct Foot {
    edge: usize,
    fraction: f64,
    /// From there to the fix.
    offset: Point<3>,
    squared: f64,
}

impl Foot {
    fn new(point: Point<3>, line: &[Fix], edge: usize) -> Self {
        let (from, to) = (line[edge].point, line[edge + 1].point);
        let fraction = point.foot_on(from, to);
        let offset = point - from.towards(to, fraction);
        Self { edge, fraction, offset, squared: offset.dot(offset) }
    }
}

/// The indices of the vertices that keep all of `line` within its `tolerance`, by Douglas and Peucker.
fn corners(
    line: &[Fix],
    tolerance: impl Fn(usize) -> f64,
    control: &Control,
) -> Result<Vec<usize>> {
    let (mut kept, mut ahead) = (vec![0], vec![line.len() - 1]);
    while let (Some(&first), Some(&last)) = (kept.last(), ahead.last()) {
        control.check()?;
        let chord = [line[first].point, line[last].point];
        let inner = first + 1..last.min(first + LONGEST_PART);
        let distances = inner.map(|index| (index, line[index].point.distance_to_line(&chord)));
        let outside = distances.filter(|&(index, distance)| distance > tolerance(index));
        match outside.max_by(|a, b| a.1.total_cmp(&b.1)) {
            _ if last - first > LONGEST_PART => ahead.push(first + LONGEST_PART),
            Some((farthest, _)) => ahead.push(farthest),
            None => kept.extend(ahead.pop()),
        }
    }
    // The first split of a long straight road falls anywhere on it.
    let mut needed = vec![0];
    for pair in kept[1..].windows(2) {
        let first = needed[needed.len() - 1];
        let chord = [line[first].point, line[pair[1]].point];
        let is_near = |index: usize| line[index].point.distance_to_line(&chord) <= tolerance(index);
        if pair[1] - first > 4 * LONGEST_PART || !(first + 1..pair[1]).all(is_near) {
            needed.push(pair[0]);
        }
    }
    needed.push(line.len() - 1);
    Ok(needed)
}

/// The points of `line`, where an edge that cuts the corner between two straight roads gives way to that corner.
///
/// `nodes` has the index in the chain of each vertex. An edge with no node inside is only a guess, and one
/// with some is known to be straight.
fn with_cut_corners_restored(line: &[Fix], nodes: &[usize]) -> Vec<Point<3>> {
    let is_known = |edge: usize| nodes[edge + 1] - nodes[edge] > 1;
    let (mut points, mut edge) = (vec![line[0].point], 1);
    while edge < line.len() {
        let is_guess =
            edge + 2 < line.len() && !is_known(edge) && is_known(edge - 1) && is_known(edge + 1);
        let corner = is_guess.then(|| corner_of([0, 1, 2, 3].map(|i| line[edge - 1 + i].point)));
        points.push(corner.flatten().unwrap_or(line[edge].point));
        edge += if corner.flatten().is_some() { 2 } else { 1 };
    }
    points
}

/// Where the first and the last edge of a line of three meet, if they go on to make a corner.
fn corner_of([start, from, to, end]: [Point<3>; 4]) -> Option<Point<3>> {
    let unit = |vector: Point<3>| vector * vector.norm().recip();
    let (inwards, outwards, cut) = (unit(from - start), unit(end - to), to - from);
    let cosine = inwards.dot(outwards);
    // The lengths by which the two must go on, to come nearest to each other.
    let length = |own: Point<3>, other: Point<3>| {
        (cut.dot(own) - cosine * cut.dot(other)) / (1.0 - cosine * cosine)
    };
    let (onwards, backwards) = (length(inwards, outwards), length(outwards, inwards));
    let is_corner =
        (SHARPEST_CORNER..=GENTLEST_CORNER).contains(&cosine) && onwards > 0.0 && backwards > 0.0;
    is_corner.then(|| (from + inwards * onwards).towards(to - outwards * backwards, 0.5))
}
