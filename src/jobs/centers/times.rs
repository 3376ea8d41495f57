//! When each route of a route job was first and last driven.

use subtraj_core::Result;

use crate::jobs::job::Job;

/// The columns of the centers, each with what it is of their members. Those have an index for each.
const COLUMNS: [(&str, &str); 2] =
    [("first_time", "min(start_time)"), ("last_time", "max(end_time)")];

/// Brings them up to date with the members. A column whose name a user has taken is left alone.
pub fn update_first_and_last(job: &Job) -> Result<()> {
    let [centers, members] = ["centers", "members"].map(|suffix| job.entry.name_of(suffix));
    for (column, aggregate) in COLUMNS {
        if job.lacks(&format!("centers.{column}")) {
            continue;
        }
        let time =
            format!("(SELECT {aggregate} FROM {members} WHERE cluster_id = route.cluster_id)");
        job.execute(&format!(
            "UPDATE {centers} route SET {column} = {time} WHERE {column} IS DISTINCT FROM {time}"
        ))?;
    }
    Ok(())
}
