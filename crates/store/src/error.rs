//! How a store can fail.

use crate::FORMAT_VERSION;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the data is damaged: {0}")]
    Damaged(String),
    #[error("the data is in format {0}, from a newer Slotwise; this one reads formats up to {FORMAT_VERSION}")]
    NewerFormat(u32),
    #[error("another Slotwise server is using it")]
    InUse,
    #[error("the namespace has passed to another owner")]
    Fenced,
    /// A write that ends so may or may not have taken effect.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn damaged(what: impl ToString) -> Error {
        Error::Damaged(what.to_string())
    }

    /// Says where the damage is.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Error {
        match self {
            Error::Damaged(what) => Error::Damaged(format!("{place}: {what}")),
            other => other,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Error {
        Error::Failed(error.to_string())
    }
}

impl From<prost::DecodeError> for Error {
    fn from(error: prost::DecodeError) -> Error {
        Error::damaged(error)
    }
}

impl From<slotwise_core::model::error::Error> for Error {
    fn from(error: slotwise_core::model::error::Error) -> Error {
        Error::damaged(error)
    }
}
