//! Moves and time per insert, for the allocators and for two simpler methods, as the schedule grows.
//!
//! Every insert starts from the same schedule, and its time covers deciding and applying the change in memory.

mod baseline;
mod workload;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use fastrand::Rng;
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::ledger::{Event, Events, Ledger};
use slotwise_core::model::fingerprint::Fingerprint;
use slotwise_core::model::{Labels, LaneKind, Reservation, Track, Units};
use slotwise_core::solve::lanes::{self, Admit};
use slotwise_core::solve::{Insert, Move, insert};
use workload::{LENGTH, RESOURCE, Shape, Workload};

// It replaces `malloc`, as in the server.
extern crate mimalloc as _;

/// A slow method makes this many inserts even if that takes longer than it was given.
const LEAST_INSERTS: usize = 3;

#[derive(Parser)]
struct Options {
    /// How many tasks the schedules hold.
    #[arg(long, value_delimiter = ',', default_value = "10000,100000,1000000")]
    #[arg(value_parser = clap::value_parser!(u32).range(1000..=10_000_000))]
    tasks: Vec<u32>,
    /// Run only these schedules, and not the online lane.
    #[arg(long, value_delimiter = ',')]
    shapes: Vec<Shape>,
    /// The most inserts for each figure.
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    inserts: u32,
    /// The seconds after which a figure takes no further inserts.
    #[arg(long, default_value_t = 1)]
    seconds: u64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    Lane,
    General,
    Shift,
    Resolve,
}

/// Means over the inserts.
#[derive(Clone, Copy)]
struct Figure {
    /// Tasks that were moved or evicted.
    disturbed: f64,
    time: Duration,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let sizes: String = options.tasks.iter().map(|count| format!(" {count} tasks: moves | time |")).collect();
    println!("| Schedule | Method |{sizes} Worst growth in time |");
    println!("|---|---|{}", "--:|".repeat(2 * options.tasks.len() + 1));
    for &shape in if options.shapes.is_empty() { Shape::value_variants() } else { &options.shapes } {
        let name = shape.to_possible_value().context("a shape has no name")?;
        let figures = options.tasks.iter().map(|count| compare(shape, *count, &options)).collect::<Result<Vec<_>>>()?;
        for (index, method) in methods(shape).iter().enumerate() {
            print_row(name.get_name(), method.name(), figures.iter().map(|figures| figures[index]).collect());
        }
    }
    if options.shapes.is_empty() {
        print_row("online", "lane", options.tasks.iter().map(|count| online(*count, &options)).collect::<Result<_>>()?);
    }
    Ok(())
}

fn methods(shape: Shape) -> &'static [Method] {
    match shape {
        Shape::Packed | Shape::Grid => &[Method::Lane, Method::General, Method::Shift, Method::Resolve],
        Shape::PackedGrowing | Shape::SpreadGrowing => &[Method::Lane, Method::Shift, Method::Resolve],
        Shape::Aligned => &[Method::Lane, Method::General, Method::Resolve],
    }
}

impl Method {
    fn name(self) -> &'static str {
        match self {
            Method::Lane => "lane",
            Method::General => "general",
            Method::Shift => "shift",
            Method::Resolve => "re-solve",
        }
    }
}

/// A figure for each of the shape's methods.
fn compare(shape: Shape, count: u32, options: &Options) -> Result<Vec<Figure>> {
    let workload = Workload::new(shape, count.into(), options.inserts as usize, &mut Rng::with_seed(options.seed));
    let mut figures = Vec::new();
    for methods in methods(shape).chunk_by(|a, b| *a != Method::Lane && *b != Method::Lane) {
        let (ledger, reservations) = workload.ledger(methods == [Method::Lane])?;
        for method in methods {
            figures.push(measure(&ledger, &workload.inserts, options, |window| {
                let request = Insert::new(workload::task("new", window));
                let answer = match method {
                    Method::Lane | Method::General => {
                        return Ok(insert::insert(&ledger, &request, Time(0), &mut Budget::unlimited())?.events);
                    }
                    Method::Shift => baseline::shift(&workload.tasks, window),
                    Method::Resolve => baseline::resolve(&workload.tasks, window),
                };
                let (start, moves) = answer.context("a baseline found no room")?;
                let slot = |start| workload::slot(Interval::starting(start, Span(LENGTH)), None);
                let moves =
                    moves.into_iter().map(|(index, to)| Move { before: reservations[index].clone(), to: slot(to) });
                let new = Reservation::of_task(request.task, slot(start), Fingerprint(0));
                Ok(moves.map(|moved| moved.event()).chain([Event::Booked(Arc::new(new))]).collect())
            })?);
        }
    }
    Ok(figures)
}

/// Arrivals at a lane with a running interval on each of `count` tracks, so that each evicts one.
fn online(count: u32, options: &Options) -> Result<Figure> {
    let mut rng = Rng::with_seed(options.seed);
    let running = (0..count).map(|track| {
        let slot = workload::slot(Interval::new(Time(0), Time(rng.i64(LENGTH..1 << 40))), Some(Track::new(track)));
        Arc::new(Reservation::new(track.to_string().as_str().into(), slot, Fingerprint(0)))
    });
    let ledger = workload::ledger(Units::new(count).context("no tracks")?, Some(LaneKind::Online), running.collect())?;
    let arrivals: Vec<_> = (0..options.inserts).map(|_| Interval::new(Time(1), Time(rng.i64(2..LENGTH)))).collect();
    measure(&ledger, &arrivals, options, |interval| {
        let request = Admit { resource: RESOURCE.into(), id: "new".into(), interval, labels: Labels::new() };
        Ok(lanes::admit(&ledger, &request)?.events)
    })
}

fn measure(
    ledger: &Ledger,
    inserts: &[Interval],
    options: &Options,
    decide: impl Fn(Interval) -> Result<Events>,
) -> Result<Figure> {
    let (mut made, mut disturbed, mut time) = (0, 0, Duration::ZERO);
    while made < inserts.len() && (made < LEAST_INSERTS || time.as_secs() < options.seconds) {
        let mut copy = ledger.clone();
        let began = Instant::now();
        let change = copy.commit(decide(inserts[made])?).context("an insert changed nothing")?;
        time += began.elapsed();
        ensure!(copy.schedules[RESOURCE].free().is_free(Interval::ALWAYS, 0), "an insert overbooked");
        disturbed += change.events.iter().filter_map(Event::before).count();
        made += 1;
    }
    Ok(Figure { disturbed: disturbed as f64 / made as f64, time: time / made as u32 })
}

fn print_row(schedule: &str, method: &str, figures: Vec<Figure>) {
    let cells: String = figures.iter().map(|own| format!(" {:.1} | {:.1?} |", own.disturbed, own.time)).collect();
    let growth = figures.windows(2).map(|pair| pair[1].time.div_duration_f64(pair[0].time)).reduce(f64::max);
    println!("| {schedule} | {method} |{cells} {} |", growth.map_or(String::new(), |ratio| format!("{ratio:.1}×")));
}
