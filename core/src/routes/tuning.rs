//! The values that steer the search for routes, each with its unit and what it trades.
//!
//! Lengths are in *radii*, which are multiples of `delta`, so the same values serve walkers, buses and ships. A value
//! is *measured* if it was varied on the tracks of `make bench TABLES=routes` and on three days of Austin's buses, over
//! several seeds. The others were set by the reason that stands beside them. Seeds alone move the explained share by
//! about 0.005, so judge a change by the mean of several, and by `TABLES=shapes` too.

use super::climb::{Adjustment, AdjustmentOdds};
use crate::cover::Effort;

/// What an [`Effort`] buys. Measured: for the same time, short climbs that are revised often explain the most.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plan {
    /// The radii by which the lines are simplified. More is faster, and misjudges more passes.
    pub(super) simplification: f64,
    /// The drafts for each climb, which starts from the best of them.
    pub(super) drafts: usize,
    /// The most rounds of one climb.
    pub(super) climb_rounds: usize,
    /// The extensions that a round tries at each end.
    pub(super) extensions: usize,
    /// The small moves that a round tries at each end.
    pub(super) adjustments: usize,
    /// The near misses that a round tries to win.
    pub(super) pulls: usize,
    /// How often each route is revised.
    pub(super) revisions: usize,
    /// The share of a mean route's gain that an early revision may lose, to get away from a poor choice.
    pub(super) allowed_loss: f64,
    /// Whether the routes are finished for a user's eyes.
    pub(super) finishes: bool,
}

impl Plan {
    /// Just enough to compare radii.
    pub(super) const SUGGESTING: Self = Self {
        simplification: 0.08,
        drafts: 4,
        climb_rounds: 1,
        extensions: 2,
        adjustments: 3,
        pulls: 1,
        revisions: 0,
        allowed_loss: 0.0,
        finishes: false,
    };
    const FAST: Self = Self {
        simplification: 0.06,
        drafts: 3,
        climb_rounds: 2,
        extensions: 3,
        adjustments: 3,
        pulls: 2,
        revisions: 1,
        allowed_loss: 0.0,
        finishes: true,
    };
    const BALANCED: Self = Self {
        simplification: 0.03,
        drafts: 3,
        climb_rounds: 2,
        extensions: 3,
        adjustments: 4,
        pulls: 4,
        revisions: 5,
        allowed_loss: 0.04,
        finishes: true,
    };
    const THOROUGH: Self = Self {
        simplification: 0.015,
        drafts: 4,
        climb_rounds: 3,
        extensions: 4,
        adjustments: 6,
        pulls: 6,
        revisions: 32,
        allowed_loss: 0.05,
        finishes: true,
    };

    pub fn of(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self::FAST,
            Effort::Balanced => Self::BALANCED,
            Effort::Thorough => Self::THOROUGH,
        }
    }
}

// Preparing the lines.

/// The share of the simplification's tolerance that the search takes off its radius. It is seldom all used. With less,
/// more of the passes that the search counts on fail on the true lines. Measured: 0 explains about as much.
pub const ERROR_SHARE: f64 = 0.3;
/// The radii by which a route's chords may sag from the Earth's curve. The search loses that much of its radius, and
/// with less it sweeps more chords.
pub const SAG_RADII: f64 = 0.004;
/// A wait of this many seconds is a layover. Lights and bus stops take less.
pub const LAYOVER_SECONDS: f64 = 200.0;
/// A line turns round on the spot if its points this many radii of travel before and after...
pub const TURNING_RADII: f64 = 3.0;
/// ...are within this share of that travel of each other. Round a corner it is 1.41.
pub const TURNING_ROUND: f64 = 0.4;

// Adding routes.

