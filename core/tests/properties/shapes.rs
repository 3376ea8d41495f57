//! The shapes of routes.
