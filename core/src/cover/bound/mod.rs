//! A lower bound on the centers of any full cover: points of the input, no two of which one center covers.
//!
//! [`conflicts`] says which points might share a center, and errs only towards yes. A local search then
//! looks for many that do not. `docs/methods.md` has the argument.

mod conflicts;

use std::collections::HashMap;
use std::rc::Rc;

use conflicts::{Conflicts, Runs};
use fastrand::Rng;

use super::{Effort, Method, Request};
use crate::frechet::{Kernel, Sweep};
use crate::geometry::{Trajectory, with_dimension};
use crate::{Control, Result};

/// The work at the default effort, in the units of [`Sweep::work`]. It grows with the square root of the
/// witnesses and the fourth root of the points, which keeps it to a few times that of a cover.
const WORK: u64 = 2_600_000;
/// What a swap costs besides its sweep: this much, and one for so many points that it looks at.
const SWAP_WORK: u64 = 400;
const POINTS_PER_WORK: usize = 2;
/// A swap is taken if it grows a witness's conflicts by at most a random share up to this.
const GROWTH: f64 = 1.5;
/// The most bytes of conflicts that are kept for points which are no witnesses.
const CACHE_BYTES: usize = 16 << 20;

/// A point of the input.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Witness {
    /// Its trajectory's index.
    pub trajectory: usize,
    /// Its position on that.
    pub position: f64,
}

/// Points of `trajectories`, in order, no two of which lie on passes of one curve of `ell` vertices.
///
/// Of `request`, the limits do not count. The trajectories must have passed
/// [`Metric::validate`](crate::Metric::validate).
///
/// ```
/// use subtraj_core::{Control, Format, Request, Trajectory, Vertex, witnesses};
///
/// let lane = |y| Trajectory::new(Format::default(), vec![Vertex::xy(0.0, y), Vertex::xy(90.0, y)]);
/// let lanes = [lane(0.0), lane(8.0), lane(500.0)];
/// // No center serves both roads, so every cover needs two.
/// assert_eq!(witnesses(&lanes, &Request::new(5.0, 2), &Control::default())?.len(), 2);
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn witnesses(
    trajectories: &[Trajectory],
    request: &Request,
    control: &Control,
) -> Result<Vec<Witness>> {
    request.validate()?;
    let work = match request.method {
        Method::Search(Effort::Fast) => WORK / 10,
        Method::Search(Effort::Thorough) => WORK * 10,
        _ => WORK,
    };
    with_dimension!(request.metric, D => {
        let conflicts = &Conflicts::<D>::new(trajectories, request, control)?;
        // Two searches keep two threads busy, and the better counts.
        let search = |seed| Search::new(conflicts, seed, &control.scoped())?.run(work);
        let (first, second) = rayon::join(|| search(request.seed), || search(!request.seed));
        let mut points = std::cmp::max_by_key(first?, second?, Vec::len);
        points.sort_unstable();
        control.check()?;
        Ok(points.into_iter().map(|point| conflicts.witness(point)).collect())
    })
}

struct Search<'a, const D: usize> {
    conflicts: &'a Conflicts<D>,
    control: &'a Control,
    /// Each witness with the points that it conflicts with, itself among them.
    chosen: Vec<(usize, Rc<Runs>)>,
    /// For each point, the witnesses that conflict with it.
    depths: Vec<u32>,
    cache: HashMap<usize, Rc<Runs>>,
    cached_bytes: usize,
    /// The bytes that have been claimed for conflicts.
    claimed: usize,
    sweep: Sweep,
    rng: Rng,
}

fn bytes(runs: &Runs) -> usize {
    96 + size_of_val(&runs[..])
}

fn count(runs: &Runs) -> usize {
    runs.iter().map(|run| run.len()).sum()
}

