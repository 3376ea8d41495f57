//! A sweep that remembers its front after each vertex of the last curve.
//!
//! Most moves change only the end of a route. The next sweep then resumes at the last vertex that stayed, with the
//! few lines that got that far. The fronts also give the passes of every prefix of the curve, with no sweep at all.

use super::candidate::Curve;
use super::traffic::Traffic;
use crate::frechet::{Ball, Entry, Kernel, Sweep};
use crate::geometry::{Point, Span};
use crate::{Control, Result};

/// Where the sweep stood after one vertex.
struct Checkpoint<const D: usize> {
    vertex: Point<D>,
    /// The end of its front among all entries.
    end: usize,
}

pub(super) struct Fronts<'a, const D: usize> {
    traffic: &'a Traffic<'a, D>,
    radius: f64,
    sweep: Sweep,
    is_reversed: bool,
    /// One for each vertex, up to the first that no line reaches.
    checkpoints: Vec<Checkpoint<D>>,
    /// All fronts, one after another.
    entries: Vec<Entry>,
    /// Holds the claim for `entries`.
    control: Control,
}

impl<'a, const D: usize> Fronts<'a, D> {
    pub fn new(traffic: &'a Traffic<'a, D>, radius: f64) -> Self {
        Self {
            traffic,
            radius,
            sweep: Sweep::new(Kernel::default(), traffic.control),
            is_reversed: false,
            checkpoints: Vec::new(),
            entries: Vec::new(),
            control: traffic.control.scoped(),
        }
    }

    /// Sweeps the part of `curve` that differs from the last one. Returns how many vertices some line follows.
    pub fn follow(&mut self, curve: &Curve<D>) -> Result<usize> {
        let (traffic, vertices) = (self.traffic, &curve.vertices);
        let known = self.checkpoints.iter().map(|checkpoint| &checkpoint.vertex);
        let shared = known.zip(vertices).take_while(|(known, vertex)| known == vertex).count();
        let shared = if curve.is_reversed == self.is_reversed { shared } else { 0 };
        self.is_reversed = curve.is_reversed;
        self.checkpoints.truncate(shared);
        self.entries.truncate(self.checkpoints.last().map_or(0, |last| last.end));
        if shared == 0 {
            traffic.start_near(vertices[0], self.radius, curve.is_reversed, &mut self.sweep);
            self.remember(vertices[0])?;
        } else {
            self.resume_at(shared - 1);
        }
        let mut chords = Vec::new();
        for edge in vertices[self.checkpoints.len() - 1..].windows(2) {
            if self.sweep.is_over() {
                break;
            }
            traffic.space.trace(edge, &mut chords);
            self.sweep.advance_along(traffic.lines(), &chords, self.radius, usize::MAX);
            self.remember(edge[1])?;
        }
        // A sweep that was cancelled has found nothing.
        self.control.check()?;
        Ok(self.checkpoints.len() - usize::from(self.sweep.is_over()))
    }

    /// The passes of the last curve as far as `vertex`, which some line must reach.
    pub fn passes_to(&mut self, vertex: usize) -> Vec<Span> {
        let mut spans = Vec::with_capacity(self.front(vertex).len());
        let ball = Ball::new(self.checkpoints[vertex].vertex, self.radius);
        self.resume_at(vertex);
        self.sweep.finish(self.traffic.lines(), ball, usize::MAX, |span| spans.push(span));
        spans
    }

    /// The passes of all of `curve`.
    pub fn passes(&mut self, curve: &Curve<D>) -> Result<Vec<Span>> {
        let followed = self.follow(curve)?;
        Ok(if followed == curve.vertices.len() { self.passes_to(followed - 1) } else { Vec::new() })
    }

    /// For each pass that gets as far as `vertex`, the first place at which it does.
    pub fn arrivals(&self, vertex: usize) -> impl Iterator<Item = f64> {
        self.front(vertex).chunk_by(Entry::has_same_start).map(|pass| pass[0].place())
    }

    fn front(&self, vertex: usize) -> &[Entry] {
        &self.entries[self.first_entry(vertex)..self.checkpoints[vertex].end]
    }

    fn first_entry(&self, vertex: usize) -> usize {
        self.checkpoints[..vertex].last().map_or(0, |before| before.end)
    }

    fn resume_at(&mut self, vertex: usize) {
        let front = self.first_entry(vertex)..self.checkpoints[vertex].end;
        self.sweep.resume(&self.entries[front]);
    }

    fn remember(&mut self, vertex: Point<D>) -> Result<()> {
        let (front, room) = (self.sweep.front(), self.entries.capacity());
        let end = self.entries.len() + front.len();
        if end > room {
            let wanted = end.max(2 * room);
            self.control.claim((wanted - room) * size_of::<Entry>())?;
            self.entries.reserve_exact(wanted - self.entries.len());
        }
        self.entries.extend_from_slice(front);
        self.checkpoints.push(Checkpoint { vertex, end });
        Ok(())
    }
}
