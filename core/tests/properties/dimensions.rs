//! Time as an axis, and series of any width.

use fastrand::Rng;
use subtraj_core::{
    Control, Curve, Effort, Format, Kernel, Method, Metric, Request, SeriesCluster, Trajectory,
    Vertex, cluster, cluster_series,
};

use crate::clustering::checked;
use crate::fleets::{fleet, walk};
use crate::textbook;

fn series_clusters(rows: &[Vec<f64>], request: &Request) -> Vec<SeriesCluster> {
    let values: Vec<_> = rows.iter().flatten().copied().map(Some).collect();
    cluster_series(&values, rows[0].len(), request, &Control::default()).unwrap()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Three unit vectors at right angles, pointing anywhere in `columns` dimensions.
fn random_axes(columns: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let mut axes: Vec<Vec<f64>> = Vec::new();
    while axes.len() < 3 {
        let mut axis: Vec<f64> = (0..columns).map(|_| rng.f64() - 0.5).collect();
        for known in &axes {
            let shared = dot(&axis, known);
            axis.iter_mut().zip(known).for_each(|(value, known)| *value -= shared * known);
        }
        let norm = dot(&axis, &axis).sqrt();
        axes.push(axis.iter().map(|value| value / norm).collect());
    }
    axes
}

fn rotated(line: &Trajectory, axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let row = |&Vertex { x, y, z, .. }: &Vertex| {
        (0..axes[0].len())
            .map(|column| x * axes[0][column] + y * axes[1][column] + z * axes[2][column])
            .collect()
    };
    line.vertices().iter().map(row).collect()
}

#[test]
fn a_rotation_into_more_dimensions_changes_no_distance() {
    for (seed, columns) in (0..).zip([3, 4, 5, 16, 17, 56, 65, 128]) {
        let rng = &mut Rng::with_seed(seed);
        let (line, axes) = (walk(25, 30.0, true, rng), random_axes(columns, rng));
        let rows = rotated(&line, &axes);
        // The greedy method keeps to the line's own vertices, so its centers can be rotated back.
        let request =
            Request { method: Method::Greedy { breakpoints: None }, ..Request::new(25.0, 3) };
        let clusters = series_clusters(&rows, &request);
        let scalar = Request { kernel: Kernel::SCALAR, ..request };
        assert_eq!(clusters, series_clusters(&rows, &scalar));
        for SeriesCluster { center, members } in clusters {
            let vertex = |row: &[f64]| Vertex {
                x: dot(row, &axes[0]),
                y: dot(row, &axes[1]),
                z: dot(row, &axes[2]),
                m: 0.0,
            };
            let center = Trajectory::new(line.format, center.chunks(columns).map(vertex).collect());
            let (metric, control) = (Metric { use_z: true, ..Metric::PLANE }, &Control::default());
            let matcher =
                subtraj_core::Matcher::new(&[center], 25.0, true, metric, control).unwrap();
            let passes = matcher.passes(&line, control).unwrap();
            assert_eq!(passes.len(), members.len());
            for (pass, member) in passes.iter().zip(members) {
                assert!(
                    (pass.span.start - member.start).abs() + (pass.span.end - member.end).abs()
                        < 1e-6
                );
            }
        }
    }
}

#[test]
fn every_column_counts_in_every_method() {
    let methods = [
        Method::Search(Effort::Fast),
        Method::Greedy { breakpoints: None },
        Method::Segments { breakpoints: None },
        Method::Breakpoints { breakpoints: None },
        Method::Continuous { epsilon: 1.0 },
    ];
    for columns in [1, 2, 3, 4, 5, 16, 17, 64, 65, 128] {
        for (column, method) in (0..columns).zip(methods.iter().cycle()) {
            // Out and back along one column, while a wider one keeps it from being the first.
            let row = |value: f64, other: f64| {
                let mut row = vec![0.0; columns];
                row[(column + 1) % columns] = other;
                row[column] = value;
                row
            };
            let rows = [row(0.0, 0.0), row(9.0, 0.0), row(0.0, 0.0), row(0.0, 30.0)];
            let clusters =
                series_clusters(&rows, &Request { method: method.clone(), ..Request::new(1.0, 2) });
            let values = || {
                clusters
                    .iter()
                    .flat_map(|cluster| cluster.center.iter().skip(column).step_by(columns))
            };
            assert!(
                clusters.len() >= 2 && values().any(|&value| value >= 8.0),
                "{column} of {columns}"
            );
        }
    }
}

#[test]
fn time_is_measured_as_a_height_would_be() {
    for seed in 0..12 {
        let solid = fleet(true, &mut Rng::with_seed(seed));
        let timed = |line: &Trajectory| {
            let mut timed =
                Trajectory::new(Format { has_m: true, ..Format::default() }, Vec::new());
            let vertex = |&Vertex { x, y, z, .. }: &Vertex| Vertex { x, y, z: 0.0, m: z / 4.0 };
            line.parts().for_each(|part| timed.push_part(line.vertices()[part].iter().map(vertex)));
            timed
        };
        let tracks: Vec<_> = solid.iter().map(timed).collect();
        let metric = Metric { time_scale: Some(4.0), ..Metric::PLANE };
        let request =
            Request { metric, method: Method::Search(Effort::Fast), ..Request::new(12.0, 3) };
        for cluster in cluster(&tracks, &request, &Control::default()).unwrap() {
            assert!(cluster.center.format.has_m && !cluster.center.format.has_z);
            let vertex = |&Vertex { x, y, m, .. }: &Vertex| Vertex { x, y, z: 4.0 * m, m: 0.0 };
            let center = Trajectory::new(
                Format::default(),
                cluster.center.vertices().iter().map(vertex).collect(),
            );
            for member in cluster.members {
                let piece =
                    solid[member.trajectory].piece(member.span.start, member.span.end, metric);
                assert!(textbook::within(&center, &piece, 12.0 + 1e-7));
            }
        }
    }
}

#[test]
fn only_vehicles_that_travel_together_share_a_center() {
    for (geodesic, use_z) in [(false, false), (false, true), (true, false), (true, true)] {
        let unit = if geodesic { 111_320.0 } else { 1.0 };
        let drive = |delay: f64| {
            let slope = f64::from(use_z) / 100.0;
            let vertex =
                |x: f64| Vertex { x: x / unit, y: 0.0, z: x * slope, m: 1.7e9 + delay + x / 10.0 };
            Trajectory::new(
                Format { srid: 0, has_z: true, has_m: true },
                [0.0, 3e4, 9e4].map(vertex).to_vec(),
            )
        };
        let (tracks, metric) = (
            [0.0, 8.0, 600.0].map(drive),
            Metric { geodesic, use_z, time_scale: Some(10.0), columns: None },
        );
        let [mut first, mut late] =
            [0, 2].map(|track| Curve::new(tracks[track].clone(), metric).unwrap());
        let distance = first.distance(&mut late, &Control::default()).unwrap().unwrap();
        assert!((distance - 6000.0).abs() < 6.0, "{distance}");
        for method in [
            Method::Search(Effort::Fast),
            Method::Greedy { breakpoints: None },
            Method::Segments { breakpoints: None },
        ] {
            let clusters = checked(&tracks, &Request { metric, method, ..Request::new(300.0, 2) });
            let vehicles = |cluster: &subtraj_core::Cluster| {
                cluster.members.iter().map(|member| member.trajectory).collect()
            };
            let groups: Vec<Vec<usize>> = clusters.iter().map(vehicles).collect();
            assert!(groups.iter().all(|group| group == &[0, 1] || group == &[2]), "{groups:?}");
        }
    }
}
