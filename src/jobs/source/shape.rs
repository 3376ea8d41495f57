//! What a spatial column holds, as far as its type and its first rows tell.

use serde::Deserialize;
use subtraj_core::{Error, Result};

use crate::jobs::job::Job;
use crate::jobs::relation::{Column, Relation};
use crate::postgres::SpatialType;
use crate::reader::Reader;

const SAMPLED_ROWS: usize = 20;

#[derive(Default, Deserialize)]
pub struct Shape {
    /// Such as `LINESTRING`.
    pub types: Option<Vec<String>>,
    pub srid: Option<i32>,
    /// "", "Z", "M" or "ZM".
    pub dimensions: Option<String>,
}

impl Shape {
    /// What the column's type says.
    pub fn declared(column: &Column) -> Self {
        let Some(modifier) = column.modifier() else { return Self::default() };
        let (name, srid) = modifier.split_once(',').unwrap_or((modifier, ""));
        let flat = name.trim_end_matches(['Z', 'M']);
        Self {
            types: (flat != "Geometry").then(|| vec![flat.to_uppercase()]),
            srid: srid.parse().ok().filter(|&srid| srid != 0),
            dimensions: Some(name[flat.len()..].into()),
        }
    }

    /// What the column's type says, or else its first rows.
    pub fn of(job: &Job, relation: &Relation, column: &Column) -> Result<Self> {
        let sample = format!(
            "SELECT _subtraj._subtraj_shape(ARRAY(
                SELECT {name}::{}.geometry FROM {} WHERE {name} IS NOT NULL LIMIT {SAMPLED_ROWS}))",
            job.extensions.postgis,
            relation.name,
            name = column.quoted(),
        );
        let json = job.query_one(&sample, |row| row.string())?.unwrap_or_default();
        let (declared, found) =
            (Self::declared(column), serde_json::from_str::<Self>(&json).unwrap_or_default());
        Ok(Self {
            types: declared.types.or(found.types),
            srid: declared.srid.or(found.srid),
            dimensions: declared.dimensions.or(found.dimensions),
        })
    }

    pub fn holds_lines(&self) -> bool {
        self.types.iter().flatten().any(|name| name == "LINESTRING")
    }

    /// One of the types, if it is known that none is among those `wanted`.
    pub fn other_than(&self, wanted: &[&str]) -> Option<&str> {
        let types = self.types.as_ref()?;
        types
            .first()
            .filter(|_| !types.iter().any(|name| wanted.contains(&name.as_str())))
            .map(String::as_str)
    }

    pub fn require_lines(&self, relation: &Relation, column: &Column) -> Result<()> {
        let subject = format!("column {} of {}", column.quoted(), relation.name);
        match self.other_than(&["LINESTRING", "MULTILINESTRING"]) {
            None => Ok(()),
            Some("POINT" | "MULTIPOINT") => Err(Error::invalid(
                format!("{subject} holds points, not trips"),
                "Let subtraj_create_trip_job cut them into trips, or join them with ST_MakeLine(... ORDER BY time).",
            )),
            Some(other) => Err(Error::invalid(
                format!("{subject} holds a {other}, not lines"),
                "A trip is a LINESTRING or a MULTILINESTRING.",
            )),
        }
    }
}

impl Column {
    /// A reader that has judged the job's SRID and options, as it would those of a single call on this column.
    pub fn reader(&self, job: &Job) -> Result<Reader> {
        let kind = SpatialType::of(self.base_type);
        let mut reader = Reader::new(kind, job.settings.options.metric(kind.is_geography)?);
        reader.require_srid(job.settings.srid.unwrap_or(0), "the source")?;
        Ok(reader)
    }
}
