//! The relations of cover and route jobs.

use subtraj_core::Result;
use subtraj_core::job::{Counts, Gap, Key, Member};

use super::Centers;
use crate::jobs::job::Job;
use crate::jobs::schema::{Definition, Format, Interval, Table, Time};
use crate::jobs::settings::Settings;
use crate::jobs::show::Layer;
use crate::jobs::source::columns::{self, source_key};
use crate::jobs::source::{Shape, seen};

pub const PIECES: &str = "pieces";
/// A source without times pays nothing for this index.
const BY_DATE: &str = "(start_time) WHERE start_time IS NOT NULL";

/// Most nights write most rows of such a table. With room in its page, a new version needs no index entry.
const ROOM_FOR_UPDATES: &str = "SET (fillfactor = 45)";

/// The format that has brought the times of gaps, and those of a route's members without their waits.
pub const FORMAT_WITH_DEPARTURES: Format = 3;

pub fn relations(kind: Centers) -> Vec<Definition> {
    let mut relations = vec![
        seen::seen().into(),
        if kind == Centers::Routes { routes() } else { centers() }.into(),
        if kind == Centers::Routes { route_members() } else { members() }.into(),
        gaps().into(),
        flows().into(),
        seen::rejects().into(),
        successors().into(),
        middles().into(),
        pieces(),
        Definition::view(
            "points",
            "The vertices of the centers of a subtraj job, for dashboards.",
            points_query,
        ),
    ];
    relations.extend((kind == Centers::Routes).then(|| shapes().into()));
    relations
}

pub const CENTER_LAYER: Layer = Layer {
    name: "centers",
    reads: &["centers"],
    features: |job| {
        format!(
            "SELECT geom, cluster_id, trajectories, passes, length, covered_length,
                date_part('epoch', median_travel_time) AS median_travel_seconds FROM {}",
            job.entry.name_of("centers")
        )
    },
    properties: &[
        "cluster_id",
        "trajectories",
        "passes",
        "length",
        "covered_length",
        "median_travel_seconds",
    ],
    order: "passes, cluster_id",
};

pub const SHAPE_LAYER: Layer = Layer {
    name: "shapes",
    reads: &["shapes", "centers"],
    features: |job| {
        format!(
            "SELECT shape.geom, cluster_id, shape.name, shape.length, route.trajectories, route.passes,
                date_part('epoch', route.median_travel_time) AS median_travel_seconds
            FROM {} shape JOIN {} route USING (cluster_id)",
            job.entry.name_of("shapes"),
            job.entry.name_of("centers")
        )
    },
    properties: &[
        "cluster_id",
        "name",
        "length",
        "trajectories",
        "passes",
        "median_travel_seconds",
    ],
    order: "passes, cluster_id",
};

#[derive(Default)]
pub struct CenterRow {
    pub id: i32,
    pub ewkb: Vec<u8>,
    pub length: f64,
    pub counts: Counts,
    pub median_seconds: Option<f64>,
}

pub fn centers() -> Table<CenterRow> {
    Table::<CenterRow>::new("centers", "The centers of a subtraj job.")
        .column("cluster_id", |row| row.id)
        .spatial(
            "geom",
            |job| Ok(geometry(job, &center_shape(&job.settings))),
            |row| row.ewkb.clone(),
        )
        .column("trajectories", |row| row.counts.trajectories)
        .column("passes", |row| row.counts.passes)
        .column("length", |row| row.length)
        .column("covered_length", |row| row.counts.covered_length)
        .column("added_length", |row| row.counts.added_length)
        .column("median_travel_time", |row| row.median_seconds.map(Interval))
        .primary_key("cluster_id")
        .index("USING gist (geom)")
        .since(2)
        // To the microsecond, as the interval is.
        .column("median_seconds", |row| {
            row.median_seconds.map(|seconds| (seconds * 1e6).round() / 1e6)
        })
        .filled_with("extract(epoch FROM median_travel_time)")
        .since(3)
        .altered(ROOM_FOR_UPDATES)
}

/// The centers of a route job. Their times are written by [`times`](super::times).
pub fn routes() -> Table<CenterRow> {
    centers().since(3).column("first_time", |_| None::<Time>).column("last_time", |_| None::<Time>)
}

#[derive(Default)]
pub struct MemberRow {
    pub id: i64,
    pub key: Key,
    pub member: Member,
}

