//! Every value that the search was tuned by. None affects what a result promises: only how many centers it
//! has, and how long it takes.
//!
//! # Units
//!
//! Lengths are in *radii*, so the search is the same at any scale. Time is *work*, whose unit is a sweep
//! passing one vertex, about 3 ns. It is counted and never read from a clock, so results do not vary.
//!
//! # How the values were chosen
//!
//! By hand, for the fewest centers in equal time on the Athens, Chicago and Austin tracks, unless a comment
//! says otherwise. Few are delicate. Those for drafts, climbs and the steps of a region were then halved and
//! doubled, one at a time, on three other inputs: the GIS Cup's tracks, ships, and a generated town. That
//! moved the count by 1.5% at most, but for the two whose comments give a figure. Shares that must stay
//! near 1 were left out.
//!
//! To try another, run `make bench TABLES='targets limits'`. Seeds alone move a count by about 1%.

use crate::cover::Effort;

/// What an [`Effort`] buys.
#[derive(Debug, Clone, Copy)]
pub(super) struct Plan {
    /// The share of `delta` spent on simplifying the tracks. More is faster; less leaves more radius.
    pub simplification: f64,
    /// The moves that the climb of a new center tries. More give a smaller first cover, which matters
    /// most where little is shared.
    pub first_moves: usize,
    /// The rounds of shrinking. Each draws new borders between the regions, and loses what they learned.
    pub rounds: usize,
    /// The work of one round for each center. Ten times as much saves about 5% of the centers.
    pub work: f64,
    /// Where little is shared, a round that saves a smaller share of the centers is the last. It is low
    /// because the first round is short. On athens_large that saves 1%, and all rounds save 20%.
    pub least_saving: f64,
    /// Up to this many centers stay one region. Centers of different regions never replace each other.
    pub most_undivided: usize,
    /// The candidates that a region keeps for each center. More offer better swaps, and slow every step.
    pub pool_per_center: usize,
    /// The most bytes for the candidates of one region, which bounds the memory on very busy roads.
    pub pool_bytes: usize,
    /// The most rounds of exchanging centers under a limit. With few centers, later ones gain nothing.
    pub exchange_rounds: usize,
}

impl Plan {
    pub fn of(effort: Effort) -> Self {
        let balanced = Self {
            simplification: 0.005,
            first_moves: 30,
            rounds: 8,
            work: 8e4,
            least_saving: 0.007,
            most_undivided: 24,
            pool_per_center: 20,
            pool_bytes: 16 << 20,
            exchange_rounds: 48,
        };
        match effort {
            Effort::Fast => Self {
                simplification: 0.03,
                first_moves: 12,
                rounds: 1,
                work: 2.5e4,
                exchange_rounds: 4,
                ..balanced
            },
            Effort::Balanced => balanced,
            Effort::Thorough => Self {
                simplification: 0.002,
                first_moves: 100,
                rounds: 4,
                work: 2.8e6,
                least_saving: 0.0,
                most_undivided: 120,
                pool_per_center: 40,
                exchange_rounds: 128,
                ..balanced
            },
        }
    }
}

// Preparing the input. These follow from the precision that is wanted, and were not tuned.

/// The share of `delta` by which a center's chords may sag on the Earth. Less makes more chords to sweep.
pub const SAG_SHARE: f64 = 0.004;
/// The least mass of an edge, as a share of the simplification's tolerance. Covering a lone point must
/// count as progress, and must not outweigh any real length.
pub const LEAST_EDGE_MASS: f64 = 1.0 / 16.0;
/// A step takes longer the more axes there are. Beyond this many axes, the work falls in proportion.
pub const FULL_WORK_AXES: f64 = 32.0;

// The first cover.

/// The edges of a segment, which offers one origin at a time. Fewer let one long track fill more threads,
/// and leave more scraps where two segments meet.
pub const SEGMENT_EDGES: f64 = 256.0;
/// A batch has one proposal for every so many centers that exist. Its proposals do not see each other, so
/// larger batches waste more of them, and smaller ones leave threads idle.
pub const CENTERS_PER_PROPOSAL: usize = 8;
/// The fewest proposals of a batch.
pub const LEAST_BATCH: usize = 4;
/// The most proposals of a batch, which is also the most threads that a first cover can use.
pub const MOST_BATCH: usize = 64;
/// A proposal is taken if the others of its batch leave this share of its gain. More costs proposals.
pub const LEAST_KEPT_GAIN: f64 = 0.5;

