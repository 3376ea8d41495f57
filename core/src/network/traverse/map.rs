//! The graph that a set of edges forms.

use std::ops::Range;

use crate::geometry::{Path, Space, Trajectory};
use crate::network::{Dart, Nearby, Spot, in_batches};
use crate::{Control, Result};

/// Edges that are connected where their ends are equal.
pub(super) struct Map {
    edges: Vec<Edge>,
    /// The vertices of one edge after another.
    vertices: Vec<Spot>,
    pub nodes: Vec<Spot>,
    /// The darts that leave one node after another, and where those of each node begin.
    darts: Vec<Dart>,
    first_darts: Vec<usize>,
    pub index: Nearby,
    /// How far rounding and chords may take a chain from the user's own edges.
    pub error: f64,
}

struct Edge {
    vertices: Range<usize>,
    length: f64,
    /// The nodes at its last vertex and at its first, to which its two darts lead.
    heads: [usize; 2],
}

/// The edges of a map that is still being read.
#[derive(Default)]
pub(super) struct Edges {
    edges: Vec<Edge>,
    vertices: Vec<Spot>,
    error: f64,
}

impl Edges {
    /// An empty edge keeps its number, and is connected to nothing.
    pub fn add(&mut self, line: &Trajectory, space: Space<3>, control: &Control) -> Result<()> {
        let points = Path::new(line, 0..line.vertices().len(), space, &control.scoped())?.points;
        // Twice, because the vectors grow.
        control.claim(2 * (size_of::<Edge>() + size_of_val(&points[..])))?;
        self.error = space.error_bound(&points).max(self.error);
        self.edges.push(Edge {
            vertices: self.vertices.len()..self.vertices.len() + points.len(),
            length: points.windows(2).map(|ends| ends[0].distance(ends[1])).sum(),
            heads: [0; 2],
        });
        self.vertices.extend(points);
        Ok(())
    }
}

impl Map {
    pub fn new(Edges { mut edges, vertices, error }: Edges, control: &Control) -> Result<Self> {
        let sorting = control.scoped();
        sorting.claim(2 * edges.len() * size_of::<(Spot, Dart)>())?;
        let mut tails = Vec::with_capacity(2 * edges.len());
        for (number, edge) in edges.iter().enumerate() {
            control.check_every(number)?;
            let own = &vertices[edge.vertices.clone()];
            // Adding 0 turns -0 into 0, which is the same place.
            let ends = own.first().into_iter().chain(own.last()).map(|&end| end + Spot::ZERO);
            tails.extend(ends.zip(Dart::both(number)));
        }
        let key = |&(spot, dart): &(Spot, Dart)| (spot.0.map(f64::to_bits), dart);
        in_batches(&mut tails, &key, &mut |batch| batch.sort_unstable_by_key(key), control)?;

        let of_nodes = || tails.chunk_by(|a, b| a.0 == b.0);
        let count = of_nodes().count();
        control.claim(count * size_of::<(Spot, usize)>() + tails.len() * size_of::<Dart>())?;
        let (mut nodes, mut first_darts) =
            (Vec::with_capacity(count), Vec::with_capacity(count + 1));
        first_darts.push(0);
        for (node, leaving) in of_nodes().enumerate() {
            control.check_every(node)?;
            for (_, dart) in leaving {
                edges[dart.edge()].heads[usize::from(!dart.is_reversed())] = node;
            }
            first_darts.push(first_darts[node] + leaving.len());
            nodes.push(leaving[0].0);
        }
        let darts = tails.iter().map(|&(_, dart)| dart).collect();
        drop((tails, sorting));
        let index = Nearby::of_spots(&nodes, control)?;
        Ok(Self { edges, vertices, nodes, darts, first_darts, index, error })
    }

    pub fn darts_from(&self, node: usize) -> &[Dart] {
        &self.darts[self.first_darts[node]..self.first_darts[node + 1]]
    }

    /// The node to which `dart` leads.
    pub fn head(&self, dart: Dart) -> usize {
        self.edges[dart.edge()].heads[usize::from(dart.is_reversed())]
    }

    pub fn length(&self, dart: Dart) -> f64 {
        self.edges[dart.edge()].length
    }

    /// The vertices of `dart` in the order driven.
    pub fn vertices(&self, dart: Dart) -> impl Iterator<Item = Spot> + '_ {
        let own = &self.vertices[self.edges[dart.edge()].vertices.clone()];
        (0..own.len()).map(move |n| own[if dart.is_reversed() { own.len() - 1 - n } else { n }])
    }
}
