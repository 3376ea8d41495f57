//! Every value that trades one quality of a network or a path for another.
//!
//! Most lengths are multiples of one of three that come from the data:
//!
//! - the *radius* is `delta`;
//! - the *resolution* is the distance within which two roads are one, and at most the radius;
//! - the *spacing* is the length of a usual hop from one fix to the next.
//!
//! The last word of each comment says how the value was chosen:
//!
//! - *Swept*: by the mean F-score against the true streets of athens_small, thinned Chicago and a
//!   generated city. A value 0.7 or 1.4 times as large gains less than 0.003 there.
//! - *Tried*: the best of a few values on those, or on the tracks that it is for.
//! - *Reasoned*: from what it means. The planted towns and the other tests hold with it.

/// In metres on the ground: lanes within this distance are one road, however exact the fixes are, unless
/// `delta` is less. Less splits a wide road into lanes; more swallows a service road. Reasoned.
pub const ROAD_WIDTH: f64 = 25.0;

/// Which fixes count.
pub(super) mod tracks {
    /// In resolutions: fixes are thinned to this, so that a wait counts as one. More loses corners. Swept.
    pub const THINNING: f64 = 0.9;
    /// The hops in which a vehicle must show that it moves. Of fewer, jitter passes by chance; in more, a
    /// short round looks like jitter. Reasoned.
    pub const PIECE_HOPS: usize = 16;
    /// The share of their length by which it must get away. Jitter gets half as far. Reasoned.
    pub const LEAST_PROGRESS: f64 = 0.22;
}

/// Measuring how far fixes lie from the middle of their road.
pub(super) mod noise {
    use std::ops::RangeInclusive;

    /// The fixes around which it looks. More make the radius steadier, and take longer. Reasoned.
    pub const PROBES: usize = 400;
    /// The fixes among which it looks. More show quieter roads, and take more memory. Reasoned.
    pub const SAMPLE_FIXES: usize = 100_000;
    /// The fixes in a circle. Fewer fit a line by chance, and of more it takes a sample. Reasoned.
    pub const NEIGHBOURS: RangeInclusive<usize> = 6..=64;
    /// In spacings: the smallest circle. A smaller one holds only the fixes of one stop. Reasoned.
    pub const SMALLEST_CIRCLE: f64 = 0.125;
    /// In extents of a track: the largest. From farther off a whole region may look like a line. Reasoned.
    pub const LARGEST_CIRCLE: f64 = 0.125;
    /// In radii of the circle: fixes plainly show a road if their median distance from a line is this.
    /// Fixes that fill the circle give 0.4. More stops at a circle that cuts the strays off. Reasoned.
    pub const PLAIN: f64 = 0.115;
    /// The same for a faint road, where no circle shows a plain one. More sees roads in open water. Reasoned.
    pub const FAINT: f64 = 0.2;
}

/// From the noise and the spacing to the radius and the resolution.
pub(super) mod scale {
    /// In spacings: how deep hops cut most corners. More counts more trips, on coarser roads. Swept.
    pub const USUAL_CUT: f64 = 0.4;
    /// In spacings: how deep they cut nearly all. More leaves a finer resolution of a given radius. Swept.
    pub const DEEPEST_CUT: f64 = 0.7;
    /// In extents of a track: a radius that costs no detail, and so may allow for the deepest cut. Reasoned.
    pub const NEGLIGIBLE: f64 = 0.01;
    /// In medians of the noise: the finest resolution. Less doubles roads; more merges streets. Swept.
    pub const NOISE_WIDTHS: f64 = 6.5;
    /// In medians of the noise: the least radius that is found. With less, a trip with dense fixes strays
    /// somewhere on each long edge, and is not counted. Reasoned.
    pub const STRAY_WIDTHS: f64 = 16.0;
    /// In radii: the resolution where no road shows. Less gives more parallel lanes. Reasoned.
    pub const BLURRED: f64 = 0.7;
}

/// The first graph.
pub(super) mod draft {
    /// In resolutions: a node gathers the fixes within this. Less is slower; more blurs corners. Swept.
    pub const NODE_REACH: f64 = 0.7;
    /// How often nodes move to the mean of their fixes. Each round is a pass over all fixes. Reasoned.
    pub const CENTERING_ROUNDS: usize = 2;
    /// A hop passes a node if the way by it is at most this many times as long. Less leaves links across
    /// corners; more leads hops into side streets. Tried.
    pub const PASSING_DETOUR: f64 = 1.25;
    /// A hop passes no node whose flow against it is more than this, of at most 1. More ties a pair of
    /// one-way roads into a ladder; less doubles quiet two-way roads. Tried.
    pub const ONCOMING_FLOW: f64 = 0.65;
    /// In spacings: a longer hop is a silence or a wild fix, unless another track makes it too. Less
    /// breaks fast roads; more draws silences as roads. Swept.
    pub const SILENCE: f64 = 3.0;
}