pub fn members() -> Table<MemberRow> {
    Table::<MemberRow>::new(
        "members",
        "The pieces of trips that follow each center of a subtraj job.",
    )
    .identity("member_id", |row| row.id)
    .column("cluster_id", |row| row.member.center_id)
    .copied("trajectory_id", source_key, |row| row.key.clone())
    .column("start_fraction", |row| row.member.fractions[0])
    .column("end_fraction", |row| row.member.fractions[1])
    .column("start_position", |row| row.member.span.start)
    .column("end_position", |row| row.member.span.end)
    .column("reversed", |row| row.member.reversed)
    .column("start_time", |row| row.member.times.map(|[start, _]| Time(start)))
    .column("end_time", |row| row.member.times.map(|[_, end]| Time(end)))
    .column("length", |row| row.member.length)
    .column("added_length", |row| row.member.added_length)
    .column("step", |row| row.member.step)
    .index("(cluster_id)")
    .index("(trajectory_id)")
    .since(3)
    .index(BY_DATE)
    // For the trips along a center. Few of a cover's members are steps.
    .index("(cluster_id, trajectory_id) WHERE step IS NOT NULL")
}

/// The members of a route job, of which each route's first and last are found at once.
fn route_members() -> Table<MemberRow> {
    members().since(3).index("(cluster_id, start_time)").index("(cluster_id, end_time)")
}

#[derive(Default)]
pub struct GapRow {
    pub id: i64,
    pub key: Key,
    pub gap: Gap,
}

pub fn gaps() -> Table<GapRow> {
    Table::<GapRow>::new("gaps", "The pieces of trips that no center of a subtraj job covers.")
        .identity("gap_id", |row| row.id)
        .copied("trajectory_id", source_key, |row| row.key.clone())
        .column("start_fraction", |row| row.gap.fractions[0])
        .column("end_fraction", |row| row.gap.fractions[1])
        .column("start_position", |row| row.gap.span.start)
        .column("end_position", |row| row.gap.span.end)
        .column("length", |row| row.gap.length)
        .spatial("geom", gap_type, |row| row.gap.ewkb.clone())
        .index("USING gist (geom)")
        .since(2)
        .index("(trajectory_id)")
        .since(FORMAT_WITH_DEPARTURES)
        .column("start_time", |row| row.gap.times.map(|[start, _]| Time(start)))
        .column("end_time", |row| row.gap.times.map(|[_, end]| Time(end)))
        .index(BY_DATE)
        .sum("1")
        .sum("length")
}

#[derive(Default)]
pub struct FlowRow {
    pub id: i64,
    pub from: i32,
    pub to: i32,
    pub trajectories: i64,
}

pub fn flows() -> Table<FlowRow> {
    Table::<FlowRow>::new(
        "flows",
        "The centers of a subtraj job that trips follow one after the other.",
    )
    .identity("flow_id", |row| row.id)
    .column("from_cluster", |row| row.from)
    .column("to_cluster", |row| row.to)
    .column("trajectories", |row| row.trajectories)
    .altered("ADD UNIQUE (from_cluster, to_cluster)")
}

pub struct SuccessorRow {
    pub run_id: i32,
    pub old: i32,
    pub new: i32,
    pub share: f64,
}

pub fn successors() -> Table<SuccessorRow> {
    Table::<SuccessorRow>::new(
        "successors",
        "The centers that took the traffic of a subtraj job's retired ones.",
    )
    .since(2)
    .optional()
    .column("run_id", |row| row.run_id)
    .column("old_cluster", |row| row.old)
    .column("new_cluster", |row| row.new)
    .column("share", |row| row.share)
    .primary_key("old_cluster, new_cluster")
}

pub struct MiddleRow {
    pub id: i32,
    pub bytes: Vec<u8>,
}

pub fn middles() -> Table<MiddleRow> {
    Table::<MiddleRow>::new(
        "_middles",
        "Private to subtraj: the travel times around the median of each center.",
    )
    .since(3)
    .optional()
    .column("cluster_id", |row| row.id)
    .column("times", |row| row.bytes.clone())
    .primary_key("cluster_id")
    .altered(ROOM_FOR_UPDATES)
}

#[derive(Default)]
pub struct ShapeRow {
    pub id: i32,
    pub name: Option<String>,
    pub length: f64,
    pub ewkb: Vec<u8>,
    pub fitted_passes: i64,
}

