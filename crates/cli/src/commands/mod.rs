//! The commands that are clients of a server.

mod availability;
mod backup;
mod bookings;
mod bound;
mod completions;
mod description;
mod edit;
mod export;
mod flags;
mod health;
mod import;
mod namespaces;
mod order;
mod outage;
mod plan;
mod repeat;
mod reschedule;
mod resources;
mod room;
mod show;
mod tasks;
mod terms;
mod watch;

use anyhow::Result;
use clap::Subcommand;

use crate::connection::Connection;
use crate::output::Output;

/// Each row is a command, in the order of `--help`, and the module whose type of that name has its flags and runs it.
macro_rules! commands {
    ($($module:ident::$name:ident,)*) => {
        #[derive(Subcommand)]
        pub enum ClientCommand {
            $($name(Box<$module::$name>),)*
        }

        impl ClientCommand {
            pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
                match self {
                    $(Self::$name(command) => Box::pin(command.run(connection, out)).await,)*
                }
            }
        }
    };
}

commands! {
    resources::Resources,
    bookings::Bookings,
    bookings::Reserve,
    bookings::Release,
    reschedule::Reschedule,
    edit::Edit,
    bookings::Confirm,
    availability::Query,
    availability::Intersect,
    tasks::Find,
    tasks::Insert,
    order::InsertOrder,
    outage::Outage,
    tasks::Pin,
    tasks::Admit,
    plan::Plan,
    bound::Bound,
    show::Show,
    watch::Watch,
    import::Import,
    export::Export,
    namespaces::Namespaces,
    namespaces::Fork,
    namespaces::Prune,
    backup::Backup,
    backup::Restore,
    health::Health,
    completions::Completions,
}
