//! The boundary between PostgreSQL and `subtraj_core`.
//!
//! `sql/` declares every function. [`functions`] and [`jobs`] implement them in safe code, and
//! [`postgres`] holds all that touches the server's own structures.

mod functions;
mod jobs;
mod options;
mod postgres;
mod reader;

#[cfg(feature = "pg_test")]
#[path = "../pgrx-tests/mod.rs"]
mod tests;

use pgrx::{extension_sql_file, pg_guard};

pgrx::pg_module_magic!();

// In the order in which they are run. `scripts/upgrades.sh` makes the upgrade scripts from the same text.
extension_sql_file!("../sql/begin.sql", name = "begin");
extension_sql_file!("../sql/api/frechet.sql", name = "frechet", requires = ["begin"]);
extension_sql_file!("../sql/api/cluster.sql", name = "cluster", requires = ["frechet"]);
extension_sql_file!("../sql/api/routes.sql", name = "routes", requires = ["cluster"]);
extension_sql_file!("../sql/api/stretches.sql", name = "stretches", requires = ["routes"]);
extension_sql_file!("../sql/api/trips.sql", name = "trips", requires = ["stretches"]);
extension_sql_file!("../sql/api/drives.sql", name = "drives", requires = ["trips"]);
extension_sql_file!("../sql/api/network.sql", name = "network", requires = ["drives"]);
extension_sql_file!("../sql/jobs/stored.sql", name = "stored", requires = ["network"]);
extension_sql_file!("../sql/jobs/steps.sql", name = "steps", requires = ["stored"]);
extension_sql_file!("../sql/jobs/views.sql", name = "views", requires = ["steps"]);
extension_sql_file!("../sql/api/jobs.sql", name = "jobs", requires = ["views"]);
extension_sql_file!("../sql/display/tile.sql", name = "tile", requires = ["jobs"]);
extension_sql_file!("../sql/display/drawing.sql", name = "drawing", requires = ["tile"]);
extension_sql_file!("../sql/display/report.sql", name = "report", requires = ["drawing"]);
extension_sql_file!(
    "../sql/display/center_report.sql",
    name = "center_report",
    requires = ["report"]
);
extension_sql_file!(
    "../sql/display/drive_report.sql",
    name = "drive_report",
    requires = ["center_report"]
);
extension_sql_file!("../sql/end.sql", name = "end", requires = ["drive_report"]);

#[pg_guard]
extern "C-unwind" fn _PG_init() {
    postgres::settings::define();
}
