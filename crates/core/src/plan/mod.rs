//! Fits the most important work into oversubscribed resources.
