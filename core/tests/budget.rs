//! What a call really allocates is within what it has claimed from its budget.
//!
//! The allocator counts for the whole process, so this file holds a single test.

use fastrand::Rng;
use peak_alloc::PeakAlloc;
use subtraj_core::drives::{DriveRules, MapLength, RouteMap};
use subtraj_core::network::{self, NetworkRequest, Streets};
use subtraj_core::{
    Control, Effort, Error, Format, Matcher, Method, Network, Request, Result, RouteRequest,
    Sections, StretchRules, Trajectory, Vertex, cluster, cluster_series, matching, radius, routes,
    shape, simplify, suggest_delta, witnesses,
};

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

/// Buffers of a fixed size are not claimed. The smallest budget is sixteen times this.
const UNCLAIMED_BYTES: u64 = 64 << 10;
const DELTA: f64 = 10.0;

/// `count` lines of `fixes` fixes each, where `spot` places one, with a metre of noise.
fn lines(count: u32, fixes: u32, spot: impl Fn(f64, f64) -> (f64, f64)) -> Vec<Trajectory> {
    let mut rng = Rng::with_seed(0);
    let mut fix = |line: u32, fix: u32| {
        let (x, y) = spot(line.into(), fix.into());
        Vertex::xy(x + rng.f64() - 0.5, y + rng.f64() - 0.5)
    };
    let line =
        |line| Trajectory::new(Format::default(), (0..fixes).map(|i| fix(line, i)).collect());
    (0..count).map(line).collect()
}