// Proposing a center.

/// The drafts from which a proposal climbs the best. One costs about as much as a move. With 20, and 0.3
/// of them taut, Austin's trips took 1.5% more centers.
pub const DRAFTS: usize = 30;
/// The tracks whose gaps a proposal aims at. More judge a bundle better, and each costs a sweep a move.
pub const SAMPLED_TRACKS: usize = 12;
/// The same for a center that exists. Its move must pay on all tracks, so it needs more than a guess does.
pub const RESAMPLED_TRACKS: usize = 48;
/// The gaps that are aimed at on one track. More only cost time, where a track is in many scraps.
pub const GAPS_PER_TRACK: usize = 12;
/// Tracks are sampled if they run beside the origin's for this many radii. Up to 4, oncoming and crossing
/// traffic gets in; with 0, half of Austin's trips took 40% more centers. Beyond 6, nothing was gained.
pub const COMPANION_RADII: f64 = 6.0;
/// The share of the drafts from the start of a gap that are taut. They go farthest along a lone track, and
/// the others leave room for more tracks.
pub const TAUT_SHARE: f64 = 0.5;
/// A draft cuts corners by at least this share of the radius. More goes farther; less leaves room for
/// other tracks.
pub const LEAST_CUT: f64 = 0.7;
/// And by at most this share, so that rounding cannot lose its own track.
pub const MOST_CUT: f64 = 0.99;
/// One in so many ends of a draft is at a random length, and not at the end of the gap. That finds short
/// centers that many follow, and long ones that join two gaps.
pub const RANDOM_END_ODDS: u8 = 4;
/// That length is from one radius up to two to this power of radii. More wastes drafts on the track's end.
pub const LENGTH_OCTAVES: f64 = 9.5;
/// In a full cover, what closing a gap pays, as a share of its mass. A part taken from the middle of a lone
/// trip leaves two gaps where there was one.
pub const CLOSING_PAY: f64 = 0.5;
/// In a full cover, what covering part of another track's gap pays, as a share of that mass. More draws
/// centers off their own track.
pub const OTHER_GAP_PAY: f64 = 0.1;
/// The origin weighs this many times all other targets together. With 1 or less, a climb might leave it.
pub const ORIGIN_WEIGHT: f64 = 2.0;
/// If too few follow a proposal, drafts of its reach divided by these are tried, and then the shortest.
/// More steps find longer centers, and each costs a sweep of all traffic.
pub const FALLBACK_DIVISORS: [f64; 2] = [4.0, 10.0];
/// The shortest of those in radii, under `min_support`. Below it, mere crossings would count as support.
pub const SHORTEST_SUPPORTED_RADII: f64 = 4.0;

// Taut drafts.

/// The vertices before a new one that may move for its sake, counting one that stays. More fit more
/// steps, and each costs a look at its edge. With 1, covers had 4% more centers.
pub const TAUT_MOVABLE: usize = 3;
/// How often their edges are gone over before the step is shortened. More fit slightly longer steps.
pub const TAUT_FITTINGS: usize = 8;
/// A vertex moves up to this share of the radius beyond what is needed. More converges sooner, and wastes
/// more radius.
pub const TAUT_OVERSHOOT: f64 = 0.3;
/// The least share of a step that is tried after it did not fit. More finds longer steps, in more tries.
pub const TAUT_RETREAT: f64 = 0.8;
/// That share is drawn from a range this wide, so that drafts differ. The two must sum to less than 1.
pub const TAUT_RETREAT_RANGE: f64 = 0.19;

// Climbing.

