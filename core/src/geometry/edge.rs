//! An edge of any length as one thing, where a [`Path`](super::Path) would cut it into chords.

use super::sphere::{RADIUS, Site};
use super::{Point, Space};

/// A straight edge, or one that follows the Earth.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Edge<const D: usize> {
    pub ends: [Point<D>; 2],
    bend: Option<Bend>,
}

#[derive(Debug, Clone, Copy)]
struct Bend {
    sites: [Site; 2],
    angle: f64,
    chords: f64,
}

impl<const D: usize> Edge<D> {
    #[inline]
    pub fn new(space: &Space<D>, from: Point<D>, to: Point<D>) -> Self {
        let bend = (!space.is_straight(from, to)).then(|| {
            let sites = [from, to].map(|end| space.site(end));
            Bend { sites, angle: sites[0].angle(sites[1]), chords: space.chords(from, to) as f64 }
        });
        Self { ends: [from, to], bend }
    }

    #[inline]
    pub fn is_straight(&self) -> bool {
        D == 2 || self.bend.is_none()
    }

    /// The angle that it spans at the Earth's centre; 0 if it is straight.
    pub fn angle(&self) -> f64 {
        self.bend.map_or(0.0, |bend| bend.angle)
    }

    #[inline]
    pub fn point(&self, space: &Space<D>, fraction: f64) -> Point<D> {
        let on_chord = self.ends[0].towards(self.ends[1], fraction);
        match &self.bend {
            Some(Bend { sites: [start, end], angle, .. }) if D > 2 => {
                space.timed(start.towards(*end, *angle, fraction).point(), || on_chord.0[D - 1])
            }
            _ => on_chord,
        }
    }

    /// The fractions at the ends of a few chords that stand for all of it within `radius` of `point`.
    ///
    /// The edge must span less than a quarter turn.
    pub fn chords_near(
        &self,
        space: &Space<D>,
        point: Point<D>,
        radius: f64,
    ) -> impl Iterator<Item = [f64; 2]> + use<D> {
        let (mut low, mut high) = (0.0, 1.0);
        // No two points are farther apart in angle than this, even at the least height.
        let reach = 1.2 * radius / RADIUS;
        if let Some(Bend { sites: [start, end], angle, .. }) = self.bend
            && reach < 0.5
            && angle > reach
        {
            let foot = start.angle_towards(end, space.site(point));
            (low, high) = (((foot - reach) / angle).max(0.0), ((foot + reach) / angle).min(1.0));
        }
        let count = ((high - low) * self.bend.map_or(1.0, |bend| bend.chords)).ceil();
        let fraction = move |chord: usize| (low + (high - low) * chord as f64 / count).min(1.0);
        (0..count as usize).map(move |chord| [fraction(chord), fraction(chord + 1)])
    }
}
