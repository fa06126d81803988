//! The wire between one node and the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use slotwise_tests::history::Link;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;

/// It ends, with all its connections, when dropped.
pub struct Proxy {
    pub port: u16,
    faults: Arc<Faults>,
    _listener: JoinSet<()>,
}

#[derive(Default)]
struct Faults {
    is_cut: watch::Sender<bool>,
    holds_loads: watch::Sender<bool>,
    has_held_a_load: AtomicBool,
    commits_to_lose: AtomicUsize,
    answers_to_lose: AtomicUsize,
}

impl Proxy {
    pub async fn to(database_port: u16) -> Proxy {
        let (listener, faults) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Faults>::default());
        let port = listener.local_addr().unwrap().port();
        let accept = {
            let faults = faults.clone();
            async move {
                let mut connections = JoinSet::new();
                while let Ok((node, _)) = listener.accept().await {
                    connections.spawn(relay(node, database_port, faults.clone()));
                }
            }
        };
        Proxy { port, faults, _listener: JoinSet::from_iter([accept]) }
    }

    /// While it is cut, bytes wait in silence. They arrive once it is not, however late that is.
    pub fn cut(&self, is_cut: bool) {
        self.faults.is_cut.send_replace(is_cut);
    }

    /// Keeps stored reservations from reaching the node, while all else does.
    pub fn hold_loads(&self, holds: bool) {
        self.faults.holds_loads.send_replace(holds);
    }

    pub fn has_held_a_load(&self) -> bool {
        self.faults.has_held_a_load.load(SeqCst)
    }

    /// Breaks the connection of each of the next `commits` before it arrives, and of the `answers` after those once the
    /// database has answered.
    pub fn lose(&self, commits: usize, answers: usize) {
        self.faults.commits_to_lose.store(commits, SeqCst);
        self.faults.answers_to_lose.store(answers, SeqCst);
    }

    pub fn has_lost_all(&self) -> bool {
        self.faults.commits_to_lose.load(SeqCst) + self.faults.answers_to_lose.load(SeqCst) == 0
    }
}

fn take_one(count: &AtomicUsize) -> bool {
    count.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)).is_ok()
}

async fn relay(mut node: TcpStream, database_port: u16, faults: Arc<Faults>) -> std::io::Result<()> {
    let mut database = TcpStream::connect(("127.0.0.1", database_port)).await?;
    node.set_nodelay(true).and(database.set_nodelay(true))?;
    let (mut request, mut answer, mut is_cut) = (vec![0; 1 << 16], vec![0; 1 << 16], faults.is_cut.subscribe());
    loop {
        let (bytes, is_request) = tokio::select! {
            count = node.read(&mut request) => (&request[..count?], true),
            count = database.read(&mut answer) => (&answer[..count?], false),
        };
        drop(is_cut.wait_for(|is_cut| !is_cut).await);
        let marker = Link::ID_PREFIX.as_bytes();
        let has_records = bytes.windows(marker.len()).any(|window| window == marker);
        if has_records && !is_request && *faults.holds_loads.borrow() {
            faults.has_held_a_load.store(true, SeqCst);
            drop(faults.holds_loads.subscribe().wait_for(|holds| !holds).await);
        }
        let is_commit = has_records && is_request;
        if bytes.is_empty() || (is_commit && take_one(&faults.commits_to_lose)) {
            return Ok(());
        }
        if is_request { &mut database } else { &mut node }.write_all(bytes).await?;
        if is_commit && take_one(&faults.answers_to_lose) {
            return database.read_u8().await.map(drop);
        }
    }
}
