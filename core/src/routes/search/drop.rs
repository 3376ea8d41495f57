//! Dropping the routes that later ones have made needless.

use super::{Exchange, Search};
use crate::Result;

/// What would be lost without one route.
struct Loss {
    slot: usize,
    travel: f64,
}

impl<const D: usize> Search<'_, D> {
    /// Drops the routes that have become copies of later ones, the most needless first.
    pub(super) fn drop_copies(&mut self) -> Result<()> {
        let mut copies = self.live();
        copies.retain(|&slot| self.is_copy(slot));
        let mut losses = self.traffic.control.map(copies, |slot| Ok(self.loss(slot)))?;
        losses.sort_by(|a, b| a.travel.total_cmp(&b.travel));
        for Loss { slot, .. } in losses {
            self.traffic.control.check()?;
            if self.is_copy(slot) {
                self.remove(slot)?;
            }
        }
        Ok(())
    }

    /// Drops the routes that add too little, and the weakest beyond `most`.
    pub(super) fn drop_weakest(&mut self, most: usize) -> Result<()> {
        let mut losses = self.traffic.control.map(self.live(), |slot| Ok(self.loss(slot)))?;
        loop {
            self.traffic.control.check()?;
            losses.sort_by(|a, b| b.travel.total_cmp(&a.travel));
            let Some(known) = losses.pop() else { return Ok(()) };
            // Losses only grow as routes go.
            let now = self.loss(known.slot);
            if now.travel > known.travel
                && losses.last().is_some_and(|next| next.travel < now.travel)
            {
                losses.push(now);
            } else if losses.len() >= most || now.travel <= self.traffic.goal.least_gain {
                self.remove(now.slot)?;
            } else {
                return Ok(());
            }
        }
    }

    fn is_copy(&self, slot: usize) -> bool {
        self.route(slot).is_some_and(|route| self.ledger.trial().is_copy(Some(slot), &route.rides))
    }

    fn loss(&self, slot: usize) -> Loss {
        let change = self.route(slot).map(|route| self.ledger.trial().remove(slot, &route.rides));
        Loss { slot, travel: -change.unwrap_or(0.0) }
    }

    fn remove(&mut self, slot: usize) -> Result<bool> {
        self.exchange(Exchange { old: vec![slot], new: Vec::new() }, f64::NEG_INFINITY)
    }
}
