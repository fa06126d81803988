//! Lower bounds by energy reasoning.

mod energy;
pub mod overload;