/// Walking tracks through the graph. A unit of the busiest link costs 1.
pub(super) mod snap {
    /// In resolutions: a fix may be on the links within this, and within the radius. Less breaks walks at
    /// strays; more is slower, and lets a neighbouring street pull at a road. Swept.
    pub const FIX_REACH: f64 = 2.0;
    /// The most links that are tried for one fix. The time grows with it. Reasoned.
    pub const MOST_LINKS: usize = 6;
    /// In resolutions: those are the cheapest for a drive of this length. More prefers busy to near. Swept.
    pub const RANKED_LENGTH: f64 = 1.5;
    /// In resolutions: the cost of a fix that is one resolution off, which grows with the square. Less
    /// loses quiet streets to busy ones; more follows the noise. Swept.
    pub const FIX_COST: f64 = 5.0;
    /// In resolutions: the cost of a right angle. Less zigzags; more cuts corners. Swept.
    pub const TURN_COST: f64 = 1.0;
    /// What a unit of a link costs more when its traffic is less by a factor of e. Less leaves doubled
    /// roads; more starves quiet streets. Swept.
    pub const QUIET_RATE: f64 = 0.3;
    /// A link longer than the resolution has no fix to show for it, so its rate grows by this power. Less
    /// keeps links across corners; more goes out of the way for fixes. Swept.
    pub const LEAP_POWER: f64 = 0.3;
    /// In radii: the way between two fixes stays within this of their hop. Less forces links across
    /// corners; more is slower, and finds ways on which the trip is not counted. Swept.
    pub const CORRIDOR: f64 = 1.5;
    /// In resolutions: a state that costs this more than the best of its fix is given up. More is slower. Swept.
    pub const BEAM: f64 = 5.0;
}

/// Dropping roads.
pub(super) mod prune {
    /// A road is doubled by an equally busy one within the resolution. But of many trips a few stray far,
    /// so each tenfold of the other's traffic adds this many resolutions. Less keeps strays as roads; more
    /// loses streets beside a trunk. Swept.
    pub const STRAY_GROWTH: f64 = 0.6;
    /// The most that this comes to. It must stay below 3, so that roads three radii apart are two. Reasoned.
    pub const STRAY_LIMIT: f64 = 2.2;
    /// A dead end is doubled from farther, but from at most this share of its length. More loses dead ends
    /// that lead away from the road. Reasoned.
    pub const SPUR_SLOPE: f64 = 0.25;
    /// In resolutions: the least depth of a fold. Less takes sharp corners for folds. Reasoned.
    pub const FOLD: f64 = 3.0;
    /// The way round a road that is dropped may be this many times as long. Less keeps links across
    /// corners; more loses short streets that have no fix. Swept.
    pub const DETOUR_LIMIT: f64 = 1.4;
    /// In resolutions: what that way may have besides, to the same effect. Swept.
    pub const DETOUR_SLACK: f64 = 2.0;
    /// In resolutions: a dead end is a stub below this, or below the radius. Less keeps the jitter of
    /// stops; more loses driveways. Reasoned.
    pub const STUB: f64 = 2.0;
    /// In stubs: a road that meets no other is noise below this. Less keeps car parks. Reasoned.
    pub const ISLAND: f64 = 2.0;
}

/// Taking zigzags out of roads. All are in resolutions.
pub(super) mod smooth {
    /// A node moves to the mean of its neighbours within this. Less leaves zigzags; more rounds corners. Swept.
    pub const WINDOW: f64 = 1.2;
    /// Nodes along a road stay this far apart. Less follows the noise; more cuts bends. Swept.
    pub const SHORTEST_LINK: f64 = 1.2;
    /// The first node is this far from a junction. With less a road hooks round to a misplaced junction
    /// rather than moving it; more straightens true bends. Swept.
    pub const JUNCTION_ROOM: f64 = 2.0;
    /// A deeper bend is a corner, and needs only half of that room. Less keeps hooks. Swept.
    pub const HOOK: f64 = 0.4;
}

/// Moving roads onto their fixes. A link with very many fixes has a *say* of 1 in where its nodes go.
pub(super) mod fit {
    /// How often every node moves. Nodes pull at each other, but more turns only take longer. Tried.
    pub const TURNS: usize = 6;
    /// In resolutions: a fix this far off counts half. Less keeps to one lane; more heeds strays. Swept.
    pub const STRAY: f64 = 0.5;
    /// The fixes that give a link half the say. Fewer let one fix bend a road. Swept.
    pub const CONVINCING: f64 = 2.0;
    /// The say of a road's straightness. Less follows the noise; more cuts bends. Swept.
    pub const STIFFNESS: f64 = 0.6;
    /// In resolutions: a bend this deep counts half for straightness. More rounds corners. Swept.
    pub const CORNER: f64 = 0.35;
    /// In resolutions: a longer link gets a node at a fix, so that it can bend. Less follows the noise. Swept.
    pub const LONG_LINK: f64 = 2.5;
    /// The say for a right angle, of a side road with no fix near its junction. Less leaves it cutting
    /// the corner; more moves junctions that are truly oblique. Tried.
    pub const SQUARING: f64 = 0.2;
    /// In radii: the farthest that a junction is asked to slide for that. Above 1 it moves exact ones. Tried.
    pub const LONGEST_SLIDE: f64 = 0.6;
    /// The cosine of the sharpest bend, 26 degrees, of a road along which it slides. Less slides it off
    /// the road. Reasoned.
    pub const THROUGH_COSINE: f64 = 0.9;
    /// The cosine of the narrowest angle, 32 degrees, of a side road. More squares true forks. Reasoned.
    pub const FORK_COSINE: f64 = 0.85;
}

