//! The folders of the core depend on each other in one direction.

use std::fs;
use std::path::{Path, PathBuf};

/// Each folder may use only those before it.
const FOLDERS: [&str; 9] =
    ["geometry", "frechet", "index", "trips", "cover", "routes", "drives", "network", "job"];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn no_import_runs_back_up() {
    for (rank, folder) in FOLDERS.iter().enumerate() {
        for file in files_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder)) {
            let text = fs::read_to_string(&file).unwrap();
            for later in &FOLDERS[rank + 1..] {
                assert!(!text.contains(&format!("crate::{later}")), "{file:?} uses {later}");
            }
            // The root's re-exports would hide where a name comes from.
            for names in text.lines().filter_map(|line| line.strip_prefix("use crate::{")) {
                let is_shared = |name| ["Control", "Error", "Progress", "Result"].contains(&name);
                assert!(names.trim_end_matches("};").split(", ").all(is_shared), "{file:?}");
            }
        }
    }
}
