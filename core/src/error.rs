//! Everything that can go wrong in the core.

/// Why a call gave no result.
#[derive(Debug, Clone, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
pub enum Error {
    /// An argument cannot be used as it is.
    #[error("{message}")]
    Invalid {
        /// What is wrong, and where.
        message: String,
        /// What to do about it.
        hint: String,
    },
    /// The work does not fit the memory budget.
    #[error("the work needs at least {needed} bytes, and the budget is {budget}")]
    OverBudget {
        /// A lower bound on the bytes that the call needs.
        needed: u64,
        /// The bytes that it may use.
        budget: u64,
    },
    /// [`Control::stop`](crate::Control::stop) was called.
    #[error("the call was cancelled")]
    Cancelled,
}

/// A result with the core's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Invalid { message: message.into(), hint: hint.into() }
    }

    /// Puts the argument at fault in front of a message that starts with a verb.
    #[must_use]
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        match self {
            Self::Invalid { message, hint } => Self::invalid(format!("{subject} {message}"), hint),
            other => other,
        }
    }
}
