//! When a trajectory drives each section of a route.

use super::{Network, Stretch, driving};
use crate::frechet::{Ball, earliest_places};
use crate::geometry::{Lines, Odometer, Path, Point, Space, Span, Trajectory, with_dimension};
use crate::{Control, Error, Result};

/// One drive along one section.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Drive {
    /// The index of its stretch.
    pub stretch: usize,
    /// The section's index.
    pub section: usize,
    /// The positions on the trajectory.
    pub span: Span,
    /// The section's positions on the route.
    pub route_span: Span,
    /// Whether the trajectory runs against the route.
    pub reversed: bool,
}

/// One route of one part, cut into sections.
pub struct Sections {
    network: Network,
    /// The positions at which the sections begin, and the route's last.
    borders: Vec<f64>,
}

impl Sections {
    /// Cuts the only route of `network` every `length`. The last section takes what remains.
    pub fn new(network: Network, length: f64, control: &Control) -> Result<Self> {
        if length.is_nan() || length <= 0.0 {
            return Err(Error::invalid(
                format!("section_length must be positive, not {length}"),
                "Give it in the units of delta.",
            ));
        }
        let Some(route) = network.routes().first().filter(|route| !route.is_empty()) else {
            return Ok(Self { network, borders: Vec::new() });
        };
        let odometer = Odometer::new(route, network.rules().metric, control)?;
        // Rounding must not leave a last section of no length.
        let count = (odometer.total() / length - 1e-9).ceil().max(1.0);
        control.claim((count * size_of::<f64>() as f64) as usize)?;
        let inner = (1..count as usize).map(|section| odometer.position(section as f64 * length));
        let borders =
            [1.0].into_iter().chain(inner).chain([route.vertices().len() as f64]).collect();
        Ok(Self { network, borders })
    }

    /// The network that it was made from.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The sections that a valid `trajectory` drives whole, stretch by stretch in the order driven.
    pub fn drives(&self, trajectory: &Trajectory, control: &Control) -> Result<Vec<Drive>> {
        let mut drives = Vec::new();
        for (index, stretch) in self.network.stretches(trajectory, control)?.into_iter().enumerate()
        {
            let Stretch { route_span, reversed, .. } = stretch;
            let mut borders: Vec<usize> =
                (self.borders.partition_point(|&at| at < route_span.start)
                    ..self.borders.partition_point(|&at| at <= route_span.end))
                    .collect();
            control.claim(borders.len() * 3 * size_of::<Drive>())?;
            if reversed {
                borders.reverse();
            }
            let crossings = with_dimension!(self.network.rules().metric, D => {
                self.crossings::<D>(trajectory, stretch, &borders, &control.scoped())?
            });
            let driven = self.driving(trajectory, stretch, control)?;
            for (ends, at) in borders.windows(2).zip(crossings.windows(2)) {
                let crossed = Span { start: at[0], end: at[1] };
                let span = crossed.meet(driven);
                if span != crossed && span.length() <= 0.0 {
                    // It lies before the departure, or after the arrival.
                    continue;
                }
                let section = ends[0].min(ends[1]);
                drives.push(Drive {
                    stretch: index,
                    section,
                    span,
                    route_span: Span {
                        start: self.borders[section],
                        end: self.borders[section + 1],
                    },
                    reversed,
                });
            }
        }
        Ok(drives)
    }

    /// `stretch` without the waits at the two ends of the route.
    fn driving(
        &self,
        trajectory: &Trajectory,
        stretch: Stretch,
        control: &Control,
    ) -> Result<Span> {
        let (rules, route) = (self.network.rules(), self.network.routes()[0].vertices());
        let mut ends = [route[0], route[route.len() - 1]];
        if stretch.reversed {
            ends.reverse();
        }
        driving(trajectory, stretch.span, ends, rules.delta, rules.metric, control)
    }

    /// The position at which `trajectory` comes nearest to each of `borders`.
    ///
    /// A matching says on which visit, since a route may cross itself or come back the same way.
    fn crossings<const D: usize>(
        &self,
        trajectory: &Trajectory,
        stretch: Stretch,
        borders: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>> {
        if borders.len() < 2 {
            return Ok(Vec::new());
        }
        let (rules, route) = (self.network.rules(), &self.network.routes()[0]);
        let space = Space::<D>::for_delta(rules.metric, rules.delta);
        let around = |span: Span| span.start as usize - 1..span.end.ceil() as usize;
        let own = Path::new(trajectory, around(stretch.span), space, control)?;
        let other = Path::new(route, around(stretch.route_span), space, control)?;
        control.claim(
            (own.points.len() + other.points.len() + borders.len()) * 6 * size_of::<Point<D>>(),
        )?;

        // The route's piece as it is driven, with a vertex at each border.
        let (lines, mut leader, mut marked) =
            (Lines::single(&other.points), Vec::new(), Vec::new());
        let Span { start, end } = stretch.route_span;
        let (first, last) = if stretch.reversed { (end, start) } else { (start, end) };
        let mut from = other.place(first);
        leader.push(lines.point_at(from));
        for position in borders.iter().map(|&border| self.borders[border]).chain([last]) {
            let to = other.place(position);
            let mut piece = lines.piece(from.min(to), from.max(to));
            if stretch.reversed {
                piece.reverse();
            }
            leader.extend(&piece[1..]);
            marked.push(leader.len() - 1);
            from = to;
        }
        marked.pop();

        let (start, end) = (own.place(stretch.span.start), own.place(stretch.span.end));
        let follower = Lines::single(&own.points).piece(start, end);
        let room = space.error_bound(&leader) + space.error_bound(&follower);
        let (earliest, radius) =
            earliest_places(&leader, &follower, rules.metric.radius(rules.delta), room, control)?;
        let (mut reached, mut crossings) = (0.0_f64, Vec::new());
        for vertex in marked {
            control.check()?;
            let ball = Ball::new(leader[vertex], radius);
            reached = nearest_in_run(&follower, reached.max(earliest[vertex]), ball);
            crossings.push(own.positions(Lines::<D>::place_from_piece(start, end, reached))[0]);
        }
        Ok(crossings)
    }
}

/// The place nearest to the center of `ball` from `start` until `line` leaves it; the first of equals.
pub(crate) fn nearest_in_run<const D: usize>(line: &[Point<D>], start: f64, ball: Ball<D>) -> f64 {
    let mut best = (f64::INFINITY, start);
    for edge in (start as usize).min(line.len() - 2)..line.len() - 1 {
        let (from, to) = (line[edge], line[edge + 1]);
        let fraction = ball.center.foot_on(from, to).max(start - edge as f64);
        let distance = ball.center.distance(from.towards(to, fraction));
        if distance < best.0 {
            best = (distance, edge as f64 + fraction);
        }
        if !ball.contains(to) {
            break;
        }
    }
    best.1
}