/// A batch has this many climbs, so that two threads have work from the start...
pub const LEAST_CLIMBS: usize = 2;
/// ...and one more for so many chosen routes. They do not see each other, so more would get in each other's way.
pub const ROUTES_PER_CLIMB: usize = 6;
/// The first batch, and one after a failure, has this many times the usual drafts. More finds rarer routes.
pub const WIDE_DRAFTING: usize = 4;
/// After this many batches in a row that add no route, none is taken to be left.
pub const MOST_FAILURES: usize = 3;
/// A draft is worth a climb if it keeps this share of its gain beside the better drafts of its batch.
pub const DISTINCT_SHARE: f64 = 0.5;
/// The drafts that are kept for later batches, for each climb. Scoring one again is far cheaper than a new draft.
pub const SPARES_PER_CLIMB: usize = 16;
/// A climbed route is taken if it keeps this share of its gain beside those taken before it. Less takes more from
/// each batch, and strays farther from the greedy order.
pub const UNDISTURBED: f64 = 0.85;
/// So many routes decide where all others fit, so each must be nearly the best of its batch...
pub const FIRST_ROUTES: usize = 16;
/// ...while a later one needs only this share of that.
pub const BATCH_FLOOR: f64 = 0.5;

// Revising them.

/// At least this many routes are revised side by side. More keep more threads busy, and spoil more of each other's work.
pub const REVISED_AT_ONCE: usize = 8;
/// A round over many routes has about this many such batches.
pub const REVISION_BATCHES: usize = 16;
/// The chance that a neighbour is taken out too. Only a pair can move the point at which one route hands over to another.
pub const PAIR_CHANCE: f64 = 0.67;
/// The spare drafts that compete for the second place of a pair, so that a route can move across the map.
pub const RIVAL_SPARES: usize = 4;
/// The share of `max_routes` by which a round overfills, before it drops the weakest. Measured: 0.4 is no better.
pub const EXTRA_ROUTES: f64 = 0.1;

// Drafts and climbs.

/// The radii by which a route may depart from the points that it was made from. More gives fewer vertices and faster
/// sweeps. Measured: 0.2 explains about 0.003 less on dense tracks.
pub const ROUTE_TOLERANCE: f64 = 0.06;
/// Fixes may be jitter if they are within this many radii of each other. More averages heavier noise, and rounds off
/// real jogs. Measured: real tracks give the same shares with 0.
pub const JITTER_RADII: f64 = 1.5;
/// Such an edge is jitter if the cosine of its angle to the way of its neighbours is below this: 45 degrees.
/// Measured: with 60, a noisy walk keeps twice its true length.
pub const JITTER_COSINE: f64 = 0.7;
/// A draft looks this many times `min_length` ahead at first. Less takes more steps for a long route, and more sweeps
/// needless laps of a short one.
pub const DRAFT_LENGTHS: f64 = 16.0;
/// A climb ends after a round that gains less than this share.
pub const LEAST_PROGRESS: f64 = 0.01;
/// An extension goes on for at least this many radii, below which the adjustments work...
pub const LEAST_EXTENSION: f64 = 3.0;
/// ...and for at most this many times the route's length, which keeps its cost near that of the route's own sweep.
pub const MOST_EXTENSION: f64 = 2.0;
/// It replaces the last so many radii of the route, so that the joint makes no kink.
pub const JOINT_RADII: f64 = 2.5;
/// The last so many radii of a route swing with a nudge of its end, so that this makes no hook.
pub const SWING_RADII: f64 = 3.0;

/// The small moves of a route's end, each with its odds and its least and most radii. Measured: going straight on
/// succeeds the most often, and shortening the least.
pub const ADJUSTMENTS: [AdjustmentOdds; 4] = [
    AdjustmentOdds { kind: Adjustment::Shorten, odds: 1, least: 0.15, most: 3.0 },
    AdjustmentOdds { kind: Adjustment::Extend, odds: 2, least: 0.3, most: 3.0 },
    AdjustmentOdds { kind: Adjustment::Prolong, odds: 3, least: 0.1, most: 1.5 },
    AdjustmentOdds { kind: Adjustment::Nudge, odds: 1, least: 0.1, most: 1.0 },
];

