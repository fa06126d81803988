//! A task resolved against the ledger, in the one form that every query, bound and solver reads.

mod starts;
mod terms;

pub use starts::Starts;
pub use terms::{Choice, NeedTerms, Terms};
