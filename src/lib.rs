//! The boundary between PostgreSQL and `subtraj_core`.
//!
//! `sql/` declares every function. [`functions`] implements them in safe code, and [`postgres`]
//! holds all that touches the server's own structures.

mod arguments;
mod functions;
mod options;
mod postgres;

#[cfg(feature = "pg_test")]
#[path = "../pgrx-tests/mod.rs"]
mod tests;

use pgrx::{extension_sql_file, pg_guard};

pgrx::pg_module_magic!();

extension_sql_file!("../sql/frechet.sql", name = "frechet");
extension_sql_file!("../sql/cluster.sql", name = "cluster");
extension_sql_file!("../sql/trips.sql", name = "trips");
extension_sql_file!("../sql/fleet/steps.sql", name = "steps");
extension_sql_file!("../sql/fleet/columns.sql", name = "columns");
extension_sql_file!("../sql/fleet/jobs.sql", name = "jobs", requires = ["columns"]);
extension_sql_file!("../sql/fleet/views.sql", name = "views", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/create.sql", name = "create", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/drop.sql", name = "drop", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/source.sql", name = "source", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/progress.sql", name = "progress", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/match.sql", name = "match", requires = ["source"]);
extension_sql_file!("../sql/fleet/cover.sql", name = "cover", requires = ["source"]);
extension_sql_file!("../sql/fleet/consolidate.sql", name = "consolidate", requires = ["source"]);
extension_sql_file!("../sql/fleet/choose.sql", name = "choose", requires = ["source"]);
extension_sql_file!("../sql/fleet/publish.sql", name = "publish", requires = ["source"]);
extension_sql_file!("../sql/fleet/gaps.sql", name = "gaps", requires = ["source"]);
extension_sql_file!("../sql/fleet/refresh.sql", name = "refresh", requires = ["source", "views"]);
extension_sql_file!("../sql/fleet/tile.sql", name = "tile", requires = ["jobs"]);
extension_sql_file!("../sql/fleet/report.sql", name = "report", requires = ["tile"]);

#[pg_guard]
extern "C-unwind" fn _PG_init() {
    postgres::settings::define();
}
