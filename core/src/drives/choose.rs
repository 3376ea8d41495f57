//! Choosing, from runs that overlap, the drives that explain a track best.
//!
//! A drive is any piece of a run that follows enough of its route. Two drives may share one mark.
//! The scores of a run's steps add up, so the best start for each end is a running maximum, and the
//! work is linear in the anchors.

use std::ops::RangeInclusive;

use super::runs::{Run, Step, least_share};
use super::tuning::{DRIVE_COST, SHORT_DRIVE_RATE, WAY_SLACK, WHOLE_ROUTE_BONUS};
use super::{RouteMap, Track};
use crate::{Control, Result};

/// The piece of a run that is a drive.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Choice {
    pub run: usize,
    pub anchors: RangeInclusive<usize>,
}

/// The sums over a run's steps, up to one of its anchors.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sums {
    pub mark: usize,
    pub score: f64,
    /// The length of route that was followed.
    pub followed: f64,
}

/// A run, ready to price its pieces.
pub(super) struct Priced {
    pub sums: Vec<Sums>,
    /// The length of route that a piece must follow.
    pub least_length: f64,
}

impl Priced {
    pub fn new(run: &Run, track: &Track, map: &RouteMap) -> Self {
        let (length, first) = (map.route(run.route).length(), run.anchors[0]);
        let tolerance = track.marked(first.mark).tolerance;
        let (mut sum, mut reached) = (Sums { mark: first.mark, ..Sums::default() }, first.arc);
        let mut sums = vec![sum];
        for pair in run.anchors.windows(2) {
            let step = Step::new(pair[0], pair[1], track).expect("a run is made of steps");
            let followed = if step.follows { (pair[1].arc - reached).max(0.0) } else { 0.0 };
            reached = reached.max(pair[1].arc);
            sum = Sums {
                mark: pair[1].mark,
                // The run has already found its deviations worth their cost.
                score: sum.score
                    + step.score.max(0.0)
                    + WHOLE_ROUTE_BONUS * tolerance * followed / length,
                followed: sum.followed + followed,
            };
            sums.push(sum);
        }
        // The fixes between the marks may add a little at each end.
        Self { sums, least_length: least_share(map) * length - WAY_SLACK * tolerance }
    }
}

/// The two ways to value a drive. It gets the higher.
#[derive(Debug, Clone, Copy)]
pub(super) enum Rate {
    Full,
    Short,
}

impl Rate {
    pub const BOTH: [Self; 2] = [Self::Full, Self::Short];

    /// A drive is worth this for its first anchor, plus [`at_end`](Self::at_end) for its last.
    pub fn at_start(self, sums: Sums, track: &Track) -> f64 {
        let tolerance = track.marked(sums.mark).tolerance;
        match self {
            Self::Full => track.wait_bonus(sums.mark) - sums.score - DRIVE_COST * tolerance,
            // It costs more than the bonus, so that two short routes never beat the one that they make up.
            Self::Short => SHORT_DRIVE_RATE * (-sums.score - (WHOLE_ROUTE_BONUS + 0.5) * tolerance),
        }
    }

    pub fn at_end(self, sums: Sums, track: &Track) -> f64 {
        match self {
            Self::Full => sums.score + track.wait_bonus(sums.mark),
            Self::Short => SHORT_DRIVE_RATE * sums.score,
        }
    }
}

/// The best anchor at which to start a drive, among those that are far enough back.
#[derive(Debug, Clone, Copy)]
struct Start {
    /// With the worth of the drives before it.
    worth: f64,
    anchor: usize,
}

/// The best drives that end by one mark.
#[derive(Debug, Clone, Default)]
struct Best {
    worth: f64,
    last: Option<Choice>,
}

/// The drives that are worth the most together, in order. Ties go to the first route.
pub(super) fn best(
    runs: &[Run],
    track: &Track,
    map: &RouteMap,
    control: &Control,
) -> Result<Vec<Choice>> {
    /// An anchor at which a drive may end.
    struct End {
        mark: usize,
        run: usize,
        anchor: usize,
    }
    /// The starts of one run that have been considered.
    #[derive(Clone)]
    struct Starts {
        count: usize,
        by_rate: [Start; 2],
    }

    let anchors: usize = runs.iter().map(|run| run.anchors.len()).sum();
    control.claim(
        anchors * 2 * (size_of::<Sums>() + size_of::<End>())
            + track.marks.len() * size_of::<Best>(),
    )?;
    let (mut priced, mut ends) = (Vec::with_capacity(runs.len()), Vec::with_capacity(anchors));
    for (index, run) in runs.iter().enumerate() {
        control.check()?;
        priced.push(Priced::new(run, track, map));
        let marks = run.anchors.iter().map(|anchor| anchor.mark).enumerate();
        ends.extend(marks.map(|(anchor, mark)| End { mark, run: index, anchor }));
    }
    ends.sort_by_key(|end| end.mark);

    let none = Start { worth: f64::NEG_INFINITY, anchor: 0 };
    let mut starts = vec![Starts { count: 0, by_rate: [none; 2] }; runs.len()];
    let mut best: Vec<Best> = Vec::with_capacity(track.marks.len());
    for (turn, End { mark, run, anchor }) in ends.into_iter().enumerate() {
        control.check_every(turn)?;
        best.resize(mark + 1, best.last().cloned().unwrap_or_default());
        let (Priced { sums, least_length }, Starts { count, by_rate }) =
            (&priced[run], &mut starts[run]);
        while *count < anchor && sums[anchor].followed - sums[*count].followed >= *least_length {
            let first = sums[*count];
            for (rate, start) in Rate::BOTH.into_iter().zip(&mut *by_rate) {
                let worth = best[first.mark].worth + rate.at_start(first, track);
                if worth > start.worth {
                    *start = Start { worth, anchor: *count };
                }
            }
            *count += 1;
        }
        for (rate, start) in Rate::BOTH.into_iter().zip(*by_rate) {
            let worth = start.worth + rate.at_end(sums[anchor], track);
            if worth > best[mark].worth {
                best[mark] =
                    Best { worth, last: Some(Choice { run, anchors: start.anchor..=anchor }) };
            }
        }
    }

    let (mut chosen, mut next) = (Vec::new(), best.last());
    while let Some(choice) = next.and_then(|best| best.last.clone()) {
        next = best.get(runs[choice.run].anchors[*choice.anchors.start()].mark);
        chosen.push(choice);
    }
    chosen.reverse();
    Ok(chosen)
}
