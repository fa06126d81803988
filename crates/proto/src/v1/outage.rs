//! The one message that is written by hand. Programs rely on its being `Copy`, which a `String` inside would end.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use arrayvec::ArrayString;
use prost::bytes::{Buf, BufMut};
use prost::encoding::{DecodeContext, WireType, message, skip_field, string, uint32};
use prost::{DecodeError, Message, Name};

use super::Interval;

const INTERVAL_TAG: u32 = 1;
const UNITS_TAG: u32 = 2;
const ID_TAG: u32 = 3;

/// A time when a resource, or part of it, is out of service.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Outage {
    /// When.
    pub interval: Option<Interval>,
    /// How many units. Absent means all.
    pub units: Option<u32>,
    /// Unique in its resource. AddOutage with an id that is there replaces that outage.
    pub id: OutageId,
}

/// The id of an [`Outage`], made with `"bearing".parse()`. It is empty by default.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct OutageId(ArrayString<{ OutageId::MAX_BYTES }>);

/// A text is longer than [`OutageId::MAX_BYTES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutageIdTooLong;

impl Outage {
    /// The value of `units`, or 0 if it is absent.
    pub fn units(&self) -> u32 {
        self.units.unwrap_or_default()
    }
}

impl OutageId {
    /// The length of the longest id.
    pub const MAX_BYTES: usize = 64;
}

impl FromStr for OutageId {
    type Err = OutageIdTooLong;

    fn from_str(text: &str) -> Result<OutageId, OutageIdTooLong> {
        ArrayString::from(text).map(OutageId).map_err(|_| OutageIdTooLong)
    }
}

impl Deref for OutageId {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for OutageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&**self, f)
    }
}

impl fmt::Display for OutageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Display for OutageIdTooLong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an outage's id is longer than the limit of {} bytes", OutageId::MAX_BYTES)
    }
}

impl std::error::Error for OutageIdTooLong {}

impl Message for Outage {
    fn encode_raw(&self, buffer: &mut impl BufMut) {
        if let Some(interval) = &self.interval {
            message::encode(INTERVAL_TAG, interval, buffer);
        }
        if let Some(units) = &self.units {
            uint32::encode(UNITS_TAG, units, buffer);
        }
        if !self.id.is_empty() {
            string::encode(ID_TAG, &self.id.to_string(), buffer);
        }
    }

    fn merge_field(
        &mut self,
        tag: u32,
        wire_type: WireType,
        buffer: &mut impl Buf,
        context: DecodeContext,
    ) -> Result<(), DecodeError> {
        match tag {
            INTERVAL_TAG => message::merge(wire_type, self.interval.get_or_insert_default(), buffer, context),
            UNITS_TAG => uint32::merge(wire_type, self.units.get_or_insert_default(), buffer, context),
            ID_TAG => {
                let mut text = String::new();
                string::merge(wire_type, &mut text, buffer, context)?;
                #[allow(deprecated, reason = "prost offers no other way to make this error")]
                let refuse = |error: OutageIdTooLong| DecodeError::new(error.to_string());
                self.id = text.parse().map_err(refuse)?;
                Ok(())
            }
            _ => skip_field(wire_type, tag, buffer, context),
        }
    }

    fn encoded_len(&self) -> usize {
        self.interval.map_or(0, |interval| message::encoded_len(INTERVAL_TAG, &interval))
            + self.units.map_or(0, |units| uint32::encoded_len(UNITS_TAG, &units))
            + if self.id.is_empty() { 0 } else { string::encoded_len(ID_TAG, &self.id.to_string()) }
    }

    fn clear(&mut self) {
        *self = Outage::default();
    }
}

impl Name for Outage {
    const NAME: &'static str = "Outage";
    const PACKAGE: &'static str = "slotwise.v1";
}
