//! Durable bookings on Slotwise, Redis and PostgreSQL in turn.

use anyhow::Result;
use slotwise_tests::{Postgres, Server};

use crate::Options;
use crate::systems::postgres::{self, Exclusion};
use crate::systems::redis::{Redis, Style};
use crate::systems::slotwise::Slotwise;
use crate::trial::{Load, Table, Trial};

pub async fn compare(options: &Options, load: Load) -> Result<()> {
    let (postgres, time) = ((!options.alone).then(postgres::start), options.trial_time());
    let redis_styles: &[_] = match load {
        _ if options.alone => &[],
        Load { callers: 1, .. } => &[("Redis", Style::Shared)],
        Load { batch: 1, .. } => {
            &[("Redis, a connection each", Style::ConnectionEach), ("Redis, one shared connection", Style::Shared)]
        }
        _ => &[("Redis, pipelined", Style::Shared), ("Redis, 256 in one script call", Style::Looping)],
    };
    for (resources, shape) in [(1000, "1,000 resources"), (1, "one resource")] {
        let mut table = Table::default();
        for _ in 0..options.rounds {
            let server = Server::start(&[]);
            table.add(
                "Slotwise",
                Trial::of_booking(&Slotwise::prepare(&server, "", resources).await?, load, resources, time).await?,
            );
            drop(server);
            for (name, style) in redis_styles {
                table.add(
                    name,
                    Trial::of_booking(&Redis::start(*style, load.callers, resources).await?, load, resources, time)
                        .await?,
                );
            }
            if let Some(postgres) = &postgres {
                add_exclusion(&mut table, postgres, load, resources, options).await?;
            }
        }
        table.print(&format!("{}, {shape}", load.title));
    }
    Ok(())
}

/// Statements of many rows go down one connection, since on several they would deadlock on each other's rows.
pub async fn add_exclusion(
    table: &mut Table,
    postgres: &Postgres,
    load: Load,
    resources: i32,
    options: &Options,
) -> Result<()> {
    for connections in if load.batch == 1 && load.callers > 1 { vec![load.callers, 8] } else { vec![1] } {
        let trial =
            Trial::of_booking(&Exclusion::prepare(postgres, connections).await?, load, resources, options.trial_time())
                .await?;
        table.add(
            &if connections == 1 { "PostgreSQL".into() } else { format!("PostgreSQL, {connections} connections") },
            trial,
        );
    }
    Ok(())
}
