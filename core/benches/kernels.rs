//! Times the decider, and the vector kernel against the scalar one, without a server.
//!
//! `cargo bench -p subtraj-core -- FOLDER`, where FOLDER holds `data/` and `cases/`.

use std::error::Error;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use subtraj_core::{
    Control, Curve, Format, Kernel, Matcher, Metric, Request, Trajectory, Vertex, cluster,
};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The first `N` columns of a gzipped CSV file.
fn read<const N: usize>(path: &Path) -> Outcome<Vec<[f64; N]>> {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path)?).read_to_string(&mut text)?;
    let row = |line: &str| -> Outcome<[f64; N]> {
        let values: Vec<f64> = line.split(',').take(N).map(str::parse).collect::<Result<_, _>>()?;
        Ok(values[..].try_into()?)
    };
    text.lines().skip(1).map(row).collect()
}

fn tracks(folder: &Path, name: &str) -> Outcome<Vec<Trajectory>> {
    let fixes = read::<3>(&folder.join(format!("data/{name}.csv.gz")))?;
    let track = |fixes: &[[f64; 3]]| {
        Trajectory::new(
            Format::default(),
            fixes.iter().map(|fix| Vertex::xy(fix[1], fix[2])).collect(),
        )
    };
    Ok(fixes.chunk_by(|a, b| a[0] == b[0]).map(track).collect())
}

/// The least seconds among `count` runs.
fn best_of(count: usize, mut run: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    (0..count).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        run().map(|()| best.min(start.elapsed().as_secs_f64()))
    })
}

fn time_decider(folder: &Path) -> Outcome<()> {
    let (lines, control) = (tracks(folder, "chicago")?, &Control::default());
    let curves = || -> Result<Vec<Curve>, _> {
        lines.iter().map(|line| Curve::new(line.clone(), Metric::default())).collect()
    };
    let (mut left, mut right) = (curves()?, curves()?);
    println!("| Hard pairs | Decision, µs |\n| --- | --- |");
    for name in ["far", "near"] {
        let pairs = read::<4>(&folder.join(format!("cases/chicago_{name}_pairs.csv.gz")))?;
        let seconds = best_of(15, || {
            pairs.iter().try_for_each(|&[a, b, delta, expected]| {
                let within =
                    left[a as usize - 1].within(&mut right[b as usize - 1], delta, control)?;
                if within == (expected == 1.0) { Ok(()) } else { Err("a wrong answer".into()) }
            })
        })?;
        println!("| {name} | {:.2} |", 1e6 * seconds / pairs.len() as f64);
    }
    Ok(())
}

fn compare(label: &str, run: impl Fn(Kernel) -> Outcome<()>) -> Outcome<()> {
    let (scalar, vector) =
        (best_of(5, || run(Kernel::SCALAR))?, best_of(5, || run(Kernel::default()))?);
    println!("| {label} | {scalar:.3} | {vector:.3} | {:.2} |", scalar / vector);
    Ok(())
}

fn time_kernels(folder: &Path) -> Outcome<()> {
    println!("\n| Work | Scalar, s | Vector, s | Ratio |\n| --- | --- | --- | --- |");
    let control = &Control::default();
    for (name, delta, ell) in
        [("chicago", 100.0, 4), ("chicago", 50.0, 10), ("athens_small", 100.0, 4)]
    {
        let (lines, request) = (tracks(folder, name)?, Request::new(delta, ell));
        compare(&format!("clustering {name}, {delta}, {ell}"), |kernel| {
            Ok(cluster(&lines, &Request { kernel, ..request.clone() }, control).map(drop)?)
        })?;
        let centers: Vec<_> =
            cluster(&lines, &request, control)?.into_iter().map(|c| c.center).collect();
        compare("matching the same", |kernel| {
            let matcher =
                Matcher::new(&centers, delta, true, request.metric, control)?.with_kernel(kernel);
            Ok(lines.iter().try_for_each(|line| matcher.passes(line, control).map(drop))?)
        })?;
    }
    Ok(())
}

fn main() -> Outcome<()> {
    let folder = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let folder = folder.ok_or("give the folder that holds data/ and cases/")?;
    time_decider(folder.as_ref())?;
    time_kernels(folder.as_ref())
}
