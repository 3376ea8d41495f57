//! Making centers fit for a map: no needless vertex, and along the middle of their bundles.

use super::climb::{Climber, FULL_SCORE, Target};
use super::problem::{Center, Problem, Ranked};
use super::tuning;
use crate::Result;
use crate::geometry::{Point, Span, subtract};

/// The vertices of `centers`, tidied so that together they still cover what they did.
pub(super) fn polish<const D: usize>(
    problem: &Problem<D>,
    centers: Vec<Center<D>>,
) -> Result<Vec<Vec<Point<D>>>> {
    let polish = |Ranked { center, share }| {
        let mut polisher = Polisher {
            climber: Climber::new(problem, 0),
            center,
            share,
            fragile: Vec::new(),
            fragile_score: 0.0,
        };
        polisher.drop_needless()?;
        let before = polisher.center.vertices.clone();
        polisher.move_to_middle()?;
        if polisher.center.vertices != before {
            polisher.drop_needless()?;
        }
        Ok(polisher.center.vertices)
    };
    problem.control.map(problem.rank(centers)?, polish)
}

struct Polisher<'a, const D: usize> {
    climber: Climber<'a, D>,
    center: Center<D>,
    /// What this center alone answers for.
    share: Vec<Span>,
    /// Parts of the share that failed changes lost. Most later ones fail there too, at little cost.
    fragile: Vec<Target>,
    /// What the climber scores for the center as it is.
    fragile_score: f64,
}

impl<const D: usize> Polisher<'_, D> {
    /// Applies `change` if the center then still covers its share.
    fn attempt(&mut self, change: impl FnOnce(&mut Vec<Point<D>>)) -> Result<bool> {
        let problem = self.climber.problem;
        problem.control.check()?;
        let mut vertices = self.center.vertices.clone();
        change(&mut vertices);
        if !problem.can_join(&vertices) || self.climber.score(&vertices) < self.fragile_score {
            return Ok(false);
        }
        let Some(changed) = problem.center(vertices, &problem.demand, &mut self.climber.sweep)
        else {
            return Ok(false);
        };
        let lost = subtract(&self.share, &changed.spans);
        let Some(&first) = lost.first() else {
            self.center = changed;
            return Ok(true);
        };
        self.fragile.push(Target::gap(first, first.middle(), 1.0));
        self.climber.aim(&self.fragile, self.climber.reach(&self.center.vertices));
        self.fragile_score = FULL_SCORE * self.climber.score(&self.center.vertices);
        Ok(false)
    }

    fn drop_needless(&mut self) -> Result<()> {
        for index in (0..self.center.vertices.len()).rev() {
            if self.center.vertices.len() > 2 {
                self.attempt(|vertices| _ = vertices.remove(index))?;
            }
        }
        Ok(())
    }

    fn move_to_middle(&mut self) -> Result<()> {
        let (middle, space) = (self.middle(), self.climber.problem.space);
        if self.attempt(|vertices| vertices.clone_from(&middle))? {
            return Ok(());
        }
        for (index, &goal) in middle.iter().enumerate() {
            for step in tuning::STEPS_TO_MIDDLE {
                if self.attempt(|vertices| {
                    vertices[index] = space.project(vertices[index].towards(goal, step))
                })? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// For each vertex, the mean of the passes' points nearest to it.
    fn middle(&self) -> Vec<Point<D>> {
        let problem = self.climber.problem;
        let spans = &self.center.spans;
        let passes = spans.iter().step_by(spans.len().div_ceil(tuning::SAMPLED_PASSES).max(1));
        let passes: Vec<Vec<Point<D>>> =
            passes.map(|span| problem.index.lines.piece(span.start, span.end)).collect();
        let mean = |&vertex: &Point<D>| {
            // A pass that was cut down to a gap may not pass this vertex at all.
            let offsets = passes
                .iter()
                .map(|pass| vertex.offset_to_line(pass))
                .filter(|offset| offset.norm() <= problem.radius);
            let (sum, count) = offsets
                .fold((Point::ZERO, 0_u32), |(sum, count), offset| (sum + offset, count + 1));
            problem.space.project(vertex + sum * f64::from(count.max(1)).recip())
        };
        self.center.vertices.iter().map(mean).collect()
    }
}
