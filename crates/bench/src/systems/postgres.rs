//! PostgreSQL: an exclusion constraint on a range. The table has no index on the id, which spares it some work.

use std::collections::HashSet;

use anyhow::Result;
use slotwise_tests::Postgres;
use tokio_postgres::{Client, NoTls, Statement};

use super::System;
use crate::work::{Booking, id_number};

const SCHEMA: &str = "
    CREATE EXTENSION IF NOT EXISTS btree_gist;
    DROP TABLE IF EXISTS bookings;
    CREATE TABLE bookings (id text, resource int, during int8range, EXCLUDE USING gist (resource WITH =, during WITH &&))";
const INSERT_ONE: &str = "INSERT INTO bookings VALUES ($1, $2, int8range($3, $4)) ON CONFLICT DO NOTHING";
const INSERT_MANY: &str = "
    INSERT INTO bookings SELECT id, resource, int8range(first, after)
    FROM unnest($1::text[], $2::int[], $3::bigint[], $4::bigint[]) AS new (id, resource, first, after)
    ON CONFLICT DO NOTHING RETURNING id";

pub fn start() -> Postgres {
    Postgres::start(&["shared_buffers = 1GB", "max_wal_size = 8GB"])
}

pub async fn connect(postgres: &Postgres) -> Result<Client> {
    let (client, connection) = tokio_postgres::connect(&postgres.url(), NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

/// Callers that share a connection have their statements pipelined on it.
pub struct Exclusion(Vec<(Client, [Statement; 2])>);

impl Exclusion {
    pub async fn prepare(postgres: &Postgres, connections: usize) -> Result<Exclusion> {
        let admin = connect(postgres).await?;
        admin.batch_execute(SCHEMA).await?;
        admin.batch_execute("CHECKPOINT").await?;
        let mut prepared = Vec::new();
        for _ in 0..connections {
            let client = connect(postgres).await?;
            let statements = [client.prepare(INSERT_ONE).await?, client.prepare(INSERT_MANY).await?];
            prepared.push((client, statements));
        }
        Ok(Exclusion(prepared))
    }
}

impl System for Exclusion {
    async fn book(&self, caller: usize, bookings: &[Booking]) -> Result<Vec<bool>> {
        let (client, [insert_one, insert_many]) = &self.0[caller % self.0.len()];
        if let [one] = bookings {
            return Ok(vec![
                client.execute(insert_one, &[&one.id_text(), &one.resource, &one.start, &one.end]).await? == 1,
            ]);
        }
        let (ids, resources, starts, ends): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
            bookings.iter().map(|booking| (booking.id_text(), booking.resource, booking.start, booking.end)).collect();
        let rows = client.query(insert_many, &[&ids, &resources, &starts, &ends]).await?;
        let accepted: HashSet<&str> = rows.iter().map(|row| row.get(0)).collect();
        Ok(ids.iter().map(|id| accepted.contains(id.as_str())).collect())
    }

    async fn stored(&self) -> Result<Vec<Booking>> {
        let rows = self.0[0].0.query("SELECT resource, lower(during), upper(during), id FROM bookings", &[]).await?;
        let booking = |row: &tokio_postgres::Row| {
            Ok(Booking { resource: row.get(0), start: row.get(1), end: row.get(2), id: id_number(row.get(3))? })
        };
        rows.iter().map(booking).collect()
    }
}