// Moving a route sideways.

/// A route is compared with its followers at points this many radii apart. Above 1, a corner could hide between two.
pub const SAMPLE_SPACING: f64 = 0.7;
/// An edge has no more of those points than this, which bounds the work on a long straight road.
pub const MOST_EDGE_SAMPLES: f64 = 64.0;
/// The most edges of a follower that one point looks at. One that jitters on the spot never turns away.
pub const LOOKAHEAD: usize = 64;
/// The passes whose mean stands for the middle of a route's traffic. Its error falls with their square root.
pub const CENTERING_FOLLOWERS: usize = 16;
/// The chance that an extension is bent towards other followers. That costs more, and keeps more of them.
pub const BEND_CHANCE: f64 = 0.5;
/// It is bent towards this many...
pub const BENDING_FOLLOWERS: usize = 4;
/// ...as long as they are within this many radii. No curve is within one radius of two lines that are two apart.
pub const BEND_REACH: f64 = 1.8;
/// It is bent until they are within this many, which leaves room...
pub const BEND_SLACK: f64 = 0.9;
/// ...for simplifying it by this many.
pub const BEND_TOLERANCE: f64 = 0.05;
/// A follower that turns off does not bend the last so many points before it is out of reach.
pub const PARTING_SAMPLES: usize = 4;
/// A near miss follows a route within a reach that is drawn between these radii. A short reach finds the easy ones.
/// Measured: up to 2.2 is no better.
pub const LEAST_NEAR_MISS: f64 = 1.12;
pub const NEAR_MISS: f64 = 1.6;
/// A pull brings it within a distance that is drawn between these radii. Nearer is surer, and loses more other passes.
pub const LEAST_PULL_SLACK: f64 = 0.85;
pub const MOST_PULL_SLACK: f64 = 0.97;
/// The radii by which the pulled route is simplified. With the slack, it must not exceed 1.
pub const PULL_TOLERANCE: f64 = 0.03;
/// How often a pull that loses other passes is followed by one back towards them. Measured: 0 explains 0.001 less, and
/// 4 no more.
pub const PULLS_BACK: usize = 2;

// Copies.

/// Another route has a pass already if one of its own holds this share of it. The rest may be a different end.
pub const SHARED_TRAVEL: f64 = 0.85;
/// A route is a copy if others have this share of its passes. Measured: with 1, near copies come back, and explain up
/// to 0.004 more.
pub const COPY_SHARE: f64 = 0.75;
/// The passes that are looked at for one of those. A trajectory of many days has thousands.
pub const NEARBY_PASSES: usize = 32;

// Legs.

/// A line is compared with itself at points this many radii apart...
pub const LEG_SPACING: f64 = 0.5;
/// ...or farther, so that there are no more of them than this. Comparing them is quadratic at worst.
pub const MOST_LEG_SAMPLES: f64 = 4096.0;
/// Two parts are on one road if they are within this many radii, as for a pass.
pub const SAME_ROAD: f64 = 1.0;
/// Two parts run along each other if the cosine of their angle is above this, which is 45 degrees.
pub const PARALLEL: f64 = 0.7;
/// A lap takes at least this many times the width of a road. A line that jogs sideways is near itself sooner.
pub const SHORTEST_LAP: f64 = 3.0;
/// A repeat goes on across a break of this many samples, as where the two ways cut a corner differently.
pub const LONGEST_BREAK: usize = 4;
/// A loop may pass its start by this many samples, so that it can close.
pub const CLOSING_SAMPLES: usize = 2;
/// The share of a leg's length that may be repeats. More allows longer spurs, and a way out and back has a half.
pub const REPEATED_SHARE: f64 = 0.25;
/// A line that needs more cuts than this has very many legs. They are then dropped by halves, not one by one.
pub const PATIENT_CUTS: usize = 4;

// Termini.

