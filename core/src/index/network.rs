//! Routes, prepared to say which stretches of a trajectory follow them, and which follow none.

use std::ops::Range;

use super::indexed::{Indexed, reach_of};
use super::{Matcher, Pass};
use crate::frechet::{Curve, Overlap, OverlapSweep};
use crate::geometry::{
    Lines, Metric, Path, Space, Span, Trajectory, Travel, clip, fewest_covering, merge, subtract,
    uncovered, with_dimension,
};
use crate::{Control, Error, Result};

/// `min_length` unless it is given, in units of `delta`. A square crossing has two.
pub const DEFAULT_MIN_LENGTH: f64 = 5.0;

/// What makes two pieces a stretch.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct StretchRules {
    /// The pieces are within this Fréchet distance.
    pub delta: f64,
    /// The trajectory's piece has this much travel, unless either piece is its whole curve.
    pub min_length: f64,
    /// If false, the trajectory may also run against the route.
    pub directed: bool,
    /// How distance is measured.
    pub metric: Metric,
}

impl StretchRules {
    /// Refuses values that mean nothing.
    pub fn validate(&self) -> Result<()> {
        Metric::validate_delta(self.delta)?;
        if self.min_length >= 0.0 && self.min_length.is_finite() {
            return Ok(());
        }
        Err(Error::invalid(
            format!("min_length must be 0 or more and finite, not {}", self.min_length),
            "Give it in the units of delta, or leave it out for five times that.",
        ))
    }
}

/// A piece of a trajectory, and the piece of a route that it follows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stretch {
    /// The route's index.
    pub route: usize,
    /// The positions on the trajectory.
    pub span: Span,
    /// The positions on the route, the lower first.
    pub route_span: Span,
    /// Whether the trajectory runs against the route.
    pub reversed: bool,
}

/// Routes, prepared and indexed for any number of trajectories.
pub struct Network {
    routes: Vec<Trajectory>,
    rules: StretchRules,
    index: Box<dyn FindStretches + Send + Sync>,
    /// The routes and parts so short that driving one whole may take less than `min_length`.
    short: Vec<(usize, Span)>,
    short_matcher: Matcher,
}

/// How closely the ends of a stretch keep to the radius.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Full,
    /// Inside it by more than rounding can change.
    Safe,
}

impl Network {
    /// Each route must have passed [`Metric::validate`]. Each of its parts is a curve of its own.
    pub fn new(routes: Vec<Trajectory>, rules: StretchRules, control: &Control) -> Result<Self> {
        rules.validate()?;
        let StretchRules { delta, min_length, directed, metric } = rules;
        let (mut short, mut curves) = (Vec::new(), Vec::new());
        for (index, route) in routes.iter().enumerate() {
            for (part, span) in route.parts().zip(route.part_spans()) {
                control.check()?;
                let vertices = &route.vertices()[part];
                // A piece loses a radius at each end, and so does its travel, between its marks.
                let is_near = |&vertex| {
                    metric.ground_distance(vertices[0], vertex) <= min_length + 5.0 * delta
                };
                if vertices.iter().all(is_near) {
                    control.claim(128 + size_of_val(vertices))?;
                    short.push((index, span));
                    curves.push(Trajectory::new(route.format, vertices.to_vec()));
                }
            }
        }
        let index: Box<dyn FindStretches + Send + Sync> =
            with_dimension!(metric, D => Box::new(Routes::<D>::new(&routes, rules, control)?));
        let short_matcher = Matcher::new(&curves, delta, directed, metric, control)?;
        Ok(Self { routes, rules, index, short, short_matcher })
    }

    /// The routes that it was made from.
    pub fn routes(&self) -> &[Trajectory] {
        &self.routes
    }

    /// The rules that it was made with.
    pub fn rules(&self) -> StretchRules {
        self.rules
    }

