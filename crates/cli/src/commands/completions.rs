//! `slotwise completions`.

use std::io::{self, Write};

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::connection::Connection;
use crate::output::Output;

/// Print a script that completes commands and flags in a shell
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(slotwise completions bash)
  slotwise completions fish > ~/.config/fish/completions/slotwise.fish")]
pub struct Completions {
    /// The shell to write it for
    shell: Shell,
}

impl Completions {
    pub async fn run(self, _: &Connection, _: &Output) -> Result<()> {
        // The generator would panic on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "slotwise", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
