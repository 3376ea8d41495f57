//! What a trajectory's passes are worth: the travel in their union, less a toll for each that is used.

use crate::geometry::Span;

/// A pass of a chosen route.
#[derive(Debug, Clone, Copy)]
pub(super) struct Booked {
    pub travel: Span,
    pub route: usize,
}

/// The best worth of some passes before each point of travel.
#[derive(Debug, Clone, Default)]
struct Profile(Vec<Step>);

/// One pass, among all that are sorted by their ends.
#[derive(Debug, Clone, Copy)]
struct Step {
    end: f64,
    /// The best worth of this pass and those before.
    best: f64,
    /// The most that `worth - end` is for a set that ends with this pass or a later one. Cut short at a point inside
    /// its last pass, such a set is worth this plus that point.
    surplus: f64,
}

/// The best set of passes that ends with a given one.
#[derive(Debug, Clone, Copy)]
struct Chain {
    worth: f64,
    /// The index of its last pass but one.
    before: Option<usize>,
}

impl Profile {
    /// Sorts `passes`. Also returns the chain that ends with each.
    ///
    /// A pass either follows the best chain that ends before it starts, or overlaps the one with the most surplus.
    fn new(passes: &mut [Booked], toll: f64) -> (Self, Vec<Chain>) {
        passes.sort_by(|a, b| {
            let by_end = a.travel.end.total_cmp(&b.travel.end);
            by_end.then(a.travel.start.total_cmp(&b.travel.start)).then(b.route.cmp(&a.route))
        });
        let end = |pass: usize| passes[pass].travel.end;
        let mut chains: Vec<Chain> = Vec::with_capacity(passes.len());
        // The best chain among the first so many.
        let mut best_of_first = Vec::with_capacity(passes.len() + 1);
        best_of_first.push(None::<usize>);
        // The chains that have more surplus than any later one.
        let mut unbeaten = Vec::<usize>::new();
        for (index, &Booked { travel, .. }) in passes.iter().enumerate() {
            let worth = |chain: Option<usize>| chain.map_or(0.0, |chain| chains[chain].worth);
            let ended = passes[..index].partition_point(|other| other.travel.end <= travel.start);
            let before = best_of_first[ended];
            let mut chain = Chain { worth: worth(before) + travel.length() - toll, before };
            let overlapping = unbeaten.partition_point(|&other| end(other) <= travel.start);
            if let Some(&other) = unbeaten.get(overlapping) {
                let joined = chains[other].worth + travel.end - end(other) - toll;
                if joined > chain.worth {
                    chain = Chain { worth: joined, before: Some(other) };
                }
            }
            let best = best_of_first[index];
            best_of_first.push(if chain.worth >= worth(best) { Some(index) } else { best });
            let surplus = chain.worth - travel.end;
            while unbeaten.pop_if(|last| chains[*last].worth - end(*last) <= surplus).is_some() {}
            unbeaten.push(index);
            chains.push(chain);
        }
        let step = |pass: usize| Step {
            end: end(pass),
            best: best_of_first[pass + 1].map_or(0.0, |best| chains[best].worth),
            surplus: chains[pass].worth - end(pass),
        };
        let mut steps: Vec<Step> = (0..passes.len()).map(step).collect();
        for index in (1..steps.len()).rev() {
            steps[index - 1].surplus = steps[index - 1].surplus.max(steps[index].surplus);
        }
        (Self(steps), chains)
    }

    /// The best worth if only the travel before `point` counts.
    #[inline]
    fn before(&self, point: f64) -> f64 {
        let (ended, open) = self.0.split_at(self.0.partition_point(|step| step.end <= point));
        let best = ended.last().map_or(0.0, |step| step.best);
        open.first().map_or(best, |step| best.max(step.surplus + point))
    }
}

/// The worth of the best set among `passes`, which are spans of travel, and its indices in order.
pub(crate) fn best_set(passes: impl Iterator<Item = Span>, toll: f64) -> (f64, Vec<usize>) {
    let mut passes: Vec<Booked> =
        passes.zip(0..).map(|(travel, route)| Booked { travel, route }).collect();
    let (_, chains) = Profile::new(&mut passes, toll);
    let best = (0..chains.len()).max_by(|&a, &b| chains[a].worth.total_cmp(&chains[b].worth));
    let best = best.filter(|&best| chains[best].worth > 0.0);
    let mut set: Vec<usize> = std::iter::successors(best, |&pass| chains[pass].before)
        .map(|pass| passes[pass].route)
        .collect();
    set.reverse();
    (best.map_or(0.0, |best| chains[best].worth), set)
}

/// The passes that the chosen routes have on one trajectory.
#[derive(Debug, Clone, Default)]
pub(super) struct Account {
    /// In the order of their ends.
    pub passes: Vec<Booked>,
    pub worth: f64,
    forwards: Profile,
    /// The same on the mirrored axis.
    backwards: Profile,
}

impl Account {
    pub fn new(mut passes: Vec<Booked>, toll: f64) -> Self {
        let mirror = |&Booked { travel, route }: &Booked| Booked {
            travel: Span { start: -travel.end, end: -travel.start },
            route,
        };
        let (backwards, _) =
            Profile::new(&mut passes.iter().rev().map(mirror).collect::<Vec<_>>(), toll);
        let (forwards, _) = Profile::new(&mut passes, toll);
        Self { worth: forwards.before(f64::INFINITY), passes, forwards, backwards }
    }

    /// The passes that end after `point`, in the order of their ends.
    pub fn ending_after(&self, point: f64) -> &[Booked] {
        &self.passes[self.passes.partition_point(|pass| pass.travel.end <= point)..]
    }

    /// What one more pass adds if it is used, which may be less than nothing.
    #[inline]
    pub fn gain(&self, pass: Span, toll: f64) -> f64 {
        self.forwards.before(pass.start) + pass.length() - toll + self.backwards.before(-pass.end)
            - self.worth
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::merge;

    fn by_brute_force(passes: &[Span], toll: f64) -> f64 {
        let worth = |subset: u32| {
            let mut used: Vec<Span> = (0..passes.len())
                .filter(|pass| subset >> pass & 1 == 1)
                .map(|pass| passes[pass])
                .collect();
            merge(&mut used);
            used.iter().map(|span| span.length()).sum::<f64>()
                - toll * f64::from(subset.count_ones())
        };
        (0..1 << passes.len()).map(worth).fold(0.0, f64::max)
    }

    #[test]
    fn the_best_set_and_the_gain_of_a_pass_are_those_of_brute_force() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..3000 {
            let pass = |_| {
                let start = f64::from(rng.u8(0..40));
                Span { start, end: start + f64::from(rng.u8(0..20)) }
            };
            let passes: Vec<Span> = (0..8).map(pass).collect();
            let toll = f64::from(rng.u8(0..8));
            let (worth, set) = best_set(passes.iter().copied(), toll);
            assert_eq!(worth, by_brute_force(&passes, toll));
            assert_eq!(
                worth,
                by_brute_force(&set.iter().map(|&p| passes[p]).collect::<Vec<_>>(), toll)
            );
            let account = Account::new(
                passes[1..].iter().map(|&travel| Booked { travel, route: 0 }).collect(),
                toll,
            );
            assert_eq!(account.worth + account.gain(passes[0], toll).max(0.0), worth);
        }
    }
}
