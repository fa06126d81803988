//! Reading fields of any type, with errors that name the field.

use slotwise_core::model::error::{Error, Result};

pub fn required<T>(field: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::invalid(field, "is required"))
}

/// Converts each member of a list, and gives the index of one at fault.
pub fn list<A, B, C: FromIterator<B>>(
    field: &str,
    members: Vec<A>,
    mut convert: impl FnMut(A) -> Result<B>,
) -> Result<C> {
    let at = |index| move |error: Error| error.under(format_args!("{field}[{index}]"));
    // Without `by_ref`, the result would take over the request's larger allocation, and a record would keep it.
    members.into_iter().by_ref().enumerate().map(|(index, member)| convert(member).map_err(at(index))).collect()
}

pub fn enumeration<E: TryFrom<i32>>(field: &str, number: i32) -> Result<E> {
    E::try_from(number).map_err(|_| Error::invalid(field, format!("has the unknown value {number}")))
}