/// Stops, loops and a dense bundle.
fn inputs(scale: u32) -> [(&'static str, Vec<Trajectory>); 3] {
    let lap = |_, fix: f64| (15.0 * (fix / 2.0).cos(), 15.0 * (fix / 2.0).sin());
    [
        ("stops", lines(2, 150 * scale, |line, _| (1000.0 * line, 0.0))),
        ("loops", lines(2, 60 * scale, lap)),
        ("bundle", lines(15 * scale, 10, |_, fix| (6.0 * fix, 8.0 * (fix / 3.0).sin()))),
    ]
}

/// What is wrong with the memory of `call`, under a small budget and a large one.
fn faults(name: &str, call: impl Fn(&Control) -> Result<()>) -> Vec<String> {
    let fault = |budget: u64| {
        let control = Control::new(budget, None);
        ALLOCATOR.reset_peak_usage();
        let before = ALLOCATOR.current_usage();
        let outcome = call(&control);
        assert!(matches!(outcome, Ok(()) | Err(Error::OverBudget { .. })), "{name}: {outcome:?}");
        let (real, claimed) = ((ALLOCATOR.peak_usage() - before) as u64, control.peak());
        (real > claimed + UNCLAIMED_BYTES).then(|| format!("{name}: {real} bytes for {claimed}"))
    };
    [1 << 20, 64 << 20].into_iter().filter_map(fault).collect()
}

fn clustering_faults(method: Method, ell: usize, coverage: f64, scale: u32) -> Vec<String> {
    let request = Request { method, coverage, ..Request::new(DELTA, ell) };
    let check = |(input, lines): (&str, Vec<Trajectory>)| {
        let name = format!("{:?} at ell {ell} on {input}", request.method);
        faults(&name, |control| cluster(&lines, &request, control).map(drop))
    };
    inputs(scale).into_iter().flat_map(check).collect()
}

#[test]
fn no_call_allocates_more_than_it_claims() {
    rayon::ThreadPoolBuilder::new().num_threads(2).build_global().unwrap();
    let mut found = Vec::new();
    for (method, ell, coverage, scale) in [
        (Method::Search(Effort::Fast), 1, 1.0, 20),
        (Method::Search(Effort::Balanced), 4, 1.0, 20),
        (Method::Search(Effort::Fast), 40, 0.95, 20),
        (Method::Greedy { breakpoints: None }, 4, 1.0, 1),
        (Method::Segments { breakpoints: None }, 2, 1.0, 3),
        (Method::Breakpoints { breakpoints: None }, 2, 1.0, 2),
        (Method::Breakpoints { breakpoints: None }, 40, 1.0, 2),
        (Method::Continuous { epsilon: 2.0 }, 4, 1.0, 1),
    ] {
        found.extend(clustering_faults(method, ell, coverage, scale));
    }
    for (columns, method) in
        [(5, Method::Continuous { epsilon: 1.0 }), (65, Method::Search(Effort::Fast))]
    {
        let value =
            |index: usize| Some((((index / columns) * (index % columns + 1)) as f64 / 300.0).sin());
        let (values, request): (Vec<_>, _) =
            ((0..400 * columns).map(value).collect(), Request { method, ..Request::new(1.0, 4) });
        found.extend(faults(&format!("a series of {columns} columns"), |control| {
            cluster_series(&values, columns, &request, control).map(drop)
        }));
    }
    for (input, lines) in inputs(40) {
        let metric = Default::default();
        let centers = [lines[0].piece(1.0, 8.0, metric)];
        found.extend(faults(&format!("matching {input}"), |control| {
            let matcher = Matcher::new(&centers, DELTA, false, metric, control)?;
            matcher.passes(&lines[0], control).map(drop)
        }));
        found.extend(faults(&format!("simplifying {input}"), |control| {
            simplify(&lines[0], 0.1, metric, control).map(drop)
        }));
        found.extend(faults(&format!("the radius of {input}"), |control| {
            radius(&centers, &lines[..1], true, metric, control).map(drop)
        }));
    }
    for (input, lines) in inputs(2) {
        let rules = StretchRules {
            delta: DELTA,
            min_length: 20.0,
            directed: false,
            metric: Default::default(),
        };
        let request =
            RouteRequest { delta: Some(DELTA), min_length: Some(20.0), ..Default::default() };
        let (weights, pair) = (vec![1.0; lines.len()], [&lines[0], &lines[1]]);
        found.extend(faults(&format!("routes on {input}"), |control| {
            routes(&lines, &weights, &request, control).map(drop)
        }));
        found.extend(faults(&format!("witnesses on {input}"), |control| {
            witnesses(
                &lines,
                &Request { method: Method::Search(Effort::Fast), ..Request::new(DELTA, 2) },
                control,
            )
            .map(drop)
        }));
        found.extend(faults(&format!("the suggestion for {input}"), |control| {
            suggest_delta(&lines, &request, control).map(drop)
        }));
        found.extend(faults(&format!("a shape of {input}"), |control| {
            let route = lines[0].piece(1.0, 10.0, rules.metric);
            shape(&route, &lines, DELTA, false, rules.metric, control).map(drop)
        }));
        found.extend(faults(&format!("drives on {input}"), |control| {
            let rules = DriveRules {
                tolerance: MapLength::Fixed(DELTA),
                min_share: 0.25,
                metric: rules.metric,
            };
            let map = RouteMap::new(lines[1..].to_vec(), rules, control)?;
            let drives = map.drives(&lines[0], control)?;
            drives.iter().try_for_each(|drive| drive.way(&lines[0], &map, control).map(drop))
        }));
        found.extend(faults(&format!("the network of {input}"), |control| {
            let request = NetworkRequest {
                delta: Some(DELTA),
                min_support: 1,
                metric: rules.metric,
                effort: Effort::Fast,
                ..NetworkRequest::default()
            };
            network::build(&lines, &request, control).map(drop)
        }));
        found.extend(faults(&format!("paths of {input}"), |control| {
            Streets::new(&lines[1..], DELTA, rules.metric, control)?
                .traverse(&lines[0], control)
                .map(drop)
        }));
        found.extend(faults(&format!("sections of {input}"), |control| {
            let network =
                Network::new(vec![lines[0].piece(1.0, 10.0, rules.metric)], rules, control)?;
            network.detours(&lines[1], control)?;
            Sections::new(network, 5.0, control)?.drives(&lines[1], control).map(drop)
        }));
        found.extend(faults(&format!("the matching of {input}"), |control| {
            matching(pair, 1.0, rules.metric, control).map(drop)
        }));
    }
    assert_eq!(found, Vec::<String>::new());
}