/// The moves that the climb of an existing center tries. More finish a change; fewer try more centers.
pub const MOVES: usize = 12;
/// After a climb, a pass is taken to be at most this many times the center's length...
pub const REACH_LENGTHS: f64 = 1.6;
/// ...plus this many radii. More lets a center grow faster, and lengthens every sweep. With half of the
/// first, covers had 2% more centers.
pub const REACH_RADII: f64 = 8.0;
/// What leaving no scrap of a gap pays, as a share of its mass. A scrap may need a center of its own.
pub const WHOLE_GAP_PAY: f64 = 0.1;
/// How often one move is judged, with a pull towards the track that it lost in between. More rescue more
/// moves, at the price of a move each.
pub const JUDGEMENTS: usize = 3;
/// The share of moves that are random. They get a climb off a plateau, and seldom gain.
pub const NUDGE_SHARE: f64 = 0.08;
/// A random move is at least two to this power of radii...
pub const SMALLEST_NUDGE_OCTAVE: f64 = -5.0;
/// ...or up to this many octaves more. Large ones nearly always fail, and small ones change little.
pub const NUDGE_OCTAVES: f64 = 7.0;
/// The share of pulls that first drop a vertex, to spend it elsewhere. More lose tracks that were held.
pub const DROP_SHARE: f64 = 0.2;
/// The share of pulls that ask for part of a target only. They gain less, and fail less.
pub const SHORT_PULL_SHARE: f64 = 0.5;
/// Such a pull asks for at least two to this power of radii...
pub const SHORTEST_PULL_OCTAVE: f64 = -4.0;
/// ...or up to this many octaves more, which spans from closing a hairline gap to a whole street.
pub const SHORT_PULL_OCTAVES: f64 = 10.5;
/// A pull goes up to this share of the radius beyond what is needed. The next then undoes less of it, but
/// it loses more other tracks.
pub const PULL_OVERSHOOT: f64 = 0.2;
/// How often a pull goes over the center's edges. Bending one edge can spoil the one before it.
pub const PULL_PASSES: usize = 2;
/// A track has left the center once it misses a vertex by a radius and up to this many more. With more, a
/// pull drags the center along; with fewer, it cuts the center short.
pub const LEAVING_RADII: f64 = 1.4;
/// A bend of about this many radii gets a vertex of its own, if there is one to spare...
pub const SPARE_VERTEX_BEND: f64 = 0.5;
/// ...and one of this many gets it at the cost of another. A smaller bend moves the edge's ends.
pub const SWAPPED_VERTEX_BEND: f64 = 3.0;

// The work of shrinking.

/// A center of this many passes gets twice the work of a lone one, since its moves cost more.
pub const BUSY_PASSES: f64 = 45.0;
/// No traffic multiplies the work by more. A van that is parked for days has endless passes.
pub const MOST_BUSY_FACTOR: f64 = 40.0;
/// A center of this many vertices gets twice the work of a point, since it has more to tune...
pub const LONG_VERTICES: f64 = 10.0;
/// ...and none gets more than this factor, so that a huge `ell` does not take hours.
pub const MOST_LONG_FACTOR: f64 = 3.0;
/// With fewer input points than this for each center, the work falls in proportion. So the time follows
/// the input's size, even where a few long edges need very many centers.
pub const POINTS_PER_CENTER: f64 = 8.0;
/// Rounds may end early from this many centers on. With fewer, what one round saves is luck.
pub const MANY_CENTERS: f64 = 500.0;
/// And only if at most this share of the centers is shared. Ending early on other covers too cost 1% more
/// centers; never ending early took 15 times as long on lone trips, for 3% fewer.
pub const MOST_SHARED: f64 = 0.25;
/// The share of its work that a first round gets if it may be the last. Less is quicker on lone trips,
/// and may end the search where there was much to save.
pub const SHORT_ROUND_SHARE: f64 = 0.2;

// Regions.

