//! The lengths that the data asks for.
//!
//! A trajectory is off its road for two reasons: its fixes have noise, and its hops cut corners. The
//! radius must allow for both, but only the noise limits how near two roads can be and yet be told apart.

use super::noise::noise;
use super::tracks::{extent, hops};
use super::{NetworkRequest, Track};
use crate::geometry::{Metric, Trajectory};
use crate::network::tuning::scale::{
    BLURRED, DEEPEST_CUT, NEGLIGIBLE, NOISE_WIDTHS, STRAY_WIDTHS, USUAL_CUT,
};
use crate::network::{Spot, median};
use crate::routes::{RouteRequest, radius_for};
use crate::{Control, Result};

#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    /// The radius as the user gives it.
    pub delta: f64,
    /// The same as a straight line.
    pub radius: f64,
    /// Roads nearer than this are one, and a fix is about this near to its road. At most `radius`.
    pub resolution: f64,
    /// The length of a usual hop.
    pub spacing: f64,
}

impl Scale {
    /// `None` if no track moves. `tracks` are those of `trajectories`.
    pub fn of(
        trajectories: &[Trajectory],
        tracks: &[Track],
        request: &NetworkRequest,
        control: &Control,
    ) -> Result<Option<Self>> {
        let NetworkRequest { metric, seed, .. } = *request;
        control.claim(tracks.iter().map(|track| 3 * size_of::<f64>() * track.fixes.len()).sum())?;
        let moving = || tracks.iter().filter(|track| track.moving_pieces().next().is_some());
        let mut pieces: Vec<&[Spot]> = tracks.iter().flat_map(Track::moving_pieces).collect();
        let mut extents: Vec<f64> = moving().map(|track| extent(&track.fixes)).collect();
        if pieces.is_empty() {
            // Ferries that report only at their two piers look like jitter.
            pieces = tracks.iter().map(|track| &track.fixes[..]).collect();
            extents =
                pieces.iter().map(|piece| extent(piece)).filter(|&extent| extent > 0.0).collect();
        }
        let spacing = usual(pieces.iter().flat_map(|piece| hops(piece)).collect());
        let (Some(spacing), Some(extent)) = (spacing, median(&mut extents)) else {
            return Ok(None);
        };
        let noise = noise(&pieces, spacing, extent, seed, control)?;

        let delta = match (request.delta, noise) {
            (Some(delta), _) => delta,
            (None, Some(noise)) => rounded(metric.delta(radius_of(noise, spacing, extent))),
            // Flights and storms fill the map. Routes can still tell at which radius they repeat.
            (None, None) => {
                let routes =
                    RouteRequest { directed: false, metric, seed, ..RouteRequest::default() };
                let suggested = radius_for(trajectories, &routes, control)?;
                suggested.unwrap_or_else(|| rounded(metric.delta(NEGLIGIBLE * extent)))
            }
        };
        let radius = metric.radius(delta);
        let mut northings: Vec<f64> =
            tracks.iter().map(|track| trajectories[track.trajectory].vertices()[0].y).collect();
        let road_width = request.road_width.at(median(&mut northings).unwrap_or(0.0));
        let of_noise = |noise: f64| (radius - DEEPEST_CUT * spacing).max(NOISE_WIDTHS * noise);
        let resolution = noise.map_or(BLURRED * radius, of_noise).max(road_width).min(radius);
        Ok(Some(Self { delta, radius, resolution, spacing }))
    }

    /// With about `factor` times the radius.
    pub fn times(self, factor: f64, metric: Metric) -> Self {
        let delta = rounded(factor * self.delta);
        Self { delta, radius: metric.radius(delta), ..self }
    }
}

/// The radius within which nearly all trajectories follow their roads.
fn radius_of(noise: f64, spacing: f64, extent: f64) -> f64 {
    (NOISE_WIDTHS * noise + USUAL_CUT * spacing)
        .max(STRAY_WIDTHS * noise)
        .max((DEEPEST_CUT * spacing).min(NEGLIGIBLE * extent))
}

/// To two digits.
fn rounded(length: f64) -> f64 {
    // Parsed, because a product would not be the nearest number to the decimal.
    format!("{length:.1e}").parse().unwrap_or(length)
}

/// The length of which half of the total is in shorter ones, so that standing still counts for nothing.
/// The longest fiftieth count as no longer than the rest, so that wild fixes count for little.
fn usual(mut lengths: Vec<f64>) -> Option<f64> {
    lengths.retain(|&length| length > 1e-100);
    let rank = lengths.len().checked_sub(1 + lengths.len() / 50)?;
    lengths.sort_unstable_by(f64::total_cmp);
    let weight = |length: f64| length.min(lengths[rank]);
    let mut left = lengths.iter().map(|&length| weight(length)).sum::<f64>() / 2.0;
    lengths.iter().copied().find(|&length| {
        left -= weight(length);
        left <= 0.0
    })
}
