//! Drives, on planted cases, on generated service, and against an exhaustive search.

#[path = "drives/cases.rs"]
mod cases;
#[path = "drives/exhaustive.rs"]
mod exhaustive;
#[path = "drives/service.rs"]
mod service;

use subtraj_core::drives::{DEFAULT_MIN_SHARE, Drive, DriveRules, MapLength, RouteMap};
use subtraj_core::{Control, Format, Metric, Trajectory, Vertex};

type Corner = (f64, f64);

/// In metres a second.
const SPEED: f64 = 10.0;

fn map_with(routes: &[&[Corner]], tolerance: f64, min_share: f64) -> RouteMap {
    let line = |corners: &&[Corner]| {
        Trajectory::new(Format::default(), corners.iter().map(|&(x, y)| Vertex::xy(x, y)).collect())
    };
    let rules =
        DriveRules { tolerance: MapLength::Fixed(tolerance), min_share, metric: Metric::PLANE };
    RouteMap::new(routes.iter().map(line).collect(), rules, &Control::default()).unwrap()
}

fn map_of(routes: &[&[Corner]]) -> RouteMap {
    map_with(routes, 50.0, DEFAULT_MIN_SHARE)
}

fn timed(fixes: Vec<Vertex>) -> Trajectory {
    Trajectory::new(Format { has_m: true, ..Format::default() }, fixes)
}

fn length(vertices: &[Vertex]) -> f64 {
    vertices.windows(2).map(|edge| (edge[1].x - edge[0].x).hypot(edge[1].y - edge[0].y)).sum()
}

/// The drives of a trajectory, checked for what every result promises.
fn drives_of(map: &RouteMap, trajectory: &Trajectory) -> Vec<Drive> {
    let control = Control::default();
    let drives = map.drives(trajectory, &control).unwrap();
    assert!(drives.is_sorted_by(|a, b| a.span().end <= b.span().start), "{drives:?}");
    for drive in &drives {
        let (span, fractions) = (drive.span(), drive.route_fractions());
        assert!(span.start < span.end && trajectory.checked_piece(span, Metric::PLANE).is_some());
        assert!(0.0 <= fractions.start && fractions.end <= 1.0, "{fractions:?}");
        assert!(
            drive.share() >= map.rules().min_share && drive.share() <= fractions.length() + 1e-9
        );
        let way = drive.way(trajectory, map, &control).unwrap();
        assert!(way.vertices().is_sorted_by(|a, b| a.m <= b.m + 1e-6), "{way:?}");
        if let Some(times) = drive.times() {
            for (position, time) in [(span.start, times.start), (span.end, times.end)] {
                assert!((trajectory.vertex_at(position, Metric::PLANE).m - time).abs() < 1e-6);
            }
        }
        for deviation in &drive.deviations {
            assert!(span.start <= deviation.span.start && deviation.span.end <= span.end);
            assert_eq!(deviation.span.length(), deviation.fixes as f64 + 1.0);
        }
    }
    drives
}

/// Where a vehicle truly was: its corners, with the time as M.
struct Journey(Vec<Vertex>);

impl Journey {
    fn from((x, y): Corner) -> Self {
        Self(vec![Vertex::xy(x, y)])
    }

    fn along(corners: &[Corner]) -> Self {
        Self::from(corners[0]).drive(corners)
    }

    fn now(&self) -> Vertex {
        self.0[self.0.len() - 1]
    }

    fn drive(self, corners: &[Corner]) -> Self {
        self.drive_at(SPEED, corners)
    }

    fn drive_at(mut self, speed: f64, corners: &[Corner]) -> Self {
        for &(x, y) in corners {
            let m = self.now().m + length(&[self.now(), Vertex::xy(x, y)]) / speed;
            self.0.push(Vertex { x, y, z: 0.0, m });
        }
        self
    }

    fn wait(mut self, seconds: f64) -> Self {
        self.0.push(Vertex { m: self.now().m + seconds, ..self.now() });
        self
    }

    fn at(&self, m: f64) -> Vertex {
        let Some(next) = self.0.iter().position(|corner| corner.m > m) else {
            return Vertex { m, ..self.now() };
        };
        let (from, to) = (self.0[next - 1], self.0[next]);
        let fraction = (m - from.m) / (to.m - from.m);
        Vertex {
            x: from.x + (to.x - from.x) * fraction,
            y: from.y + (to.y - from.y) * fraction,
            z: 0.0,
            m,
        }
    }

    /// A fix every `interval`, until the first at the end.
    fn fixes(&self, interval: f64) -> Vec<Vertex> {
        (0..=(self.now().m / interval).ceil() as usize)
            .map(|fix| self.at(fix as f64 * interval))
            .collect()
    }
}

/// Moves each fix by up to `error` on each axis.
fn shake(fixes: &mut [Vertex], error: f64, rng: &mut fastrand::Rng) {
    for fix in fixes {
        fix.x += error * (rng.f64() - rng.f64());
        fix.y += error * (rng.f64() - rng.f64());
    }
}
