//! The most intervals that fit on a number of tracks, when all are known in advance (GLF, by Faigle and Nawijn).

use std::collections::BTreeSet;

use crate::base::time::Interval;
use crate::model::Track;

/// The track of each interval, or `None` if it is left out. No choice leaves out fewer. O(n log n).
pub fn cover(tracks: u32, intervals: &[Interval]) -> Vec<Option<Track>> {
    let mut by_end: Vec<_> = intervals.iter().enumerate().map(|(index, own)| (own.end, own.start, index)).collect();
    by_end.sort_unstable();
    let mut unused = (0..tracks).map(Track::new);
    let mut busy_until = BTreeSet::new();
    let mut chosen = vec![None; intervals.len()];
    for (end, start, index) in by_end {
        // The tightest fit keeps the tracks that came free sooner for intervals that start sooner.
        let tightest = busy_until.range(..=(start, Track::new(u32::MAX))).next_back().copied();
        chosen[index] =
            tightest.and_then(|entry| busy_until.take(&entry)).map(|(_, track)| track).or_else(|| unused.next());
        busy_until.extend(chosen[index].map(|track| (end, track)));
    }
    chosen
}
