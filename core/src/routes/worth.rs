//! What a trajectory's passes are worth: the travel in their union, less a toll for each that is used.

use crate::geometry::Span;

/// The best worth of some passes before each point of travel.
#[derive(Debug, Clone, Default)]
struct Profile(Vec<Step>);

/// One pass, among all that are sorted by their ends.
#[derive(Debug, Clone, Copy)]
struct Step {
    end: f64,
    /// The best worth of this pass and those before.
    best: f64,
    /// The most that `worth - end` is for a set that ends with this pass or a later one.
    lead: f64,
}

impl Profile {
    /// Sorts `passes`. Also returns the worth of the best set that ends with each, and the pass before it.
    fn new(passes: &mut [(Span, usize)], toll: f64) -> (Self, Vec<(f64, Option<usize>)>) {
        passes.sort_unstable_by(|a, b| {
            a.0.end.total_cmp(&b.0.end).then(a.0.start.total_cmp(&b.0.start)).then(b.1.cmp(&a.1))
        });
        let mut chains: Vec<(f64, Option<usize>)> = Vec::with_capacity(passes.len());
        // The best chain among the first so many, and the chains that no later one leads, by `lead`.
        let (mut leaders, mut leading) = (vec![None::<usize>], Vec::<usize>::new());
        for (index, &(pass, _)) in passes.iter().enumerate() {
            let worth = |chain: Option<usize>| chain.map_or(0.0, |chain| chains[chain].0);
            let apart = leaders[passes[..index].partition_point(|other| other.0.end <= pass.start)];
            let mut best = (worth(apart) + pass.length() - toll, apart);
            let first = leading.partition_point(|&other| passes[other].0.end <= pass.start);
            if let Some(&other) = leading.get(first) {
                let joined = chains[other].0 + pass.end - passes[other].0.end - toll;
                best = if joined > best.0 { (joined, Some(other)) } else { best };
            }
            leaders.push(if best.0 >= worth(leaders[index]) {
                Some(index)
            } else {
                leaders[index]
            });
            let lead = best.0 - pass.end;
            while leading.pop_if(|last| chains[*last].0 - passes[*last].0.end <= lead).is_some() {}
            leading.push(index);
            chains.push(best);
        }
        let mut steps: Vec<Step> = (passes.iter().zip(&chains).zip(&leaders[1..]))
            .map(|((pass, chain), leader)| Step {
                end: pass.0.end,
                best: leader.map_or(0.0, |leader| chains[leader].0),
                lead: chain.0 - pass.0.end,
            })
            .collect();
        for index in (1..steps.len()).rev() {
            steps[index - 1].lead = steps[index - 1].lead.max(steps[index].lead);
        }
        (Self(steps), chains)
    }

    /// The best worth if only the travel before `point` counts.
    #[inline]
    fn before(&self, point: f64) -> f64 {
        let (ended, open) = self.0.split_at(self.0.partition_point(|step| step.end <= point));
        let best = ended.last().map_or(0.0, |step| step.best);
        open.first().map_or(best, |step| best.max(step.lead + point))
    }
}

/// The worth of the best set among `passes`, which are spans of travel, and its indices in order.
pub(crate) fn best_set(passes: impl Iterator<Item = Span>, toll: f64) -> (f64, Vec<usize>) {
    let mut passes: Vec<(Span, usize)> = passes.zip(0..).collect();
    let (_, chains) = Profile::new(&mut passes, toll);
    let best = (0..chains.len()).max_by(|&a, &b| chains[a].0.total_cmp(&chains[b].0));
    let best = best.filter(|&best| chains[best].0 > 0.0);
    let mut set: Vec<usize> =
        std::iter::successors(best, |&pass| chains[pass].1).map(|pass| passes[pass].1).collect();
    set.reverse();
    (best.map_or(0.0, |best| chains[best].0), set)
}

/// The passes that the chosen routes have on one trajectory.
#[derive(Debug, Clone, Default)]
pub(super) struct Account {
    /// Each with its route.
    pub passes: Vec<(Span, usize)>,
    pub worth: f64,
    forwards: Profile,
    /// The same on the mirrored axis.
    backwards: Profile,
}

impl Account {
    pub fn new(mut passes: Vec<(Span, usize)>, toll: f64) -> Self {
        let mirror =
            |&(span, route): &(Span, usize)| (Span { start: -span.end, end: -span.start }, route);
        let (backwards, _) = Profile::new(&mut passes.iter().map(mirror).collect::<Vec<_>>(), toll);
        let (forwards, _) = Profile::new(&mut passes, toll);
        Self { worth: forwards.before(f64::INFINITY), passes, forwards, backwards }
    }

    /// The passes that end after `point`, in the order of their ends.
    pub fn ending_after(&self, point: f64) -> &[(Span, usize)] {
        &self.passes[self.passes.partition_point(|pass| pass.0.end <= point)..]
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
            let account = Account::new(passes[1..].iter().map(|&pass| (pass, 0)).collect(), toll);
            assert_eq!(account.worth + account.gain(passes[0], toll).max(0.0), worth);
        }
    }
}
