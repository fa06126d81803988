//! Lower bounds by energy reasoning.
