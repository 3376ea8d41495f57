//! The sections of a route, and the time that a drive took for each.

use super::drive::Waypoint;
use super::{Drive, RouteMap};
use crate::geometry::{Span, Trajectory};
use crate::{Control, Error, Result};

/// One route, cut at equal lengths from its start. The last section takes what remains.
#[derive(Clone, Copy)]
pub struct RouteSections<'a> {
    map: &'a RouteMap,
    route: usize,
    section_length: f64,
    count: usize,
}

/// One drive along the whole of one section.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Timing {
    /// The section's index.
    pub section: usize,
    /// When the vehicle first reached its start and its end.
    pub times: Span,
}

/// More sections than this on one route come from a length in the wrong unit.
const MAX_SECTIONS: f64 = 1e6;

impl RouteMap {
    /// Cuts a route every `section_length`.
    ///
    /// ```
    /// use subtraj_core::drives::{DriveRules, MapLength, RouteMap};
    /// use subtraj_core::{Control, Format, Metric, Trajectory, Vertex};
    ///
    /// // A fix every 100 m and 10 s, along a road of 1 km.
    /// let fix = |step: u32| Vertex { m: f64::from(10 * step), ..Vertex::xy(f64::from(100 * step), 0.0) };
    /// let trip = Trajectory::new(Format { has_m: true, ..Format::default() }, (0..=10).map(fix).collect());
    /// let control = Control::default();
    /// let rules = DriveRules { tolerance: MapLength::Fixed(20.0), min_share: 0.25, metric: Metric::PLANE };
    /// let map = RouteMap::new(vec![trip.clone()], rules, &control)?;
    ///
    /// let timings = map.sections(0, 500.0)?.timings(&map.drives(&trip, &control)?[0], &control)?;
    /// assert_eq!(Vec::from_iter(timings.iter().map(|timing| timing.times.length())), [50.0, 50.0]);
    /// # Ok::<(), subtraj_core::Error>(())
    /// ```
    pub fn sections(&self, route: usize, section_length: f64) -> Result<RouteSections<'_>> {
        // A rest within a fix's error of the end could not be timed, so it joins the section before it.
        let line = self.line(route);
        let tolerance = line.vertices().last().map_or(0.0, |end| self.rules().tolerance.at(end.y));
        let least_rest = tolerance.min(section_length / 2.0);
        let count = ((self.route(route).length() - least_rest) / section_length).ceil().max(1.0);
        if !(section_length > 0.0 && count <= MAX_SECTIONS) {
            return Err(Error::invalid(
                format!(
                    "section_length {section_length} would cut a route into more than a million sections"
                ),
                "Give it in the units of tolerance, or leave it out for 500 m.",
            ));
        }
        Ok(RouteSections { map: self, route, section_length, count: count as usize })
    }
}

impl RouteSections<'_> {
    /// How many there are: one at least.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The length of a section.
    pub fn length(&self, section: usize) -> f64 {
        self.border(section + 1) - self.border(section)
    }

    /// A section as a piece of its route.
    pub fn line(&self, section: usize) -> Trajectory {
        let route = self.map.route(self.route);
        let [start, end] = [section, section + 1].map(|border| route.position(self.border(border)));
        route.line.piece(start, end, self.map.rules().metric)
    }

    /// The sections that a drive of this route drove whole, in order. Without times there are none.
    pub fn timings(&self, drive: &Drive, control: &Control) -> Result<Vec<Timing>> {
        let mut timings = Vec::new();
        for stretch in drive.stretches().filter(|_| drive.is_timed) {
            let (start, end) = (stretch[0].arc, stretch[stretch.len() - 1].arc);
            let first = (start / self.section_length).ceil() as usize;
            control.claim(
                2 * size_of::<Timing>() * (1 + ((end - start) / self.section_length) as usize),
            )?;
            for section in
                (first..self.count).take_while(|&section| self.border(section + 1) <= end)
            {
                control.check_every(section)?;
                let [start, end] = [section, section + 1]
                    .map(|border| first_time_at(self.border(border), stretch));
                timings.push(Timing { section, times: Span { start, end } });
            }
        }
        Ok(timings)
    }

    /// The arc at which a section starts, or the route ends.
    fn border(&self, section: usize) -> f64 {
        match section < self.count {
            true => section as f64 * self.section_length,
            false => self.map.route(self.route).length(),
        }
    }
}

/// A stop on a border so counts for the section after it, and the times of the sections add up.
fn first_time_at(arc: f64, stretch: &[Waypoint]) -> f64 {
    match stretch.partition_point(|waypoint| waypoint.arc < arc) {
        0 => stretch[0].time,
        next => stretch[next - 1].time_at(arc, stretch[next]),
    }
}