impl<'a, const D: usize> Search<'a, D> {
    fn new(conflicts: &'a Conflicts<D>, seed: u64, control: &'a Control) -> Result<Self> {
        control.claim(conflicts.len() * (size_of::<u32>() + size_of::<usize>()))?;
        let (chosen, cache, cached_bytes, claimed) = Default::default();
        let sweep = Sweep::new(Kernel::default(), control);
        let (depths, rng) = (vec![0; conflicts.len()], Rng::with_seed(seed));
        Ok(Self { conflicts, control, chosen, depths, cache, cached_bytes, claimed, sweep, rng })
    }

    fn run(mut self, work: u64) -> Result<Vec<usize>> {
        let mut points: Vec<usize> = self.conflicts.points().collect();
        self.rng.shuffle(&mut points);
        self.take_free(points)?;
        self.sweep.work = 0;
        let points = self.conflicts.len() as u64;
        // A few points are searched through sooner.
        let work = work * points.isqrt().isqrt() * points.min(4000) / 4000;
        while let budget = work * (self.chosen.len() as u64).isqrt()
            && self.sweep.work < budget
        {
            self.control.check()?;
            self.control.report(
                "witnessing",
                self.sweep.work as f64 / budget as f64,
                self.chosen.len(),
            );
            self.swap()?;
        }
        Ok(self.chosen.into_iter().map(|witness| witness.0).collect())
    }

    fn conflicts_of(&mut self, point: usize) -> Result<Rc<Runs>> {
        if let Some(known) = self.cache.get(&point) {
            return Ok(Rc::clone(known));
        }
        if self.cached_bytes > CACHE_BYTES {
            self.cache.clear();
            self.cached_bytes = 0;
        }
        let runs = Rc::new(self.conflicts.of(point, &mut self.sweep, self.control)?);
        self.cached_bytes += bytes(&runs);
        if self.cached_bytes > self.claimed {
            self.control.claim(self.cached_bytes - self.claimed)?;
            self.claimed = self.cached_bytes;
        }
        self.cache.insert(point, Rc::clone(&runs));
        Ok(runs)
    }

    fn add_depth(&mut self, runs: &Runs, change: i32) {
        for run in runs.iter() {
            self.depths[run.clone()]
                .iter_mut()
                .for_each(|depth| *depth = depth.wrapping_add_signed(change));
        }
    }

    /// Makes a witness of each of `points` that none conflicts with.
    fn take_free(&mut self, points: Vec<usize>) -> Result<()> {
        for point in points {
            if self.depths[point] == 0 {
                let runs = self.conflicts_of(point)?;
                self.control.claim(bytes(&runs))?;
                self.add_depth(&runs, 1);
                self.chosen.push((point, runs));
            }
        }
        Ok(())
    }

    /// Moves one witness to a point that only it conflicts with, which may leave room for another.
    fn swap(&mut self) -> Result<()> {
        // Of two witnesses, the one in less traffic is cheaper to move.
        let [a, b] = [(); 2].map(|()| self.rng.usize(..self.chosen.len()));
        let index = if self.chosen[a].1.len() < self.chosen[b].1.len() { a } else { b };
        let old = Rc::clone(&self.chosen[index].1);
        self.sweep.work += SWAP_WORK + (count(&old) / POINTS_PER_WORK) as u64;
        let mut own: Vec<usize> =
            old.iter().cloned().flatten().filter(|&point| self.depths[point] == 1).collect();
        let Some(&point) = self.rng.choice(&own) else { return Ok(()) };
        let new = self.conflicts_of(point)?;
        let mut runs = new.iter().peekable();
        own.retain(|point| {
            while runs.next_if(|run| run.end <= *point).is_some() {}
            runs.peek().is_none_or(|run| run.start > *point)
        });
        if own.is_empty()
            && count(&new) as f64 > count(&old) as f64 * (1.0 + GROWTH * self.rng.f64())
        {
            return Ok(());
        }
        self.add_depth(&old, -1);
        self.add_depth(&new, 1);
        self.chosen[index] = (point, new);
        self.rng.shuffle(&mut own);
        self.take_free(own)
    }
}