pub fn shapes() -> Table<ShapeRow> {
    Table::<ShapeRow>::new(
        "shapes",
        "The paths on the ground of a subtraj job's routes. The names are yours to set.",
    )
    .since(3)
    .optional()
    .column("cluster_id", |row| row.id)
    .column("name", |row| row.name.clone())
    .column("length", |row| row.length)
    .spatial("geom", |job| Ok(geometry(job, &center_shape(&job.settings))), |row| row.ewkb.clone())
    .column("fitted_passes", |row| row.fitted_passes)
    .primary_key("cluster_id")
    .index("USING gist (geom)")
}

pub fn pieces() -> Definition {
    Definition::view(PIECES, "The members of a subtraj job with their geometry.", pieces_query)
}

fn geometry(job: &Job, shape: &str) -> String {
    format!("{}.geometry({shape}, {})", job.extensions.postgis, job.settings.srid.unwrap_or(0))
}

/// The geometry type of a job's centers.
pub fn center_shape(settings: &Settings) -> String {
    let flat = if settings.ell == Some(1) { "Point" } else { "LineString" };
    format!("{flat}{}", if settings.is_on("use_z") { "Z" } else { "" })
}

/// Map tools need to know the type, but it takes a source of lines, or a route job, to rule out that points matter.
fn gap_type(job: &Job) -> Result<String> {
    let source = job.source()?;
    let geom = columns::spatial(&source, "geom_column", job.settings.geom_column.as_deref())?;
    let has_lines = job.kind.name() == "routes" || Shape::declared(geom).types.is_some();
    Ok(geometry(job, if has_lines { "LineString" } else { "Geometry" }))
}

/// The pieces are typed as the gaps are. A view that is replaced must keep the dimensions that it has.
fn pieces_query(job: &Job) -> Result<String> {
    let (source, settings, postgis) = (job.source()?, &job.settings, &job.extensions.postgis);
    let key = columns::key(&source, "id_column", settings.id_column.as_deref())?;
    let geom = columns::spatial(&source, "geom_column", settings.geom_column.as_deref())?;
    let declared =
        |suffix| Ok(job.describe(suffix)?.map(|relation| Shape::declared(relation.column("geom"))));
    let mut piece = format!(
        "{}._subtraj_piece({}, seen.digest, m.start_position, m.end_position, {})::{postgis}.geometry",
        job.extensions.subtraj,
        geom.plain_value("trip"),
        settings.is_on("geodesic")
    );
    let mut flat = "Geometry";
    if declared("gaps")?.is_some_and(|gaps| gaps.holds_lines()) {
        (piece, flat) = (format!("_subtraj._subtraj_as_line({piece})"), "LineString");
    }
    let shape = declared(PIECES)?.map_or_else(|| Shape::of(job, &source, geom), Ok)?;
    if let Some(dimensions) = shape.dimensions {
        let forced = match dimensions.as_str() {
            "" => "2D".into(),
            "ZM" => "4D".into(),
            third => format!("3D{third}"),
        };
        piece = format!(
            "{postgis}.ST_Force{forced}({piece})::{}",
            geometry(job, &format!("{flat}{dimensions}"))
        );
    }
    let (members, seen, equals) =
        (job.entry.name_of("members"), job.entry.name_of(seen::SEEN), key.equality()?);
    Ok(format!(
        "SELECT m.member_id, m.cluster_id, m.trajectory_id, m.start_fraction, m.end_fraction,
            m.start_position, m.end_position, m.reversed, m.start_time, m.end_time,
            m.length, m.added_length, m.step, {piece} AS geom
        FROM {members} m JOIN {seen} seen ON seen.id {equals} m.trajectory_id
        LEFT JOIN {} trip ON trip.{} {equals} m.trajectory_id",
        source.name,
        key.quoted()
    ))
}

fn points_query(job: &Job) -> Result<String> {
    let (postgis, lon_lat) =
        (&job.extensions.postgis, format!("{}._subtraj_lon_lat", job.extensions.subtraj));
    Ok(format!(
        "SELECT c.cluster_id, coalesce(vertex.path[1], 1) AS seq,
            {postgis}.ST_X({lon_lat}(vertex.geom)) AS lon, {postgis}.ST_Y({lon_lat}(vertex.geom)) AS lat,
            {postgis}.ST_AsGeoJSON(coalesce({lon_lat}(c.geom), c.geom)) AS geojson, c.trajectories, c.passes
        FROM {} c, {postgis}.ST_DumpPoints(c.geom) vertex",
        job.entry.name_of("centers")
    ))
}
