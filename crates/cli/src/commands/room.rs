//! The flags that let a change move other tasks.

use anyhow::Result;
use clap::{Args, ValueEnum};
use slotwise_client::v1::{Eviction, MakeRoom};

use super::flags;
use crate::failure::invalid;
use crate::time::{Length, Time, Zone};

/// How far a change may go to make room.
#[derive(Args)]
pub struct Room {
    /// The most other tasks that may move
    #[arg(long, value_name = "N")]
    max_moves: Option<u32>,
    /// What may be evicted when moving is not enough [default: nothing]
    #[arg(long, value_name = "WHAT")]
    evict: Option<Evict>,
    #[command(flatten)]
    freeze: Freeze,
}

/// For a command that moves nothing else unless asked.
#[derive(Args)]
pub struct OptionalRoom {
    /// Move other tasks, as few as possible, rather than be refused
    #[arg(long)]
    make_room: bool,
    #[command(flatten)]
    room: Room,
}

#[derive(Args)]
pub struct Freeze {
    /// Tasks that start before this count as fixed, and none is put there [default: now]
    #[arg(long, value_name = "TIME")]
    frozen_before: Option<String>,
    /// Treat the past like the future
    #[arg(long, conflicts_with = "frozen_before")]
    no_freeze: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Evict {
    /// Movable tasks, the least important first; for a booking's sake, only those of lower priority
    Movable,
    /// Also the fixed bookings that an outage or the edit of a resource leaves without room
    Any,
}

impl Freeze {
    pub fn until(&self, zone: &Zone) -> Result<Option<Time>> {
        let now = Time::now().rounded_up(Length::SECOND);
        let given = flags::time("--frozen-before", self.frozen_before.as_deref(), now, zone)?;
        Ok((!self.no_freeze).then(|| given.unwrap_or(now)))
    }

    fn is_given(&self) -> bool {
        self.frozen_before.is_some() || self.no_freeze
    }
}

impl Room {
    pub fn request(&self, zone: &Zone) -> Result<MakeRoom> {
        let evict = match self.evict {
            None => Eviction::Unspecified,
            Some(Evict::Movable) => Eviction::Movable,
            Some(Evict::Any) => Eviction::Any,
        };
        let frozen_before = self.freeze.until(zone)?.map(Into::into);
        Ok(MakeRoom { max_moves: self.max_moves, frozen_before, evict: evict.into() })
    }

    fn has_limits(&self) -> bool {
        self.max_moves.is_some() || self.evict.is_some()
    }
}

impl OptionalRoom {
    pub fn is_asked_for(&self) -> bool {
        self.make_room
    }

    pub fn request(&self, zone: &Zone) -> Result<Option<MakeRoom>> {
        if self.make_room {
            return self.room.request(zone).map(Some);
        }
        if self.room.has_limits() || self.room.freeze.is_given() {
            return Err(invalid("--max-moves, --evict, --frozen-before and --no-freeze need --make-room"));
        }
        Ok(None)
    }

    /// For a task that is placed anew. Even if nothing else may move, it must not end up in the past.
    pub fn request_or_freeze(&self, zone: &Zone) -> Result<Option<MakeRoom>> {
        if self.make_room || self.room.has_limits() {
            return self.request(zone);
        }
        Ok(Some(MakeRoom { max_moves: Some(0), ..self.room.request(zone)? }))
    }
}