/// The most centers of a region. Larger regions have fewer borders, and slower steps: 36 gave 2% more
/// centers, and 130 gave 1% more.
pub const REGION_CENTERS: usize = 80;
/// The regions of a round are a multiple of this, and a cover of one region is tried so many times, with
/// that share of the work each. The default two threads then take half the time. On small inputs, one try
/// in that time left 2.5% more centers.
pub const SIDE_BY_SIDE: usize = 2;
/// The share of a region's work after which a missing center is put back, so that the moves so far are
/// kept. Later leaves longer to save a center, and less time to close the cover.
pub const STRICT_SHARE: f64 = 0.8;
/// The probes that a region keeps; a multiple of 64. More remember more hard places, and slow every step.
pub const MOST_PROBES: usize = 1024;
/// The gaps that get a probe at once. Few keep the probes on the hard places, and need more searches.
pub const NEW_PROBES: usize = 4;
/// Gaps are looked for in this many spans of the demand at once. More spread the probes, and cost time.
pub const GAP_SEARCH_SPANS: usize = 32;
/// A new probe weighs this share of the mean. With less it is long ignored; with more it upsets the rest.
pub const NEW_PROBE_WEIGHT: f64 = 0.4;
/// One in so many steps climbs a candidate. The others only swap, at a small part of the cost.
pub const CLIMB_INTERVAL: u64 = 6;
/// The share of those climbs that move a chosen center near the probe. The rest swap one in.
pub const NEIGHBOUR_SHARE: f64 = 0.7;
/// How many times farther than the nearest that center may be. With 0, one would be tried for ever.
pub const NEIGHBOUR_SPREAD: f64 = 3.0;
/// The share of the other climbs that start from a new draft. They keep the pool varied, and seldom win.
pub const DRAFT_SHARE: f64 = 0.5;
/// A climb aims at the probes within this share of its reach. Farther ones waste its moves...
pub const TARGET_RANGE: f64 = 0.27;
/// ...and at this many at most, since each costs a sweep in every move.
pub const MOST_TARGETS: usize = 50;
/// What covering the gap around a probe pays, as a share of the probe's weight. It gives a climb a slope...
pub const GAP_LENGTH_PAY: f64 = 0.6;
/// ...and this is for closing the gap, which spares a later probe. More of either neglects the probes.
pub const GAP_WHOLE_PAY: f64 = 0.16;

// Under a limit.

/// The work that a limit may spend after its start, in full covers. With 2, Austin's trips took 0.5% fewer
/// centers for a coverage of 0.99, and scattered trips took over four times a full cover's time.
pub const LIMIT_WORK: f64 = 1.5;
/// The first cover ends at this many times the limit, so that a small limit on a huge input stays cheap.
/// More allows such a limit more work.
pub const FIRST_COVER_LIMITS: usize = 16;
/// A limit that keeps more than this share of the first cover's mass starts from a full cover. From a
/// coverage of 0.95 up, a greedy start took 3% more centers on four inputs. At 0.9 the two were alike.
pub const NEARLY_FULL: f64 = 0.93;
/// A growing cover gains one center for every so many that it has, between two climbs of all. More choose
/// better, and climb more often.
pub const GROWTH_DIVISOR: usize = 4;
/// A round exchanges one of every so many centers. From 5 to 20, the results were alike.
pub const EXCHANGE_DIVISOR: usize = 10;
/// The proposals that compete for each new center. More choose better, and leave fewer rounds...
pub const PROPOSALS_PER_CENTER: usize = 4;
/// ...and these are added to every batch, so that a single center has a choice too.
pub const EXTRA_PROPOSALS: usize = 8;

// Polishing. These change how centers lie, and not their number.

/// The passes whose mean stands for a bundle's middle. More are steadier, and cost time.
pub const SAMPLED_PASSES: usize = 24;
/// The shares of its way to the middle that a vertex tries, in turn. Each costs a sweep of all traffic.
pub const STEPS_TO_MIDDLE: [f64; 3] = [1.0, 0.5, 0.2];

/// The work of the steps that are no sweeps. These are fitted to profiles, so that equal work takes about
/// equal time. One that is too low lets its step take more than its share.
pub mod cost {
    /// A swap, besides what it looks at.
    pub const SWAP: u64 = 200;
    /// Weighing one candidate, to take it or to drop it.
    pub const WEIGHING: u64 = 12;
    /// Asking whether a new probe is on one candidate...
    pub const NEW_PROBE: u64 = 4;
    /// ...or one probe on a new candidate, or on a chosen one.
    pub const LOOKUP: u64 = 3;
    /// Sorting one span in, when looking for gaps...
    pub const MERGING: u64 = 6;
    /// ...or when keeping it for a center.
    pub const KEEPING: u64 = 8;
    /// Ranking one center among the others, and each of its spans. One thread does it while the rest wait.
    pub const RANKING: u64 = 250;
    /// Preparing one target for a climb.
    pub const AIMING: u64 = 40;
    /// Scoring a pass against one target.
    pub const SCORING: u64 = 2;
    /// Bringing a vertex or two within the radius of a track...
    pub const CLAMPING: u64 = 20;
    /// ...and bending one edge, each besides the vertices passed.
    pub const BENDING: u64 = 16;
    /// Measuring from a point to one edge.
    pub const MEASURING: u64 = 3;
}
