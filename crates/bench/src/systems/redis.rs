//! Redis: a sorted set for each resource, and a Lua script that checks and inserts.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, cmd};
use tempfile::TempDir;

use super::System;
use crate::work::{Booking, id_number, resource_name};

/// A member is `END:ID`, with an id of 23 bytes, scored by its start. Only the last one that starts before the new end can overlap.
const SCRIPT: &str = "
    local accepted = {}
    for i, key in ipairs(KEYS) do
        local start, before_end, member = ARGV[3 * i - 2], ARGV[3 * i - 1], ARGV[3 * i]
        local last = redis.call('ZREVRANGEBYSCORE', key, before_end, '-inf', 'LIMIT', '0', '1')[1]
        if last and tonumber(string.sub(last, 1, -25)) > tonumber(start) then
            accepted[i] = 0
        else
            accepted[i] = redis.call('ZADD', key, start, member)
        end
    end
    return accepted";
/// The same for one booking, without the cost of the loop and the table.
const SCRIPT_FOR_ONE: &str = "
    local last = redis.call('ZREVRANGEBYSCORE', KEYS[1], ARGV[2], '-inf', 'LIMIT', '0', '1')[1]
    if last and tonumber(string.sub(last, 1, -25)) > tonumber(ARGV[1]) then return 0 end
    return redis.call('ZADD', KEYS[1], ARGV[1], ARGV[3])";

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// All callers share a connection, on which their commands are pipelined.
    Shared,
    ConnectionEach,
    /// One call of the script makes a whole message's bookings.
    Looping,
}

pub struct Redis {
    connections: Vec<MultiplexedConnection>,
    script: String,
    style: Style,
    resources: i32,
    _process: Process,
}

struct Process(Child, #[expect(dead_code, reason = "deleted when dropped")] TempDir);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

impl Redis {
    pub async fn start(style: Style, callers: usize, resources: i32) -> Result<Redis> {
        let (folder, port) = (tempfile::tempdir()?, slotwise_tests::free_port().to_string());
        let mut command = Command::new("redis-server");
        command.args([
            "--bind",
            "127.0.0.1",
            "--port",
            &port,
            "--save",
            "",
            "--appendonly",
            "yes",
            "--appendfsync",
            "always",
        ]);
        let child = command.current_dir(&folder).stdout(Stdio::null()).spawn().context("cannot start redis-server")?;
        let process = Process(child, folder);
        let client = redis::Client::open(format!("redis://127.0.0.1:{port}"))?;
        let no_delay = redis::io::tcp::TcpSettings::default().set_nodelay(true);
        let config = AsyncConnectionConfig::new().set_tcp_settings(no_delay);
        for _ in 0..100 {
            if client.get_multiplexed_async_connection().await.is_ok() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let mut connections = Vec::new();
        for _ in 0..if style == Style::ConnectionEach { callers } else { 1 } {
            connections.push(client.get_multiplexed_async_connection_with_config(&config).await?);
        }
        let source = if style == Style::Looping { SCRIPT } else { SCRIPT_FOR_ONE };
        let script = cmd("SCRIPT").arg("LOAD").arg(source).query_async(&mut connections[0]).await?;
        Ok(Redis { connections, script, style, resources, _process: process })
    }

    fn call(&self, bookings: &[Booking]) -> redis::Cmd {
        let mut call = cmd("EVALSHA");
        call.arg(&self.script).arg(bookings.len());
        for booking in bookings {
            call.arg(resource_name(booking.resource));
        }
        for booking in bookings {
            call.arg(booking.start).arg(booking.end - 1).arg(format!("{}:{}", booking.end, booking.id_text()));
        }
        call
    }
}

impl System for Redis {
    async fn book(&self, caller: usize, bookings: &[Booking]) -> Result<Vec<bool>> {
        let connection = &mut self.connections[caller % self.connections.len()].clone();
        Ok(match (self.style, bookings) {
            (Style::Looping, _) => self.call(bookings).query_async(connection).await?,
            (_, [_]) => vec![self.call(bookings).query_async(connection).await?],
            _ => {
                let mut pipeline = redis::Pipeline::with_capacity(bookings.len());
                for booking in bookings.chunks(1) {
                    pipeline.add_command(self.call(booking));
                }
                pipeline.query_async(connection).await?
            }
        })
    }

    async fn stored(&self) -> Result<Vec<Booking>> {
        let mut stored = Vec::new();
        for resource in 0..self.resources {
            let mut range = cmd("ZRANGE");
            range.arg(resource_name(resource)).arg(0).arg(-1).arg("WITHSCORES");
            for (member, start) in range.query_async::<Vec<(String, i64)>>(&mut self.connections[0].clone()).await? {
                let (end, id) = member.split_once(':').context("a member is malformed")?;
                stored.push(Booking { resource, start, end: end.parse()?, id: id_number(id)? });
            }
        }
        Ok(stored)
    }
}
