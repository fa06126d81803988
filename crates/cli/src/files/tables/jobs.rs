//! A row a job, in ticks or in lengths of time.

use anyhow::Result;
use slotwise_client::v1::Job;

use crate::files::table::{Row, Sheet};
use crate::time::Length;
use crate::typed::{self, Parsed};

const FIGURES: [&str; 3] = ["release", "duration", "tail"];

pub struct Jobs {
    pub jobs: Vec<Job>,
    /// If the table has lengths of time: the longest of which they are all multiples. Coarser ticks give higher bounds.
    pub tick: Option<Length>,
}

pub fn read(sheet: &Sheet, capacity: u32) -> Result<Jobs> {
    let is_length = |text: &str| typed::length(text).is_ok_and(|length| length > Length::ZERO);
    let has_lengths = FIGURES.iter().any(|column| {
        sheet.layout.remark(column).is_some_and(typed::unit_of_time)
            || sheet.rows().any(|row| row.text(column).is_some_and(is_length))
    });
    let mut jobs = Vec::new();
    sheet.for_each_row(|row| {
        let [release, duration, tail] = FIGURES.map(|column| figure(row, column, has_lengths));
        let (release, duration, tail) =
            (release?.unwrap_or(0), row.require("duration", duration?)?, tail?.unwrap_or(0));
        let demand = row.optional("demand", typed::positive)?;
        if demand > Some(capacity) {
            return Err(row.fault("demand", format!("it is above the capacity of {capacity}, which --capacity sets")));
        }
        jobs.push(Job { release, duration, tail, demand });
        Ok(())
    })?;
    if !has_lengths {
        return Ok(Jobs { jobs, tick: None });
    }
    let tick =
        jobs.iter().flat_map(|job| [job.release, job.duration, job.tail]).fold(0, greatest_common_divisor).max(1);
    for job in &mut jobs {
        (job.release, job.duration, job.tail) = (job.release / tick, job.duration / tick, job.tail / tick);
    }
    Ok(Jobs { jobs, tick: Some(Length(tick)) })
}

fn figure(row: &Row, column: &str, is_length: bool) -> Parsed<Option<i64>> {
    if is_length {
        return Ok(row.length(column)?.map(|length| length.0));
    }
    row.optional(column, |text| match typed::integer(text)? {
        ..0 => Err("it must not be negative".into()),
        ticks => Ok(ticks),
    })
}

fn greatest_common_divisor(mut a: i64, mut b: i64) -> i64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
