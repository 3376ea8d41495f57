//! The *log* of a trip: its drives with their deviations and timings, written wherever it is stored.

use serde::{Deserialize, Serialize};

use crate::drives::{
    Deviation, Drive, DriveRules, MapLength, RouteMap, RouteSections, Timing, validate_length,
};
use crate::geometry::{Format, Metric, Odometer, Span, Trajectory, Travel, merge};
use crate::job::store::pack::damaged;
use crate::{Control, Result};

/// What a trip must know to write its log.
#[derive(Serialize, Deserialize)]
pub struct Question {
    pub rules: DriveRules,
    pub section_length: MapLength,
    /// As EWKB.
    pub routes: Vec<Vec<u8>>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Log {
    pub entries: Vec<Entry>,
    pub travel: f64,
    /// The part of that which is inside drives.
    pub explained: f64,
    /// Whether the trip has M, and yet a drive without times.
    pub has_clock_fault: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    /// The index of its route in the question.
    pub route: usize,
    pub drive: LoggedDrive,
    pub deviations: Vec<LoggedDeviation>,
    pub timings: Vec<Timing>,
}

/// What a job stores of a [`Drive`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "they are the methods of a drive")]
pub struct LoggedDrive {
    pub span: Span,
    pub times: Option<Span>,
    pub route_fractions: Span,
    pub share: f64,
    /// The length of its way.
    pub length: f64,
}

/// What a job stores of a [`Deviation`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "they are the fields of a deviation")]
pub struct LoggedDeviation {
    pub times: Option<Span>,
    pub fixes: usize,
    pub distance: f64,
    /// Its piece of the trip, without Z or M.
    pub ewkb: Vec<u8>,
}

impl Log {
    /// About the bytes that it takes as rows on their way to the database.
    pub fn bytes(&self) -> usize {
        const ROW_BYTES: usize = 512;
        let of_entry = |entry: &Entry| {
            let deviations =
                entry.deviations.iter().map(|deviation| ROW_BYTES + 3 * deviation.ewkb.len());
            ROW_BYTES + 3 * size_of_val(&entry.timings[..]) + deviations.sum::<usize>()
        };
        ROW_BYTES + self.entries.iter().map(of_entry).sum::<usize>()
    }
}

/// A question, prepared for any number of trips.
pub struct Logger {
    map: RouteMap,
    section_length: MapLength,
}

impl Question {
    /// Anyone may send a question, so all of it is checked. The trips will be valid for `metric`.
    pub fn prepare(self, metric: Metric, control: &Control) -> Result<Logger> {
        let Self { rules, section_length, routes } = self;
        if rules.metric != metric
            || rules.validate().and(validate_length(section_length, "")).is_err()
        {
            return Err(damaged());
        }
        let decode =
            |ewkb: Vec<u8>| decode_route(&ewkb, metric).map_err(|error| error.about("a route"));
        let routes = routes.into_iter().map(decode).collect::<Result<_>>()?;
        Ok(Logger { map: RouteMap::new(routes, rules, control)?, section_length })
    }
}

/// Messages start with a verb.
pub fn decode_route(ewkb: &[u8], metric: Metric) -> Result<Trajectory> {
    let route = Trajectory::from_ewkb(ewkb)?;
    metric.validate(&route).and(RouteMap::validate_route(&route)).map(|()| route)
}

pub fn sections_of(map: &RouteMap, route: usize, length: MapLength) -> Result<RouteSections<'_>> {
    map.sections(route, length.at(map.line(route).vertices()[0].y))
}

pub fn flat_ewkb(mut line: Trajectory) -> Vec<u8> {
    line.format = Format { has_z: false, has_m: false, ..line.format };
    line.to_ewkb()
}

impl Logger {
    pub fn log(&self, trip: &Trajectory, control: &Control) -> Result<Log> {
        let Some(first) = trip.vertices().first() else { return Ok(Log::default()) };
        let DriveRules { tolerance, metric, .. } = self.map.rules();
        let drives = self.map.drives(trip, control)?;
        let travel = Travel::new(trip, tolerance.at(first.y), metric, control)?;
        // An edge in which a drive departs or arrives is a wait and then driving, so all its travel is the drive's.
        let whole_edges = |span: Span| Span { start: span.start.floor(), end: span.end.ceil() };
        let mut driven = drives.iter().map(|drive| whole_edges(drive.span())).collect();
        merge(&mut driven);
        Ok(Log {
            entries: drives
                .iter()
                .map(|drive| self.entry(drive, trip, control))
                .collect::<Result<_>>()?,
            travel: travel.total(),
            explained: driven.into_iter().map(|span| travel.of(span).length()).sum(),
            has_clock_fault: trip.format.has_m
                && drives.iter().any(|drive| drive.times().is_none()),
        })
    }

    fn entry(&self, drive: &Drive, trip: &Trajectory, control: &Control) -> Result<Entry> {
        let (metric, scratch) = (self.map.rules().metric, &control.scoped());
        let length = Odometer::new(&drive.way(trip, &self.map, scratch)?, metric, scratch)?.total();
        let logged = |&Deviation { span, times, fixes, distance }: &Deviation| {
            // As a piece, as EWKB, and packed.
            control.claim(3 * (fixes + 2) * size_of_val(&trip.vertices()[0]))?;
            Ok(LoggedDeviation {
                times,
                fixes,
                distance,
                ewkb: flat_ewkb(trip.piece(span.start, span.end, metric)),
            })
        };
        Ok(Entry {
            route: drive.route,
            drive: LoggedDrive {
                span: drive.span(),
                times: drive.times(),
                route_fractions: drive.route_fractions(),
                share: drive.share(),
                length,
            },
            deviations: drive.deviations.iter().map(logged).collect::<Result<_>>()?,
            timings: sections_of(&self.map, drive.route, self.section_length)?
                .timings(drive, control)?,
        })
    }
}
