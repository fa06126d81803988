//! Names, labels and counts.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroU32;

use arcstr::ArcStr;
use compact_str::CompactString;

/// Of a name, an id or a label's key.
pub const MAX_NAME_BYTES: usize = 256;

/// One pointer wide and shared, since every claim holds one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourceName(ArcStr);

/// Stored inline up to 24 bytes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReservationId(CompactString);

/// What the steps of one order have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OrderName(ArcStr);

macro_rules! text {
    ($name:ident) => {
        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.into())
            }
        }

        impl std::borrow::Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        /// Quoted and escaped, as messages show it.
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&Quoted(self.as_str()), f)
            }
        }
    };
}
text!(ResourceName);
text!(ReservationId);
text!(OrderName);

/// Users' text as a message shows it: in quotes, cut if it is longer than any name may be, and with whatever could hide
/// or steer spelled out. Unlike `{:?}` it leaves combining marks alone, without which many scripts cannot be read.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shown, rest) = self.0.split_at(self.0.floor_char_boundary(MAX_NAME_BYTES));
        let parts: Vec<_> = shown.split('\'').map(|part| part.escape_debug().to_string()).collect();
        let ellipsis = if rest.is_empty() { "" } else { "..." };
        write!(f, "\"{}\"{ellipsis}", parts.join("'"))
    }
}

pub type Labels = BTreeMap<String, String>;

/// Whether `labels` has every entry of `selector`.
pub fn selects(selector: &Labels, labels: &Labels) -> bool {
    selector.iter().all(|(key, value)| labels.get(key) == Some(value))
}

/// The number of a change to a namespace. The first change is 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Revision(pub u64);

impl Revision {
    /// The version of a record whose change has not been numbered yet.
    pub const PENDING: Revision = Revision(u64::MAX);

    pub fn next(self) -> Revision {
        Revision(self.0 + 1)
    }
}

/// An amount of a resource's capacity, never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Units(NonZeroU32);

impl Units {
    pub const ONE: Units = Units(NonZeroU32::MIN);

    pub fn new(units: u32) -> Option<Units> {
        NonZeroU32::new(units).map(Units)
    }

    pub fn get(self) -> u32 {
        self.0.get()
    }

    /// As a level of a timeline.
    pub fn level(self) -> i64 {
        self.get().into()
    }
}

#[test]
fn quoting_keeps_scripts_readable_and_spells_out_the_rest() {
    assert_eq!(Quoted("ห้องประชุม d'or").to_string(), "\"ห้องประชุม d'or\"");
    assert_eq!(Quoted("a\"\n\u{202e}").to_string(), r#""a\"\n\u{202e}""#);
}

#[test]
fn quoting_shows_any_name_whole_and_cuts_longer_text_between_characters() {
    let longest = "é".repeat(128);
    assert_eq!(Quoted(&longest).to_string(), format!("\"{longest}\""));
    assert_eq!(Quoted(&format!("a{longest}")).to_string(), format!("\"a{}\"...", "é".repeat(127)));
}
