//! The first hour that is free, behind 100,000 bookings with shorter gaps between them.

use anyhow::{Result, ensure};
use slotwise_client::v1::NearestRequest;
use slotwise_tests::{Server, at, pair, seconds};

use crate::Options;
use crate::systems::slotwise::Slotwise;
use crate::systems::{System, postgres};
use crate::trial::{Load, Table, Trial};
use crate::work::{Booking, resource_name};

const BOOKINGS: i64 = 100_000;
const WANTED_MINUTES: i64 = 60;

/// Each gives the end of the first booking that a long enough gap follows.
const QUERIES: [(&str, &str); 3] = [
    (
        "PostgreSQL, window function",
        "SELECT after FROM (SELECT after, lead(first) OVER (ORDER BY first) AS next FROM plain WHERE resource = 0) AS pairs
         WHERE next IS NULL OR next - after >= $1 LIMIT 1",
    ),
    (
        "PostgreSQL, anti-join",
        "SELECT after FROM plain AS a WHERE resource = 0 AND NOT EXISTS (
             SELECT FROM plain AS b WHERE b.resource = 0 AND b.first >= a.after AND b.first < a.after + $1
         ) ORDER BY first LIMIT 1",
    ),
    (
        "PostgreSQL, multirange",
        "SELECT lower(gap) FROM unnest((SELECT '{[0,)}'::int8multirange - range_agg(int8range(first, after)) FROM plain WHERE resource = 0)) AS gap
         WHERE upper_inf(gap) OR upper(gap) - lower(gap) >= $1 LIMIT 1",
    ),
];

pub async fn compare(options: &Options) -> Result<()> {
    let bookings: Vec<_> = (0..BOOKINGS)
        .map(|i| Booking { resource: 0, start: i * 60, end: i * 60 + 45, id: i.cast_unsigned() })
        .collect();
    let expected = bookings[bookings.len() - 1].end;
    let (server, postgres) = (Server::start(&[]), postgres::start());
    let slotwise = Slotwise::prepare(&server, "", 1).await?;
    for batch in bookings.chunks(1000) {
        slotwise.book(0, batch).await?;
    }
    let database = postgres::connect(&postgres).await?;
    let (starts, ends): (Vec<_>, Vec<_>) = bookings.iter().map(|booking| (booking.start, booking.end)).unzip();
    database
        .batch_execute(
            "CREATE TABLE plain (resource int, first bigint, after bigint); SET work_mem = '256MB'; SET jit = off",
        )
        .await?;
    database
        .execute("INSERT INTO plain SELECT 0, * FROM unnest($1::bigint[], $2::bigint[])", &[&starts, &ends])
        .await?;
    database.batch_execute("CREATE INDEX ON plain (resource, first) INCLUDE (after)").await?;
    database.batch_execute("VACUUM ANALYZE plain").await?;

    let (mut table, is_over) = (Table::default(), |elapsed| elapsed >= options.trial_time());
    let request = NearestRequest {
        resource: resource_name(0),
        at: Some(at(0)),
        min_duration: seconds(WANTED_MINUTES * 60),
        ..Default::default()
    };
    for _ in 0..options.rounds {
        let nearest = async |_| {
            ensure!(
                pair(slotwise.client.nearest(request.clone()).await?.free).0 == expected * 60,
                "Slotwise found the wrong gap"
            );
            Ok(())
        };
        table.add("Slotwise", Trial::run(Load::LONE, is_over, nearest).await?);
        for (name, sql) in QUERIES {
            let statement = database.prepare(sql).await?;
            let query = async |_| {
                ensure!(
                    database.query_one(&statement, &[&WANTED_MINUTES]).await?.get::<_, i64>(0) == expected,
                    "{name} found the wrong gap"
                );
                Ok(())
            };
            table.add(name, Trial::run(Load::LONE, is_over, query).await?);
        }
    }
    table.print("First gap behind 100,000 bookings");
    Ok(())
}
