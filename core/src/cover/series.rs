//! The paper's own setting: one curve in any dimension, given as a table of numbers.

use std::ops::Range;

use super::{Method, Request, cluster};
use crate::geometry::{MAX_AXES, MAX_COORDINATE, Metric, Span, Trajectory};
use crate::index::runs;
use crate::{Control, Error, Result};

/// A center of a series, and the pieces that follow it.
#[derive(Debug, Clone, PartialEq)]
pub struct SeriesCluster {
    /// One vertex after another, each with the columns of the series.
    pub center: Vec<f64>,
    /// Their positions, which count the rows of the series from 1.
    pub members: Vec<Span>,
}

/// [`cluster`] for rows of `columns` values each. A row without values separates parts.
///
/// The request's metric is ignored, and its breakpoints are one list of positions.
///
/// ```
/// use subtraj_core::{Control, Request, cluster_series};
///
/// let beats = [0.0, 9.0, 0.0, 10.0, 0.0, 11.0, 0.0].map(Some);
/// let clusters = cluster_series(&beats, 1, &Request::new(1.5, 3), &Control::default())?;
/// assert_eq!((clusters.len(), clusters[0].members.len()), (1, 3));
/// # Ok::<(), subtraj_core::Error>(())
/// ```
pub fn cluster_series(
    values: &[Option<f64>],
    columns: usize,
    request: &Request,
    control: &Control,
) -> Result<Vec<SeriesCluster>> {
    if !(1..=MAX_AXES).contains(&columns) {
        return Err(Error::invalid(
            format!("series has {columns} columns, and may have 1 to {MAX_AXES}"),
            "Give one row for each vertex, as array_agg(ARRAY[a, b, c] ORDER BY time) does.",
        ));
    }
    // A row as a slice, as a vertex, and at worst as a trajectory of its own.
    control.claim(2 * size_of_val(values) + 256 * (values.len() / columns))?;
    let rows: Vec<_> = values.chunks_exact(columns).collect();
    let parts = parts(&rows, control)?;
    let order = widest_first(&rows, columns, control)?;
    let in_order = |row: &&[Option<f64>]| -> Vec<f64> {
        order.iter().filter_map(|&column| row[column]).collect()
    };
    let line = |part: &Range<usize>| Trajectory::of_rows(rows[part.clone()].iter().map(in_order));
    let lines: Vec<_> = parts.iter().map(line).collect();

    let metric = Metric { columns: Some(columns), ..Metric::PLANE };
    let mut request = Request { metric, ..request.clone() };
    if let Method::Greedy { breakpoints: Some(lists) }
    | Method::Segments { breakpoints: Some(lists) }
    | Method::Breakpoints { breakpoints: Some(lists) } = &mut request.method
    {
        *lists = by_part(lists.iter().flatten().flatten().copied(), &parts)?;
    }
    let mut found = Vec::new();
    for cluster in cluster(&lines, &request, control)? {
        let mut center = vec![0.0; columns * cluster.center.vertices().len()];
        control.claim(size_of_val(&center[..]))?;
        for (index, row) in center.chunks_exact_mut(columns).enumerate() {
            let (vertex, further) =
                (cluster.center.vertices()[index], cluster.center.further(index));
            for (&column, &value) in order.iter().zip([vertex.x, vertex.y].iter().chain(further)) {
                row[column] = value;
            }
        }
        let members = cluster.members.iter().map(|member| {
            let before = parts[member.trajectory].start as f64;
            Span { start: member.span.start + before, end: member.span.end + before }
        });
        found.push(SeriesCluster { center, members: members.collect() });
    }
    Ok(found)
}

/// The runs of rows that have values. Refuses a row that has only some, or a bad one.
fn parts(rows: &[&[Option<f64>]], control: &Control) -> Result<Vec<Range<usize>>> {
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.iter().any(Option::is_some)) {
        control.check()?;
        let is_bad =
            |value: &Option<f64>| !value.is_some_and(|value| value.abs() <= MAX_COORDINATE);
        let Some(column) = row.iter().position(is_bad) else { continue };
        let (shown, hint) = match row[column] {
            Some(value) => {
                (format!("{value:e}"), "Values must be finite and at most 1e15 in size.")
            }
            None => {
                ("NULL".into(), "Fill it in, or make the whole row NULL to separate two parts.")
            }
        };
        let place = format!("in row {}, column {}", index + 1, column + 1);
        return Err(Error::invalid(format!("series has {shown} {place}"), hint));
    }
    let full = (0..rows.len()).filter(|&index| rows[index][0].is_some());
    Ok(runs(full.map(|index| index..index + 1)).collect())
}

/// The columns by falling variance, because an index sorts by the first few only.
fn widest_first(rows: &[&[Option<f64>]], columns: usize, control: &Control) -> Result<Vec<usize>> {
    let spread = |column: usize| {
        let values = || rows.iter().filter_map(move |row| row[column]);
        let mean = values().sum::<f64>() / values().count() as f64;
        control.check().map(|()| values().map(|value| (value - mean).powi(2)).sum())
    };
    let spreads: Vec<f64> = (0..columns).map(spread).collect::<Result<_>>()?;
    let mut order: Vec<usize> = (0..columns).collect();
    order.sort_by(|&a, &b| spreads[b].total_cmp(&spreads[a]));
    Ok(order)
}

/// Positions in the series, as positions in each of its parts.
fn by_part(
    positions: impl Iterator<Item = f64>,
    parts: &[Range<usize>],
) -> Result<Vec<Option<Vec<f64>>>> {
    let mut lists = vec![Vec::new(); parts.len()];
    for position in positions {
        let part = parts.partition_point(|part| (part.end as f64) < position);
        match parts.get(part).map(|rows| position - rows.start as f64) {
            Some(own) if own >= 1.0 => lists[part].push(own),
            _ => {
                return Err(Error::invalid(
                    format!(
                        "option \"breakpoints\" has the position {position}, which is not on the series"
                    ),
                    "Positions run from 1 to the number of rows, and none lies beside a row of NULLs.",
                ));
            }
        }
    }
    Ok(lists.into_iter().map(Some).collect())
}
