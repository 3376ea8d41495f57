//! Where a shape begins and ends.
//!
//! A route may end anywhere within the radius of its terminus, and its passes take in all of that circle,
//! with the last of the way there. If most of them begin or turn inside it, the shape begins where they do.
//! If they drive through, it begins beside the route's own end.

use super::Fix;
use super::passes::Guide;
use crate::geometry::Point;

/// A pass that begins this many radii from the route's end has come from outside its circle.
const RIM: f64 = 0.99;
/// Passes that begin within this many radii of each other begin at one spot...
const SPOT_RADII: f64 = 0.15;
/// ...which is the terminus if this share of them do.
const SPOT_SHARE: f64 = 0.3;
/// Otherwise they begin late, at their first fix, and the shape begins where this share of them have.
const EARLY_SHARE: f64 = 0.05;
/// Where traffic drives through, the shape begins at a fix, if there is one within this many radii.
const SNAP_RADII: f64 = 0.3;

/// The two ends of the shape, and the fixes of each pass between them.
pub(super) fn trim(mut passes: Vec<Vec<Fix>>, guide: &Guide) -> ([Fix; 2], Vec<Vec<Fix>>) {
    let (length, inset) = (guide.length(), guide.radius.min(guide.length() / 2.0));
    let ends = [(0.0, inset), (length, length - inset)].map(|(along, inner)| {
        let center = guide.point_at(along);
        let circle =
            Circle { center, inwards: guide.point_at(inner) - center, radius: guide.radius };
        let point = circle.start_of(&passes);
        for pass in &mut passes {
            // The point before the first fix stays until both ends are known, to keep the first edge.
            pass.drain(..circle.nearest_edge(pass, point).index);
            pass.reverse();
        }
        Fix::new(point, along)
    });
    let inner = |pass: &Vec<Fix>| pass[1..pass.len() - 1].to_vec();
    (ends, passes.iter().map(inner).collect())
}

/// The surroundings of one end of the route. Passes run away from it.
struct Circle {
    center: Point<3>,
    /// The way that the route goes from there.
    inwards: Point<3>,
    radius: f64,
}

/// The point of an edge that is nearest to some other.
struct Foot {
    index: usize,
    point: Point<3>,
}

impl Circle {
    /// The first points of `pass`, until it leaves. There is one at least, and never the last.
    fn inside<'a>(&self, pass: &'a [Fix]) -> &'a [Fix] {
        let is_inside = |fix: &&Fix| fix.point.distance(self.center) <= self.radius;
        &pass[..1 + pass[1..pass.len().div_ceil(2)].iter().take_while(is_inside).count()]
    }

    /// The edge on which `pass` comes nearest to `target` before it has left.
    fn nearest_edge(&self, pass: &[Fix], target: Point<3>) -> Foot {
        let foot = |index: usize| {
            let (from, to) = (pass[index].point, pass[index + 1].point);
            Foot { index, point: from.towards(to, target.foot_on(from, to)) }
        };
        let feet = (0..self.inside(pass).len()).map(foot);
        least_by(feet, |foot| foot.point.distance(target)).unwrap_or(foot(0))
    }

    fn start_of(&self, passes: &[Vec<Fix>]) -> Point<3> {
        let mut starts: Vec<_> = passes.iter().filter_map(|pass| self.own_start(pass)).collect();
        if 2 * starts.len() < passes.len() {
            return self.crossing(passes);
        }
        starts.sort_by(|a, b| self.progress(*a).total_cmp(&self.progress(*b)));
        let at_spot = |spot: Point<3>| {
            starts.iter().filter(move |start| start.distance(spot) <= SPOT_RADII * self.radius)
        };
        let busiest = least_by(starts.iter().copied(), |&start| -(at_spot(start).count() as f64));
        let there: Vec<Point<3>> = busiest.into_iter().flat_map(at_spot).copied().collect();
        if there.len() >= 2 && there.len() as f64 >= SPOT_SHARE * starts.len() as f64 {
            return medoid(&there);
        }
        starts[(EARLY_SHARE * starts.len() as f64) as usize]
    }

    /// Where `pass` begins or turns, unless it drives through.
    fn own_start(&self, pass: &[Fix]) -> Option<Point<3>> {
        let inside = self.inside(pass).iter().map(|fix| fix.point);
        least_by(inside, |&point| self.progress(point))
            .filter(|point| point.distance(self.center) < RIM * self.radius)
    }

    /// The point of the road beside the center.
    fn crossing(&self, passes: &[Vec<Fix>]) -> Point<3> {
        let foot = |pass: &Vec<Fix>| self.nearest_edge(pass, self.center).point;
        let middle = medoid(&passes.iter().map(foot).collect::<Vec<_>>());
        let fixes = passes.iter().flat_map(|pass| &self.inside(pass)[1..]).map(|fix| fix.point);
        least_by(fixes, |fix| fix.distance(middle))
            .filter(|fix| fix.distance(middle) <= SNAP_RADII * self.radius)
            .unwrap_or(middle)
    }

    fn progress(&self, point: Point<3>) -> f64 {
        (point - self.center).dot(self.inwards)
    }
}

/// The one of `points` that is nearest to all the others. There must be one.
fn medoid(points: &[Point<3>]) -> Point<3> {
    let distances = |point: &Point<3>| points.iter().map(|other| other.distance(*point)).sum();
    least_by(points.iter().copied(), distances).unwrap_or(points[0])
}

/// The first of `items` with the least `key`.
fn least_by<T>(items: impl Iterator<Item = T>, key: impl Fn(&T) -> f64) -> Option<T> {
    let keyed = items.map(|item| (key(&item), item));
    keyed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, item)| item)
}
