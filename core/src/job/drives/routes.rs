//! Tonight's routes, and their stored sections.
//!
//! A route has changed if it would be cut into other lines than its current sections. It then gets new
//! ones, so that no section ever has the timings of two different roads.

use std::collections::BTreeMap;

use super::log::{Question, decode_route, flat_ewkb, sections_of};
use super::{Edit, GivenRoute, Job, SectionRow, StoredSection, Table};
use crate::drives::RouteMap;
use crate::geometry::Trajectory;
use crate::job::Key;
use crate::{Control, Error, Result};

/// The bytes for a route or a section, besides its line.
const ROW_BYTES: usize = 256;

pub struct Route {
    pub key: Key,
    pub name: Option<Vec<u8>>,
    /// The ids of its sections, in order.
    pub sections: Vec<i64>,
    ewkb: Vec<u8>,
}

/// In the order of their keys, so that the first of two equal ones is always the same.
pub struct Routes(Vec<Route>);

impl Routes {
    /// Reads the routes, and brings the sections up to date. A job that skips bad rows lists them in `skipped`.
    pub fn read(
        table: &dyn Table,
        job: &Job,
        skipped: &mut Vec<Error>,
        control: &Control,
    ) -> Result<Self> {
        let scratch = &control.scoped();
        let (mut routes, mut lines) = (Vec::new(), Vec::new());
        table.routes(&mut |GivenRoute { key, name, ewkb }| {
            // Here, in a question, and in that question packed.
            let bytes = ewkb.as_ref().map_or(0, Vec::len);
            control.claim(ROW_BYTES + key.len() + name.as_ref().map_or(0, Vec::len) + 4 * bytes)?;
            scratch.claim(2 * bytes)?;
            match usable(ewkb.as_deref(), job)
                .map_err(|error| error.about(table.describe_route(&key)))
            {
                Ok(line) => {
                    routes.push(Route { key, name, sections: Vec::new(), ewkb: line.to_ewkb() });
                    lines.push(line);
                }
                Err(error) if job.skips_bad_rows => skipped.push(error),
                Err(error) => return Err(error),
            }
            Ok(())
        })?;

        let mut stored: BTreeMap<Key, Vec<StoredSection>> = BTreeMap::new();
        table.sections(&mut |section| {
            scratch.claim(2 * ROW_BYTES + section.ewkb.len())?;
            stored.entry(section.route.clone()).or_default().push(section);
            Ok(())
        })?;
        let (mut added, mut retired) = (Vec::new(), Vec::new());
        for (route, line) in routes.iter_mut().zip(lines) {
            let (old, new) =
                (stored.remove(&route.key).unwrap_or_default(), route.cut(line, job, scratch)?);
            control.claim(new.len() * size_of::<i64>())?;
            if old.len() != new.len()
                || !old.iter().zip(&new).all(|(old, new)| is_same_line(&old.ewkb, &new.ewkb))
            {
                retired.extend(old.iter().map(|section| section.id));
                added.extend(new);
                continue;
            }
            route.sections = old.iter().map(|section| section.id).collect();
            if old.iter().any(|section| section.route_name != route.name) {
                table.edit(Edit::RenameSections(&route.sections, route.name.as_deref()))?;
            }
        }
        retired.extend(stored.values().flatten().map(|section| section.id));
        table.edit(Edit::RetireSections(&retired))?;

        let mut ids = table.add_sections(&added)?.into_iter();
        let changed = routes.iter_mut().filter(|route| route.sections.is_empty());
        for (route, sections) in changed.zip(added.chunk_by(|_, next| next.section > 0)) {
            route.sections.extend(ids.by_ref().take(sections.len()));
        }
        Ok(Self(routes))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, route: usize) -> Option<&Route> {
        self.0.get(route)
    }

    pub fn question(&self, job: &Job) -> Question {
        let routes = self.0.iter().map(|route| route.ewkb.clone()).collect();
        Question { rules: job.rules, section_length: job.section_length, routes }
    }
}

impl Route {
    /// Its sections, as a trip's log will count them.
    fn cut(&self, line: Trajectory, job: &Job, control: &Control) -> Result<Vec<SectionRow>> {
        let scratch = control.scoped();
        let map = RouteMap::new(vec![line], job.rules, &scratch)?;
        let sections = sections_of(&map, 0, job.section_length)?;
        control.claim(sections.count() * (2 * ROW_BYTES + self.key.len()) + self.ewkb.len())?;
        let row = |section| {
            control.check()?;
            Ok(SectionRow {
                route: self.key.clone(),
                route_name: self.name.clone(),
                section,
                length: sections.length(section),
                ewkb: flat_ewkb(sections.line(section)),
            })
        };
        (0..sections.count()).map(row).collect()
    }
}

/// Messages start with a verb.
fn usable(ewkb: Option<&[u8]>, job: &Job) -> Result<Trajectory> {
    let ewkb = ewkb.ok_or_else(|| {
        Error::invalid("has no line", "Give it one, or leave it out with a view.")
    })?;
    let line = decode_route(ewkb, job.rules.metric)?;
    if line.format.srid == job.srid {
        return Ok(line);
    }
    Err(Error::invalid(
        format!(
            "has SRID {}, but the trips have {}: operation on mixed SRID geometries",
            line.format.srid, job.srid
        ),
        "Bring the routes to the SRID of the trips with ST_Transform, or label them with ST_SetSRID.",
    ))
}

/// PostGIS writes no SRID of 0, so the bytes alone would not do.
fn is_same_line(a: &[u8], b: &[u8]) -> bool {
    Trajectory::from_ewkb(a) == Trajectory::from_ewkb(b)
}
