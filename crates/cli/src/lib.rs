//! The `slotwise` command: the server, and a client for it.
//!
//! This library is a part of the binary and has no stable API. Programs use `slotwise-client`.
#![doc(hidden)]

mod allocator;
mod chart;
mod commands;
mod connection;
mod failure;
mod files;
mod held;
mod near;
mod output;
mod serve;
mod time;
mod token_file;
mod typed;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::commands::ClientCommand;
use crate::connection::Connection;
use crate::output::Output;

/// A scheduling service that books resources without ever double-booking
#[derive(Parser)]
#[command(
    name = "slotwise",
    version,
    max_term_width = 120,
    after_help = "\
Examples:
  slotwise serve --demo
  slotwise reserve mill-1 --from 'tomorrow 14:00' --for 90m
  slotwise show

Exit codes: 0 done, 1 failed, 2 invalid input, 3 refused, 4 not found"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten, next_help_heading = "Output")]
    output: Output,
    #[command(flatten, next_help_heading = "Connection")]
    connection: Connection,
}

#[derive(Subcommand)]
enum Command {
    Serve(Box<serve::Serve>),
    #[command(flatten)]
    Client(ClientCommand),
}

/// `serve` by itself, so that it neither takes the client's flags nor trips over their variables.
#[derive(Parser)]
#[command(name = "slotwise")]
enum ServerCli {
    Serve(Box<serve::Serve>),
}

pub fn main() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|word| word == files::workbook::WORD) {
        return files::workbook::convert(std::env::args().skip(2).collect());
    }
    run()
}

#[tokio::main]
async fn run() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|word| word == "serve") {
        let ServerCli::Serve(serve) = ServerCli::parse();
        return failure::conclude(serve.run().await, &Output::default());
    }
    let Cli { command, output, connection } = Cli::parse();
    let result = match command {
        Command::Serve(serve) => serve.run().await,
        Command::Client(command) => command.run(&connection, &output).await,
    };
    failure::conclude(result, &output)
}