/// Which roads meet. All are in resolutions.
pub(super) mod junctions {
    /// Junctions that are nearer along a road are one. Less leaves slivers; more merges staggered ones. Swept.
    pub const SLIVER: f64 = 1.0;
    /// So are those within this, if their other roads all aim at one point. With less, roads that cross
    /// at a narrow angle seem to share a stretch. Swept.
    pub const LONGEST_CROSSING: f64 = 6.0;
    /// The aim of a road is that of its stretch between these distances from the junction. Nearer, it is
    /// bent by the misplaced junction; farther, by its own course. Reasoned.
    pub const AIMING_STRETCH: [f64; 2] = [2.0, 6.0];
    /// How far it may miss. Less leaves a crossing as two junctions; more merges staggered ones. Swept.
    pub const AIMING_ERROR: f64 = 0.5;
    /// Two roads that leave a junction are one while they are this near. Less leaves them doubled; more
    /// moves narrow forks. Tried.
    pub const OVERLAP: f64 = 0.6;
    /// A dead end joins a road within this. More joins roads that nothing drives between. Swept.
    pub const TOUCHING: f64 = 1.0;
}

/// Cutting roads back to what is driven whole.
pub(super) mod trim {
    /// A road is cut where its length times this power of its whole runs is greatest. So it gives up a
    /// tenth to count half as many runs again, and a half only for sixteen times as many. Swept.
    pub const RUNS_POWER: f64 = 0.25;
    /// In radii: a run that ends this short of a node gets there. Less shortens dead ends; more keeps
    /// tips for which trips are not counted. Swept.
    pub const SLACK: f64 = 0.5;
    /// A link with this share of the most travel is as busy as any. Near 1, chance picks the link. Reasoned.
    pub const NEARLY: f64 = 0.9;
}

/// The edges of the result.
pub(super) mod count {
    /// In resolutions: how far an edge may be from its road. Less keeps more vertices. Swept.
    pub const SIMPLIFICATION: f64 = 0.06;
    /// The factor by which a radius that was found may grow. More counts trips on nearby roads. Reasoned.
    pub const WIDENING: f64 = 1.5;
    /// It does if the length that is counted grows by this factor. Less widens more often. Reasoned.
    pub const WORTH_WIDENING: f64 = 1.1;
}

/// Finding where a trajectory passes nodes.
pub(super) mod visits {
    /// The most edges of a trajectory for one search of the index. With more, each node that is found is
    /// tested against more edges. Reasoned.
    pub const CHUNK_EDGES: usize = 16;
    /// In radii: the same for their length, since a large box holds nodes that are far off. Tried.
    pub const CHUNK_RADII: f64 = 8.0;
    /// In radii: a vehicle that gets no farther from a node between two visits lingers there. More takes
    /// a lap of a small block for that. Reasoned.
    pub const LINGERING_RADII: f64 = 2.0;
    /// Of such visits only this many of the first and of the last count. The time grows with its cube;
    /// fewer can miss a chain. Reasoned.
    pub const LINGERING_VISITS: usize = 8;
}

/// The costs by which chains of edges compete, for a unit of length unless they say otherwise.
pub(super) mod search {
    /// Of the trajectory on no path. It exceeds the three rates below together, so that any road within
    /// the radius is better than none. Reasoned.
    pub const UNEXPLAINED_RATE: f64 = 2.0;
    /// Of the trajectory whose fixes are a whole radius from their edge. The others are relative to it.
    pub const FIX_RATE: f64 = 1.0;
    /// Of an edge whose nodes are passed at a whole radius. It decides where there is no fix; more lets
    /// hops that cut corners outweigh fixes. Reasoned.
    pub const NODE_RATE: f64 = 0.15;
    /// Of any edge. Less takes turns that the trajectory does not ask for; more takes short cuts. Reasoned.
    pub const EDGE_RATE: f64 = 0.15;
    /// In radii: for starting a path. Less gives scraps; more loses paths of one short edge. Reasoned.
    pub const PATH_COST: f64 = 2.0;
}
