//! Paging. A token holds the last key of its page, and a hash that binds it to its request.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use prost::{Message, Name};
use slotwise_core::base::time::Time;
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::require;
use xxhash_rust::xxh3::Xxh3;

const DEFAULT_SIZE: usize = 1000;
pub const MAX_SIZE: usize = 10_000;
/// Leaves room for the rest of a message within the 4 MiB that stock clients accept.
pub const MAX_BYTES: usize = (4 << 20) - (64 << 10);

/// Where a page ended. Each listing uses the parts that it is ordered by.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key {
    pub time: Time,
    pub name: String,
}

impl Key {
    pub fn time(time: Time) -> Key {
        Key { time, name: String::new() }
    }

    pub fn name(name: &str) -> Key {
        Key { time: Time(0), name: name.into() }
    }
}

#[derive(Clone)]
pub struct Pager {
    pub size: usize,
    /// Absent on the first page.
    pub after: Option<Key>,
    binding: [u8; 8],
}

/// Takes the paging fields and the namespace out of a request, and makes a [`Pager`] bound to the rest of it.
macro_rules! pager {
    ($request:ident, $namespace:expr) => {{
        let (size, token) = (std::mem::take(&mut $request.page_size), std::mem::take(&mut $request.page_token));
        $request.namespace.clear();
        $crate::wire::page::Pager::new($namespace, &$request, size, &token)
    }};
}
pub(crate) use pager;

impl Pager {
    pub fn new<Q: Name>(namespace: &str, request: &Q, size: i32, token: &str) -> Result<Pager> {
        require(size >= 0, "page_size", "must not be negative")?;
        let size = if size == 0 { DEFAULT_SIZE } else { MAX_SIZE.min(size as usize) };
        let mut hasher = Xxh3::new();
        [Q::NAME.as_bytes(), &[0], namespace.as_bytes(), &[0], &request.encode_to_vec()]
            .into_iter()
            .for_each(|part| hasher.update(part));
        let binding = hasher.digest().to_le_bytes();
        let foreign = || Error::invalid("page_token", "is not from an earlier page of this same request");
        let after = (!token.is_empty()).then(|| decode(token, binding).ok_or_else(foreign)).transpose()?;
        Ok(Pager { size, after, binding })
    }

    /// The name after which this page begins.
    pub fn after_name(&self) -> &str {
        self.after.as_ref().map_or("", |key| &key.name)
    }

    /// Where this page of a listing that begins at `start` does.
    pub fn resume(&self, start: Time) -> Time {
        self.after.as_ref().map_or(start, |key| key.time.max(start))
    }

    /// Renders entries until the page is full, and returns them with the next token, which is empty at the end.
    pub fn fill<T, M: Message>(
        &self,
        entries: impl IntoIterator<Item = Result<T>>,
        render: impl Fn(&T) -> M,
        key: impl Fn(&T) -> Key,
    ) -> Result<(Vec<M>, String)> {
        let (mut page, mut room, mut last) = (Vec::new(), Room::default(), None);
        for entry in entries {
            let entry = entry?;
            let message = render(&entry);
            let is_full = page.len() == self.size || !room.takes(&message);
            if let Some(last) = last.as_ref().filter(|_| is_full) {
                let Key { time, name } = key(last);
                return Ok((
                    page,
                    URL_SAFE_NO_PAD.encode([&self.binding, &time.0.to_le_bytes(), name.as_bytes()].concat()),
                ));
            }
            page.push(message);
            last = Some(entry);
        }
        Ok((page, String::new()))
    }
}

fn decode(token: &str, binding: [u8; 8]) -> Option<Key> {
    let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
    let (time, name) = bytes.strip_prefix(&binding)?.split_first_chunk()?;
    Some(Key { time: Time(i64::from_le_bytes(*time)).checked()?, name: String::from_utf8(name.to_vec()).ok()? })
}

/// Counts the entries of one message against the size that stock clients accept.
#[derive(Default)]
pub struct Room {
    used: usize,
}

impl Room {
    /// Whether the entry still fits. The first always does.
    pub fn takes(&mut self, entry: &impl Message) -> bool {
        // A tag and a length precede it.
        let total = self.used + entry.encoded_len() + 6;
        let fits = self.used == 0 || total <= MAX_BYTES;
        if fits {
            self.used = total;
        }
        fits
    }
}