    /// For each route, the fewest stretches that hold every point of `trajectory` that any stretch
    /// with it does. They are ordered by route and position, and the decider accepts each.
    pub fn stretches(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Stretch>> {
        let (mut kept, mut failed) = (Vec::new(), Vec::new());
        for reach in [Reach::Full, Reach::Safe] {
            let mut found = self.index.stretches(trajectory, reach, None, control)?;
            found.retain(|s| reach == Reach::Full || !clip(&[s.span], &failed).is_empty());
            for stretch in fewest(found) {
                match self.is_accepted(trajectory, stretch, control)? {
                    true => kept.push(stretch),
                    // It is within rounding of the radius. What matches by a clear margin stays.
                    false => failed.extend((reach == Reach::Full).then_some(stretch.span)),
                }
            }
            merge(&mut failed);
            if failed.is_empty() {
                break;
            }
        }
        kept.extend(self.whole_routes(trajectory, control)?);
        Ok(fewest(kept))
    }

    /// The maximal pieces of `trajectory` that are in no stretch, in order.
    pub fn detours(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Span>> {
        let mut followed: Vec<Span> =
            self.whole_routes(trajectory, control)?.map(|stretch| stretch.span).collect();
        merge(&mut followed);
        self.index.stretches(trajectory, Reach::Full, Some(&mut followed), control)?;
        Ok(uncovered(trajectory.part_spans(), followed.into_iter()))
    }

    /// The stretches that are all of a short route.
    fn whole_routes(
        &self,
        trajectory: &Trajectory,
        control: &Control,
    ) -> Result<impl Iterator<Item = Stretch>> {
        let passes = match self.short.is_empty() {
            true => Vec::new(),
            false => self.short_matcher.passes(trajectory, control)?,
        };
        control.claim(passes.len() * 4 * size_of::<Stretch>())?;
        Ok(passes.into_iter().map(|Pass { center, span, reversed }| {
            let (route, route_span) = self.short[center];
            Stretch { route, span, route_span, reversed }
        }))
    }

    fn is_accepted(
        &self,
        trajectory: &Trajectory,
        stretch: Stretch,
        control: &Control,
    ) -> Result<bool> {
        let (metric, control) = (self.rules.metric, &control.scoped());
        let piece = |line: &Trajectory, Span { start, end }| {
            control.claim((end - start) as usize * size_of_val(&line.vertices()[0]))?;
            Ok(line.piece(start, end, metric))
        };
        let (own, other) = (
            piece(trajectory, stretch.span)?,
            piece(&self.routes[stretch.route], stretch.route_span)?,
        );
        let other = if stretch.reversed { other.reversed() } else { other };
        Curve::valid(own, metric).within(
            &mut Curve::valid(other, metric),
            self.rules.delta,
            control,
        )
    }
}

/// For each route, the fewest of its stretches that cover what they all do. Ties go to the forward one.
fn fewest(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.sort_by_key(|stretch| (stretch.route, stretch.reversed));
    let of_route = |own: &[Stretch]| -> Vec<Stretch> {
        let spans: Vec<Span> = own.iter().map(|stretch| stretch.span).collect();
        fewest_covering(&spans).into_iter().map(|index| own[index]).collect()
    };
    stretches.chunk_by(|a, b| a.route == b.route).flat_map(of_route).collect()
}

/// Hides the dimension.
trait FindStretches {
    /// The stretches with enough travel, or that are a whole part of `trajectory`.
    ///
    /// With `followed`, a set of positions, it adds to that instead, and skips the routes that could
    /// add nothing.
    fn stretches(
        &self,
        trajectory: &Trajectory,
        reach: Reach,
        followed: Option<&mut Vec<Span>>,
        control: &Control,
    ) -> Result<Vec<Stretch>>;
}

/// One part of a route in one direction.
struct Heading<const D: usize> {
    route: usize,
    reversed: bool,
    path: Path<D>,
}

struct Routes<const D: usize> {
    rules: StretchRules,
    space: Space<D>,
    /// One for each line of `index`.
    headings: Vec<Heading<D>>,
    index: Indexed<D>,
    error: f64,
}

impl<const D: usize> Routes<D> {
    fn new(routes: &[Trajectory], rules: StretchRules, control: &Control) -> Result<Self> {
        let space = Space::for_delta(rules.metric, rules.delta);
        let (mut headings, mut lines, mut error) = (Vec::new(), Lines::with_capacity(0), 0.0);
        for (route, line) in routes.iter().enumerate() {
            for part in line.parts() {
                for reversed in [false, true].into_iter().take(if rules.directed { 1 } else { 2 }) {
                    control.claim(256)?;
                    let mut path = Path::new(line, part.clone(), space, control)?;
                    error = space.error_bound(&path.points).max(error);
                    if reversed {
                        path.points.reverse();
                    }
                    lines.push(&std::mem::take(&mut path.points));
                    headings.push(Heading { route, reversed, path });
                }
            }
        }
        let index = Indexed::new(lines, rules.metric.radius(rules.delta), control)?;
        Ok(Self { rules, space, headings, index, error })
    }

    /// The chunks of the routes' edges that may come within `radius` of `line`, heading by heading.
    fn chunks_near(
        &self,
        line: &Indexed<D>,
        radius: f64,
        control: &Control,
    ) -> Result<Vec<Range<usize>>> {
        let (mut chunks, mut distinct) = (Vec::new(), 0);
        let tidy = |chunks: &mut Vec<Range<usize>>| {
            chunks.sort_unstable_by_key(|chunk| chunk.start);
            chunks.dedup();
            chunks.len()
        };
        for edges in line.chunks() {
            control.check()?;
            chunks.extend(self.index.chunks_in(line.reach_of(edges, radius)));
            if chunks.len() > 2 * distinct + 4096 {
                distinct = tidy(&mut chunks);
            }
        }
        control.claim(3 * size_of_val(&chunks[..]))?;
        tidy(&mut chunks);
        Ok(chunks)
    }

    /// From places on the line and on `heading` to the user's positions.
    fn stretch(&self, heading: usize, path: &Path<D>, overlap: Overlap) -> Stretch {
        let Heading { route, reversed, path: own } = &self.headings[heading];
        let first = self.index.lines.ranges()[heading].start as f64;
        let [start, end] = [overlap.curve.start - first, overlap.curve.end - first];
        let last = (own.stays.len() - 1) as f64;
        let places = match reversed {
            true => Span { start: (last - end).max(0.0), end: (last - start).max(0.0) },
            false => Span { start, end },
        };
        let (span, route_span) = (path.span(overlap.line), own.span(places));
        Stretch { route: *route, span, route_span, reversed: *reversed }
    }
}

impl<const D: usize> FindStretches for Routes<D> {
    fn stretches(
        &self,
        trajectory: &Trajectory,
        reach: Reach,
        mut followed: Option<&mut Vec<Span>>,
        control: &Control,
    ) -> Result<Vec<Stretch>> {
        let (full, lines) = (self.rules.metric.radius(self.rules.delta), &self.index.lines);
        let (mut stretches, mut travel, held) = (Vec::new(), Travel::default(), &control.scoped());
        held.claim(Travel::VERTEX_BYTES * trajectory.vertices().len())?;
        for (part, whole) in trajectory.parts().zip(trajectory.part_spans()) {
            let scratch = &control.scoped();
            let path = Path::new(trajectory, part, self.space, scratch)?;
            travel.push(&path, full, scratch)?;
            let line = Indexed::new(Lines::single(&path.points), full, scratch)?;
            let margin = (self.error + self.space.error_bound(&path.points)).min(full / 4.0);
            let radius = if reach == Reach::Safe { full - margin } else { full };
            let qualifies = |places: Span| {
                let span = path.span(places);
                span == whole || travel.of(span).length() >= self.rules.min_length * (1.0 - 1e-12)
            };
            scratch.claim(path.points.len() * OverlapSweep::<D, fn(Span) -> bool>::VERTEX_BYTES)?;
            let mut sweep = OverlapSweep::new(&line.lines, radius, margin, qualifies);

            let chunks = self.chunks_near(&line, radius, scratch)?;
            let heading_of = |chunk: &Range<usize>| lines.line_at(chunk.start as f64);
            let mut by_heading: Vec<_> =
                chunks.chunk_by(|a, b| heading_of(a) == heading_of(b)).collect();
            // A route that is near for long is likely to leave little to the others.
            by_heading.sort_by_key(|chunks| std::cmp::Reverse(chunks.len()));
            for chunks in by_heading {
                let near =
                    |chunk: &Range<usize>| line.runs_in(self.index.reach_of(chunk.clone(), radius));
                if let Some(followed) = &followed {
                    let open = subtract(&[whole], followed);
                    let reaches = |gap: &Span| {
                        let places =
                            [path.place(gap.start) as usize, path.place(gap.end).ceil() as usize];
                        let bounds =
                            reach_of(path.points[places[0]..=places[1]].iter().copied(), radius);
                        chunks.iter().any(|chunk| self.index.meets(chunk.clone(), &bounds))
                    };
                    if whole.length() > 0.0 && open.len() < 8 && !open.iter().any(reaches) {
                        continue;
                    }
                }
                for (index, chunk) in chunks.iter().enumerate() {
                    control.check()?;
                    if index > 0 && chunks[index - 1].end < chunk.start {
                        sweep.restart();
                    }
                    let near = near(chunk);
                    for edge in chunk.clone() {
                        sweep.make_room(scratch)?;
                        sweep.advance(edge, [lines.vertex(edge), lines.vertex(edge + 1)], &near);
                    }
                }
                for overlap in sweep.finish() {
                    control.claim(4 * size_of::<Stretch>())?;
                    stretches.push(self.stretch(heading_of(&chunks[0]), &path, overlap));
                }
                if let Some(followed) = &mut followed {
                    followed.extend(stretches.drain(..).map(|stretch| stretch.span));
                    merge(followed);
                }
            }
        }
        Ok(stretches)
    }
}
