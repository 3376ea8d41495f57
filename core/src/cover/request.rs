//! What a clustering is asked for.

use crate::frechet::Kernel;
use crate::geometry::Metric;
use crate::{Error, Result};

/// The share of `delta` that every method leaves unused, so that neighbouring pieces overlap.
pub(crate) const ROOM: f64 = 1e-5;

/// How much work the search puts into fewer centers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Effort {
    /// A first cover, lightly improved.
    Fast,
    /// Most of what there is to gain.
    #[default]
    Balanced,
    /// About ten times the work of `Balanced`, for a few percent.
    Thorough,
}

/// For each trajectory, the positions at which a piece may begin or end. `None` is every vertex.
pub type Breakpoints = Option<Vec<Option<Vec<f64>>>>;

/// The algorithm that chooses the centers.
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "the fields are described with their variants")]
pub enum Method {
    /// Local search at the full radius, with no bound on the number of centers.
    Search(Effort),
    /// The paper's greedy set cover, at a quarter of the radius.
    Greedy { breakpoints: Breakpoints },
    /// The paper's line segments, at a sixth of the radius.
    Segments { breakpoints: Breakpoints },
    /// The paper's main algorithm, at a fiftieth of the radius.
    Breakpoints { breakpoints: Breakpoints },
    /// The paper's main theorem, at the radius divided by `18 + epsilon`.
    Continuous { epsilon: f64 },
}

/// The arguments of [`cluster`](crate::cluster) besides its input.
///
/// ```
/// use subtraj_core::{Effort, Method, Request};
///
/// let best_twenty = Request {
///     max_centers: Some(20),
///     method: Method::Search(Effort::Thorough),
///     ..Request::new(50.0, 10)
/// };
/// best_twenty.validate()?;
/// assert!(Request { coverage: 90.0, ..best_twenty }.validate().is_err());
/// # Ok::<(), subtraj_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Request {
    /// The Fréchet distance within which a piece follows a center.
    pub delta: f64,
    /// The most vertices of a center.
    pub ell: usize,
    /// The share of the total length after which to stop.
    pub coverage: f64,
    /// The most centers to return.
    pub max_centers: Option<usize>,
    /// The fewest distinct trajectories that must follow a center.
    pub min_support: usize,
    /// If false, a center also covers pieces that run against it.
    pub directed: bool,
    /// How distance is measured.
    pub metric: Metric,
    /// The algorithm.
    pub method: Method,
    /// Whether to drop the centers that the others make redundant.
    pub prune: bool,
    /// For the random choices.
    pub seed: u64,
    /// The instructions to use, which never change the result.
    pub kernel: Kernel,
}

impl Request {
    /// A full, directed, planar cover by the default search.
    pub fn new(delta: f64, ell: usize) -> Self {
        Self {
            delta,
            ell,
            coverage: 1.0,
            max_centers: None,
            min_support: 1,
            directed: true,
            metric: Metric::default(),
            method: Method::Search(Effort::default()),
            prune: true,
            seed: 0,
            kernel: Kernel::default(),
        }
    }

    /// Whether `coverage` or `max_centers` can end the choice before all is covered.
    pub(crate) fn may_stop_early(&self) -> bool {
        self.coverage < 1.0 || self.max_centers.is_some()
    }

    /// Whether any limit can leave gaps.
    pub(crate) fn has_limits(&self) -> bool {
        self.may_stop_early() || self.min_support > 1
    }

    /// The error for centers that should have met this request, and do not.
    pub(crate) fn unmet(&self) -> Error {
        Error::invalid(
            format!("the centers that were found leave a gap at delta {}", self.delta),
            "Use the method \"search\" and a larger delta, or add vertices with ST_Segmentize.",
        )
    }

    /// The straight-line radius for `delta`. Beyond the cap all covers all, and squares stay finite.
    pub(crate) fn radius(&self) -> f64 {
        self.metric.radius(self.delta).min(1e17)
    }

    /// What remains of the radius for a method whose arithmetic may be off by `error`.
    pub(crate) fn usable_radius(&self, error: f64) -> Result<f64> {
        if error > self.radius() / 2.0 {
            return Err(Error::invalid(
                format!("delta {} is too small for the precision of these coordinates", self.delta),
                format!("Use a delta above {:.0e}.", 4.0 * error),
            ));
        }
        Ok(self.radius() * (1.0 - ROOM) - error)
    }

    /// Refuses values that mean nothing. Counts are the caller's to check: all must be 1 or more.
    pub fn validate(&self) -> Result<()> {
        Metric::validate_delta(self.delta)?;
        if !(self.coverage > 0.0 && self.coverage <= 1.0) {
            return Err(Error::invalid(
                format!("coverage must be above 0 and at most 1, not {}", self.coverage),
                "Give a share of the total length, such as 0.9.",
            ));
        }
        match self.method {
            Method::Continuous { epsilon } if !(epsilon > 0.0 && epsilon.is_finite()) => {
                Err(Error::invalid(
                    format!("option \"epsilon\" must be positive, not {epsilon}"),
                    "Leave it out for the default of 1.",
                ))
            }
            Method::Segments { .. } if self.ell != 2 => Err(Error::invalid(
                format!("method \"segments\" needs ell to be 2, not {}", self.ell),
                "Use the method \"breakpoints\" for centers of more vertices.",
            )),
            Method::Breakpoints { .. } | Method::Continuous { .. } if self.ell < 2 => {
                Err(Error::invalid(
                    "this method needs ell to be at least 2, not 1",
                    "Use the method \"search\" or \"greedy\" for centers that are points.",
                ))
            }
            _ => Ok(()),
        }
    }
}
