//! The baseline: the O(n²) checker of Baptiste, Le Pape and Nuijten under plain bisection.

use slotwise_core::bound::Job;

/// The least makespan from `low` to `high` at which no interval is overloaded.
pub fn energetic_bound(capacity: u32, jobs: &[Job], mut low: i64, mut high: i64) -> i64 {
    let mirrored: Vec<_> = jobs.iter().map(|job| Job { release: job.tail, tail: job.release, ..*job }).collect();
    while low < high {
        let middle = low.midpoint(high);
        if passes(capacity, jobs, middle) && passes(capacity, &mirrored, middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    low
}

/// At `at`, the rate at which energy must be spent changes, for intervals that start from `from` up to `until`.
struct Change {
    at: i64,
    rate: i64,
    from: i64,
    until: i64,
}

impl Change {
    fn rate_for(&self, start: i64) -> i64 {
        if (self.from..self.until).contains(&start) { self.rate } else { 0 }
    }
}

fn passes(capacity: u32, jobs: &[Job], makespan: i64) -> bool {
    // A sliding change happens at `at` less the start of the interval.
    let (mut starts, mut fixed, mut sliding) = (Vec::new(), Vec::new(), Vec::new());
    for job in jobs {
        let (release, deadline, rate) = (job.release, makespan - job.tail, i64::from(job.demand));
        let (earliest_end, latest_start) = (release + job.duration, deadline - job.duration);
        starts.extend([release, earliest_end, latest_start]);
        fixed.push(Change { at: latest_start, rate, from: 0, until: earliest_end });
        fixed.push(Change { at: deadline, rate: -rate, from: 0, until: release });
        fixed.push(Change { at: earliest_end, rate: -rate, from: latest_start, until: earliest_end });
        sliding.push(Change {
            at: release + deadline,
            rate: -rate,
            from: release,
            until: earliest_end.min(latest_start),
        });
    }
    starts.sort_unstable();
    starts.dedup();
    fixed.sort_unstable_by_key(|change| change.at);
    sliding.sort_unstable_by_key(|change| change.at);

    starts.into_iter().all(|start| {
        let (mut end, mut slack, mut slope) = (start, 0, i64::from(capacity));
        let mut reach = |at: i64, rate: i64| {
            slack += slope * (at.max(start) - end);
            (end, slope) = (at.max(start), slope - rate);
            slack >= 0
        };
        let mut sliding = sliding.iter().filter(|change| change.rate_for(start) != 0).peekable();
        fixed.iter().all(|change| {
            while let Some(earlier) = sliding.next_if(|other| other.at - start <= change.at) {
                if !reach(earlier.at - start, earlier.rate) {
                    return false;
                }
            }
            reach(change.at, change.rate_for(start))
        })
    })
}