/// The share of a route's passes that halt at a terminus. It is below a half, since a vehicle that is late
/// skips its layover.
pub const TERMINUS_SHARE: f64 = 0.35;
/// Halts within this many radii of each other are at one spot.
pub const SPOT_RADII: f64 = 0.5;
/// The passes that stand for all of a route's. Finding the busiest spot is quadratic in them.
pub const SAMPLED_PASSES: usize = 48;
/// A halt within this many radii of travel before the end of a pass is at that end...
pub const END_RADII: f64 = 2.5;
/// ...and so is one up to this many after it.
pub const BEYOND_RADII: f64 = 4.0;
/// If an end has no terminus that near, it looks ahead by this share of the route's length. Measured on Washington's
/// buses: with a half, a line comes back in two pieces for three seeds in eight. Austin's are the same with either.
pub const AHEAD_SHARE: f64 = 1.0;
/// A line turns back at a spot if two points at some length before and after it are no farther apart
/// than this many times that length. A right angle has 1.41.
pub const TURNING_BACK: f64 = 1.2;

// Finishing.

/// The halts along whose lines a route tries to get to a terminus.
pub const TERMINUS_TRIES: usize = 8;
/// To end there, it must keep these shares of its passes and of its gain. What it gives up of the gain mostly goes to
/// the route that begins there. Measured: 0.85 and 0.8 explain about 0.005 more, and bring back one bus line in a
/// hundred less. A gain of 0.7 leaves a line in pieces where other routes share most of its road.
pub const KEPT_PASSES: f64 = 0.7;
pub const KEPT_GAIN: f64 = 0.4;
/// How often a route is then centered in its traffic. Each time takes other passes.
pub const FINAL_CENTERINGS: usize = 2;
/// The share of its gain that it may give up for that. Dropping vertices may cost half as much.
pub const TIDINESS_PRICE: f64 = 0.0015;
/// A vertex is needed if the route would move by this many radii without it, whatever it gains.
pub const NEEDED_BEND: f64 = 0.3;

// Wild fixes.

/// A wild fix is this many times as far from the middle of its line as most fixes are...
pub const WILD_DISTANCE: f64 = 10.0;
/// ...or this many at an end of the line, where a simplified track may have one long edge.
pub const WILD_END_DISTANCE: f64 = 100.0;
/// The line gets to it in one edge, that has this share of the distance.
pub const JUMP_SHARE: f64 = 0.7;
/// This many wild fixes in a row may lie anywhere. More are at one spot, as from a receiver that is stuck.
pub const MOST_SCATTERED: usize = 3;
/// A line that stands still, or has only a few fixes, has no size to judge by. Its wild fixes are this many
/// radii away.
pub const WILD_RADII: f64 = 2000.0;

// Suggesting a radius.

/// The round radii in each power of ten, in tenths.
pub const ROUND_RADII: [u8; 5] = [10, 15, 25, 40, 60];
/// The routes of each quick search. Fewer would leave most lines of a city out, and more take longer.
pub const SUGGESTING_ROUTES: usize = 40;
/// A radius whose share is this near to the best one's is as good.
pub const NEAR_PEAK: f64 = 0.93;
/// A radius keeps routes whole if its passes have this share of the length that they have at any good one.
pub const WHOLE: f64 = 0.88;
/// The search goes on down until the share has fallen to this part of the best.
pub const PAST_PEAK: f64 = 0.85;
/// Above this share the input has no noise to speak of, and a smaller radius would tell nothing.
pub const NOISELESS: f64 = 0.97;
/// From the size of a trajectory down to a ten-thousandth of it.
pub const MOST_RADII: usize = 18;
/// A larger input is sampled.
pub const SAMPLE_POINTS: usize = 200_000;
/// The sample is taken around this many random trajectories, so that no one district decides.
pub const NEIGHBOURHOODS: usize = 4;
/// Each of those has this many trajectories at least, however long they are, so that some can repeat others.
pub const LEAST_NEIGHBOURS: usize = 8;
