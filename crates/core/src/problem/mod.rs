//! Tasks resolved against the ledger, in the one form that every query, bound and solver reads.
//!
//! A task's [`Terms`] are one or more [`Variant`]s, each of one length. A variant has needs, each need has [`Mode`]s,
//! and a mode is one way to meet that need on any resource of its [`Pool`]. Only a mode knows how long a task lasts.
//! [`Problem`] resolves tasks, and says which reservations may move.

mod explored;
mod mode;
mod neighbourhood;
mod objective;
mod pauses;
mod pool;
mod premises;
mod resolve;
mod size;
mod start_range;
mod starts;
mod steps;
mod terms;
mod variants;

pub use explored::Explored;
pub use mode::{Candidate, Mode};
pub use neighbourhood::Neighbourhood;
pub use objective::{EvictionCost, Objective, Rank, Score};
pub use pool::Pool;
pub use premises::{FixedLength, Independent, Phase, Solitary};
pub use resolve::{Exception, Freedom, Problem};
pub use start_range::StartRange;
pub use starts::Starts;
pub use terms::{NeedTerms, Terms, Variant};
