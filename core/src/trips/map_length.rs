//! Lengths that are given in metres, on maps with other units.

use serde::{Deserialize, Serialize};

/// A length on the ground, in the units of a map that may stretch it more in one place than in another.
///
/// ```
/// use subtraj_core::MapLength;
///
/// let in_feet = MapLength::on_map(30.48, "+proj=lcc +units=ft");
/// assert!((in_feet.at(0.0) - 100.0).abs() < 1e-9);
/// // At 60 degrees north, Web Mercator doubles every length.
/// let stretched = MapLength::on_map(50.0, "+proj=merc +units=m");
/// assert!((stretched.at(8_399_738.0) - 100.0).abs() < 0.01);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum MapLength {
    /// The same everywhere.
    Fixed(f64),
    /// On a Mercator map, which stretches the ground more the farther it is from the equator.
    Mercator {
        /// The length at the equator.
        radius: f64,
        /// The Y of the equator.
        equator: f64,
        /// The radius of the Earth, as the map has it there.
        earth: f64,
    },
}

impl MapLength {
    /// `metres` on the ground, on the map that a PROJ definition describes.
    pub fn on_map(metres: f64, definition: &str) -> Self {
        let value =
            |key: &str| definition.split_whitespace().find_map(|word| word.strip_prefix(key));
        let number = |key: &str| value(key).and_then(|text| text.parse::<f64>().ok());
        let unit = number("+to_meter=").unwrap_or(match value("+units=") {
            Some("ft" | "us-ft" | "ind-ft") => 0.3048,
            Some("yd" | "us-yd" | "ind-yd") => 0.9144,
            Some("link") => 0.201168,
            Some("ch" | "us-ch" | "ind-ch") => 20.1168,
            Some("km") => 1000.0,
            _ if value("+proj=") == Some("longlat") => 111_320.0,
            _ => 1.0,
        });
        if !matches!(value("+proj="), Some("merc" | "webmerc")) {
            return Self::Fixed(metres / unit);
        }
        let true_latitude = number("+lat_ts=").unwrap_or(0.0);
        let scale = number("+k=").unwrap_or(1.0) * true_latitude.to_radians().cos() / unit;
        let equator = number("+y_0=").unwrap_or(0.0) / unit;
        Self::Mercator { radius: metres * scale, equator, earth: 6_378_137.0 * scale }
    }

    /// The length at this Y of the map.
    pub fn at(self, y: f64) -> f64 {
        match self {
            Self::Fixed(length) => length,
            Self::Mercator { radius, equator, earth } => {
                radius * ((y - equator) / earth).clamp(-4.0, 4.0).cosh()
            }
        }
    }
}
