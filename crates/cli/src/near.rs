//! What a user may have meant by a name that is not known.

use crate::output::Quoted;

/// Whether one could be a mistyping of the other.
pub fn is_slip(given: &str, known: &str) -> bool {
    let allowed = match known.len().min(given.len()) {
        0..4 => 0,
        4..8 => 1,
        _ => 2,
    };
    given.len().abs_diff(known.len()) <= allowed && strsim::osa_distance(given, known) <= allowed
}

/// Such as `; did you mean "lathe"?`, or nothing.
pub fn hint<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let plain =
        |text: &str| String::from_iter(text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase));
    let wanted = plain(given);
    let slips = known.into_iter().filter(|name| *name != given && is_slip(&wanted, &plain(name)));
    let nearest = slips.min_by_key(|name| (strsim::osa_distance(&wanted, &plain(name)), *name));
    nearest.map(|name| format!("; did you mean {}?", Quoted(name))).unwrap_or_default()
}

#[test]
fn slips_of_case_spacing_and_one_letter_are_noticed() {
    let known = ["lathe", "mill-1", "mill-2", "saw"];
    for (given, meant) in [("Lathe", "lathe"), ("lahte", "lathe"), ("Mill 2", "mill-2"), ("SAW", "saw")] {
        assert_eq!(hint(given, known), format!("; did you mean {meant:?}?"));
    }
    assert_eq!([hint("oven", known), hint("jaw", known)], ["", ""]);
}
