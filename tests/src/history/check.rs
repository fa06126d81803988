//! The linearizability checker: the search of Wing and Gong, with Lowe's cache of the positions already tried.
//!
//! Replies carry revisions, which leave little choice: the search branches only where a call of unknown outcome may
//! have taken one.

use std::collections::HashSet;
use std::fmt;

use super::call::{Answer, Call, Reply};
use super::model::Model;

/// Something that happened between two ticks of a history's clock.
#[derive(Clone, Debug)]
pub struct Entry {
    pub start: u64,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Replied {
        call: Call,
        reply: Reply,
        end: u64,
    },
    /// It takes effect at any later moment before the next restart, or never.
    Unknown(Call),
    /// The server was replaced, and no call is under way.
    Restart,
}

/// What a linearizable history came to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub replies: usize,
    pub revisions: u64,
    /// How many replies told of a task that moved.
    pub moves: usize,
    pub unknown: usize,
    /// How many calls of unknown outcome took effect, in the order that was found.
    pub unknown_applied: usize,
}

/// The furthest that any order got.
pub struct Violation {
    model: Model,
    stuck: Vec<Entry>,
}

/// A point in an order. All entries before `next` are ordered, but for those in `open`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Position {
    model: Model,
    next: usize,
    open: Vec<usize>,
}

/// The entries must be in order of start.
pub fn check(entries: &[Entry]) -> Result<Summary, Violation> {
    let (mut stack, mut tried, mut furthest) = (vec![(Position::default(), 0)], HashSet::new(), Position::default());
    while let Some((mut position, unknown_applied)) = stack.pop() {
        let moves = position.advance(entries);
        if position.next == entries.len() && position.horizon(entries).is_none() {
            let count = |is_counted: fn(&Kind) -> bool| entries.iter().filter(|entry| is_counted(&entry.kind)).count();
            return Ok(Summary {
                replies: count(|kind| matches!(kind, Kind::Replied { .. })),
                moves: count(|kind| {
                    matches!(kind, Kind::Replied { reply: Reply::Answered(Answer::MadeRoom(..), _), .. })
                }),
                revisions: position.model.revision,
                unknown: count(|kind| matches!(kind, Kind::Unknown(_))),
                unknown_applied,
            });
        }
        if moves.is_empty() && position.next >= furthest.next {
            furthest = position;
        } else if moves.len() == 1 || tried.insert(position) {
            stack.extend(moves.into_iter().map(|(next, is_guess)| (next, unknown_applied + usize::from(is_guess))));
        }
    }
    Err(Violation { stuck: furthest.open.iter().map(|index| entries[*index].clone()).collect(), model: furthest.model })
}

impl Entry {
    /// The tick by which it must have happened.
    pub fn end(&self) -> Option<u64> {
        match self.kind {
            Kind::Replied { end, .. } => Some(end),
            Kind::Unknown(_) => None,
            Kind::Restart => Some(self.start),
        }
    }
}

impl Position {
    /// What starts after this tick has to wait for an entry that is open.
    fn horizon(&self, entries: &[Entry]) -> Option<u64> {
        self.open.iter().filter_map(|index| entries[*index].end()).min()
    }

    fn without(&self, index: usize, model: Model) -> Position {
        Position { model, next: self.next, open: self.open.iter().copied().filter(|open| *open != index).collect() }
    }

    /// Orders every reply that fits and changes nothing, which never closes a door. Returns the positions that can
    /// follow, the likeliest last, each with whether it takes a call of unknown outcome.
    fn advance(&mut self, entries: &[Entry]) -> Vec<(Position, bool)> {
        let (mut looked_at, mut writes) = (0, Vec::new());
        loop {
            while entries.get(self.next).is_some_and(|next| self.horizon(entries).is_none_or(|end| next.start < end)) {
                self.open.push(self.next);
                self.next += 1;
            }
            let Some(&index) = self.open.get(looked_at) else { break };
            looked_at += 1;
            let Kind::Replied { call, reply, .. } = &entries[index].kind else { continue };
            let revision = reply.revision().unwrap_or(self.model.revision + 1);
            if revision > self.model.revision + 1 {
                continue;
            }
            let (expected, model) = self.model.after(call, Some(reply));
            if expected == *reply && model.revision == self.model.revision {
                looked_at -= 1;
                self.open.remove(looked_at);
            } else if expected == *reply {
                writes.push((index, model));
            } else if revision <= self.model.revision {
                // Revisions only grow, so this reply can never fit.
                return Vec::new();
            }
        }
        let (mut moves, is_guess) = (Vec::new(), |index: &usize| entries[*index].end().is_none());
        for &index in &self.open {
            match &entries[index].kind {
                Kind::Unknown(call) => {
                    let models =
                        self.model.possible_after(call).into_iter().filter(|new| new.revision > self.model.revision);
                    moves.extend(models.map(|model| (self.without(index, model), true)));
                }
                Kind::Restart => {
                    let mut restarted = self.without(index, self.model.clone());
                    restarted.open.retain(|index| !is_guess(index));
                    moves.push((restarted, false));
                }
                Kind::Replied { .. } => {}
            }
        }
        moves.extend(writes.into_iter().map(|(index, model)| (self.without(index, model), false)));
        moves
    }
}

impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "no order of the calls explains their replies; the longest reaches {:?}", self.model)?;
        self.stuck.iter().try_for_each(|entry| match &entry.kind {
            Kind::Replied { call, .. } => writeln!(f, "{entry:?}\n    would get {:?}", self.model.after(call, None).0),
            _ => writeln!(f, "{entry:?}"),
        })
    }
}
