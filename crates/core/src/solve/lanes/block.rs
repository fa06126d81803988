//! Finds a few consecutive gaps that together could hold one more task.

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::lane::seats::{Range, Seats};

/// The most gaps that are scanned for the best block. More are first narrowed down by bisection.
const SCANNED_GAPS: usize = if cfg!(test) { 16 } else { 256 };
const GAPS_SCANNED_PER_STEP: usize = 32;

/// The gaps of a span lie between posts: its seats, and one imagined just beyond each end.
struct Posts<'a> {
    seats: &'a Seats,
    length: Span,
    /// How many seats lie before the span.
    skipped: usize,
    gaps: usize,
    outer: Range,
}

/// A stretch of at most `most_gaps` gaps, with the seats between them, in which `length` is free in all.
///
/// It never misses if the span has that much free for every `most_gaps` gaps. If the span is short enough to scan it
/// never misses at all, and gives the block with the fewest gaps.
pub fn find(
    seats: &Seats,
    span: Range,
    length: Span,
    most_gaps: usize,
    budget: &mut Budget<'_>,
) -> Result<Option<Interval>, Exhausted> {
    budget.spend(4)?;
    let posts = Posts::new(seats, span, length);
    let (mut from, mut to) = ((0, posts.outer.first), (posts.gaps, posts.outer.last));
    while posts.free(from, to) >= length && to.0 - from.0 > SCANNED_GAPS.max(most_gaps) {
        budget.spend(1)?;
        let blocks = (to.0 - from.0).div_ceil(most_gaps);
        let Some(middle) = posts.inner(from.0 + blocks / 2 * most_gaps) else { return Ok(None) };
        // Keep the half with more free time a block.
        let left = i128::from(posts.free(from, middle).0) * blocks.div_ceil(2) as i128;
        let right = i128::from(posts.free(middle, to).0) * (blocks / 2) as i128;
        if left >= right { to = middle } else { from = middle }
    }
    if posts.free(from, to) < length {
        return Ok(None);
    }
    budget.spend(((to.0 - from.0) / GAPS_SCANNED_PER_STEP) as u64)?;
    Ok(posts.scan(from, to, most_gaps))
}

/// A post's number and start.
type Post = (usize, Time);

impl<'a> Posts<'a> {
    fn new(seats: &'a Seats, span: Range, length: Span) -> Posts<'a> {
        let (skipped, reached) = (seats.rank(span.first), seats.rank(span.last + Span::TICK));
        // A seat that straddles an end of the span stands in for the imagined one.
        let (before, after) = (span.first - length, span.last + length);
        let before = skipped.checked_sub(1).and_then(|rank| seats.nth(rank)).map_or(before, |s| s.start.max(before));
        let after = seats.nth(reached).map_or(after, |seat| seat.start.min(after));
        Posts { seats, length, skipped, gaps: reached - skipped + 1, outer: Range::new(before, after) }
    }

    fn inner(&self, number: usize) -> Option<Post> {
        Some((number, self.seats.nth(self.skipped + number - 1)?.start))
    }

    fn free(&self, from: Post, to: Post) -> Span {
        to.1 - from.1 - Span(self.length.0 * (to.0 - from.0) as i64)
    }

    fn scan(&self, from: Post, to: Post, mut most_gaps: usize) -> Option<Interval> {
        let between = self.seats.iter(Range::new(from.1 + Span::TICK, to.1 - Span::TICK)).map(|seat| seat.start);
        let posts: Vec<Post> = [from.1].into_iter().chain(between).chain([to.1]).enumerate().collect();
        let (mut first, mut best) = (0, None);
        for &last in &posts {
            while self.free(posts[first], last) >= self.length {
                if last.0 - first <= most_gaps {
                    best = Some(Interval::new(posts[first].1 + self.length, last.1));
                    most_gaps = last.0 - first - 1;
                }
                first += 1;
            }
        }
        best
    }
}
