//! Takes Leaflet, the map library of `subtraj_report`, from the machine that builds.

use std::path::PathBuf;
use std::{env, fs, io};

/// Where Debian's `libjs-leaflet` is. The variable `LEAFLET` names another folder.
const DEBIAN_FOLDER: &str = "/usr/share/javascript/leaflet";

fn main() -> io::Result<()> {
    let folder = PathBuf::from(env::var_os("LEAFLET").unwrap_or(DEBIAN_FOLDER.into()));
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    println!("cargo::rerun-if-env-changed=LEAFLET");
    println!("cargo::rerun-if-changed={}", folder.display());
    for kind in ["js", "css"] {
        let read = |name: String| fs::read_to_string(folder.join(name));
        let text = read(format!("leaflet.min.{kind}")).or_else(|_| read(format!("leaflet.{kind}")));
        if text.is_err() {
            println!(
                "cargo::warning=no leaflet.{kind} in {}: reports will have no map",
                folder.display()
            );
        }
        // A browser's tools would go looking for the source map.
        let text = text.unwrap_or_default().replace("# sourceMappingURL=", " ");
        fs::write(out.join(format!("leaflet.{kind}")), text)?;
    }
    Ok(())
}
