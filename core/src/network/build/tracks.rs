//! The fixes from which a network is built.

use super::Scale;
use crate::geometry::{Space, Trajectory};
use crate::network::Spot;
use crate::network::tuning::tracks::{LEAST_PROGRESS, PIECE_HOPS, THINNING};
use crate::{Control, Result};

/// The fixes of one part of a trajectory.
pub(super) struct Track {
    pub trajectory: usize,
    pub fixes: Vec<Spot>,
}

impl Track {
    pub fn all(
        trajectories: &[Trajectory],
        space: Space<3>,
        control: &Control,
    ) -> Result<Vec<Self>> {
        let mut tracks = Vec::new();
        for (trajectory, line) in trajectories.iter().enumerate() {
            for part in line.parts().filter(|part| part.len() > 1) {
                control.check()?;
                control.claim(2 * size_of::<Self>() + part.len() * size_of::<Spot>())?;
                let fixes = part.map(|index| space.point(line, index)).collect();
                tracks.push(Self { trajectory, fixes });
            }
        }
        Ok(tracks)
    }

    pub fn thin(&mut self, scale: Scale) {
        let last = self.fixes[self.fixes.len() - 1];
        self.fixes.dedup_by(|next, kept| next.distance(*kept) < THINNING * scale.resolution);
        // The last fix stays, since it may be where a dead end ends.
        if let [_, .., kept] = &mut self.fixes[..] {
            *kept = last;
        }
    }

    /// Its fixes in pieces of a few hops, without the pieces in which it only jitters in one spot.
    pub fn moving_pieces(&self) -> impl Iterator<Item = &[Spot]> {
        let piece = |first: usize| &self.fixes[first..self.fixes.len().min(first + PIECE_HOPS + 1)];
        let pieces = (0..self.fixes.len() - 1).step_by(PIECE_HOPS).map(piece);
        pieces.filter(|piece| extent(piece) > LEAST_PROGRESS * hops(piece).sum::<f64>())
    }
}

/// How far `fixes` get from the first.
pub(super) fn extent(fixes: &[Spot]) -> f64 {
    fixes.iter().fold(0.0, |most, fix| fix.distance(fixes[0]).max(most))
}

/// The lengths of the straight hops from each fix to the next.
pub(super) fn hops(fixes: &[Spot]) -> impl Iterator<Item = f64> + '_ {
    fixes.windows(2).map(|ends| ends[0].distance(ends[1]))
}
