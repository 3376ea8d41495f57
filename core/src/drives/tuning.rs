//! The values that decide what a drive is, each with what it trades.
//!
//! Scores are lengths: a drive earns the travel that it explains. Other lengths are in tolerances, and
//! speeds are relative to the trajectory's own, so the same values serve vans, ships and maps in feet.

/// The way between two fixes is plausible if it is at most this many times their distance, as round a
/// corner or a bend. Above 3, a shortcut past a small loop would count as driving it.
pub const PLAUSIBLE_DETOUR: f64 = 2.0;
/// It is also plausible if it takes at most this many times the trajectory's high speed. That speed is
/// measured on straight edges, which cut corners, so this must be well above 1.
pub const PLAUSIBLE_SPEED: f64 = 1.5;
/// A step at more than this many times the high speed is a jump of the receiver, and earns no more.
pub const POSSIBLE_SPEED: f64 = 3.0;
/// A step counts for the speeds if the vehicle has got this many tolerances away in as many steps as...
pub const MOVING_DISTANCE: f64 = 2.0;
/// ...these. So the noise of a night in the depot does not pass for slow driving.
pub const MOVING_STEPS: usize = 3;
/// Up to this many fixes in a row may be elsewhere on the route, as stale ones are. More were driven.
pub const MAX_STRAYS: usize = 2;
/// The share of the steps that are slower than the high speed. The rest may be spikes.
pub const HIGH_SPEED_RANK: f64 = 0.9;
/// Tolerances by which a way may be too long, because a fix errs at each of its ends.
pub const WAY_SLACK: f64 = 2.0;

/// A slow vehicle has this share of its usual speed.
pub const SLOW_SPEED: f64 = 0.5;
/// A drive ends where its vehicle is off the route, or unheard of, for this many seconds more than the way
/// takes a slow one. A vehicle that stands on the route is not absent.
pub const MAX_ABSENCE: f64 = 3600.0;
/// Nor is one that misses fewer fixes than this, such as a ship that reports twice a day.
pub const ABSENT_INTERVALS: f64 = 4.0;

/// The share of its score that a step loses if its fixes are a whole tolerance off. It prefers the
/// nearer of two parallel roads. Much more, and noise would outweigh the choice of a branch.
pub const OFFSET_COST: f64 = 0.2;
/// The share of its way that a step loses at the highest plausible speed. Where a route passes a fix
/// twice, it prefers the pass that keeps the speed even.
pub const HASTE_COST: f64 = 0.05;
/// The cost of each unit of travel off the route. With less, a run reaches out to chance crossings beyond
/// its ends. With more, it drops a deviation near an end.
pub const SKIP_COST: f64 = 0.05;
/// The further cost of such travel if it brings the vehicle no farther along the route, and the cost of
/// each unit of route that a shortcut leaves out.
pub const DEVIATION_COST: f64 = 0.2;
/// The cost of starting a run, as a share of the least length of a drive. It is below 1 because the
/// straight edges that earn the score are shorter than the road. With the two costs above and the default
/// `min_share`, it ends a run at a deviation that adds half the route's length.
pub const RUN_COST: f64 = 0.5;
/// No deviation has more marks: 20 km or more at the default tolerance. It bounds the work for a mark.
pub const MAX_SKIPPED_MARKS: usize = 400;

/// The cost of a drive in tolerances: what a change of route must explain to be believed.
pub const DRIVE_COST: f64 = 20.0;
/// A drive too short to pay that earns this share of its score, so it takes only what no other wants.
pub const SHORT_DRIVE_RATE: f64 = 0.1;
/// Tolerances that a drive earns for the whole of its route. Of two routes that explain the same, it
/// prefers the one that was driven from end to end.
pub const WHOLE_ROUTE_BONUS: f64 = 2.0;
/// A drive that begins or ends at a wait earns this share of what the vehicle could have driven meanwhile.
/// So where two routes overlap at a terminal, the layover divides them.
pub const WAIT_BONUS: f64 = 0.1;
/// The most that a wait earns, in tolerances. It is below half of `DRIVE_COST`, so no wait splits a drive.
pub const MAX_WAIT_BONUS: f64 = 8.0;

/// A vehicle that stands within this many tolerances of the end of its drive waits there. More would
/// take the first traffic light for the terminal.
pub const WAIT_RADIUS: f64 = 2.0;
/// Within this many tolerances of the end, it waits there too if it stands for...
pub const LAYOVER_RADIUS: f64 = 10.0;
/// ...this many seconds more than a crawl takes, which no traffic light lasts.
pub const MIN_LAYOVER: f64 = 180.0;
/// A crawl is this share of the usual speed.
pub const CRAWL: f64 = 0.1;
/// On a short drive, those radii are at most this share of its length.
pub const MAX_WAIT_SHARE: f64 = 0.1;
/// The pace at which a vehicle leaves or arrives is measured over at least this many tolerances. It is
/// never below `SLOW_SPEED`, whatever stop follows the departure.
pub const PACE_LENGTH: f64 = 10.0;
/// A delay of less than this share of the time between two fixes is a change of speed, and no wait.
pub const MIN_WAIT_SHARE: f64 = 0.1;
/// The end of one route and the start of another are one terminal within this many tolerances.
pub const TERMINAL_RADIUS: f64 = 4.0;
/// A vehicle turned at the terminal between two fixes if that takes at most this many times its usual
/// speed. It is stricter than `PLAUSIBLE_SPEED`, because turning short explains the fixes too.
pub const TURNING_SPEED: f64 = 1.5;
