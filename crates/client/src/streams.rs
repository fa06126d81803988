//! The calls that stream: Watch, Plan, Backup and Restore.

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use slotwise_proto::v1::plan_response::Event as PlanEvent;
use slotwise_proto::v1::*;
use tonic::Code;

use crate::client::Repeat;
use crate::transport::Answers;
use crate::{Client, Error, Result};

const RESTORE_MESSAGE_BYTES: usize = 256 << 10;

fn cut_short() -> Error {
    Error::new(Code::Unavailable, "the server ended the stream early")
}

struct Watcher {
    client: Client,
    /// Its `after_revision` follows what has been delivered.
    request: WatchRequest,
    messages: Answers<WatchResponse>,
}

impl Client {
    async fn open<Q, A>(&self, path: &'static str, request: &Q, repeat: Repeat) -> Result<Answers<A>>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        self.retrying(repeat, |_| self.transport.stream(path, stream::iter([request.clone()]))).await
    }

    /// Opens a watch and reads its first message, which gives the revision that it starts from.
    async fn open_watch(&self, request: &WatchRequest) -> Result<(WatchResponse, Answers<WatchResponse>)> {
        let attempt = |_| async {
            let requests = stream::iter([request.clone()]);
            let mut messages = self.transport.stream("/slotwise.v1.NamespaceService/Watch", requests).await?;
            Ok((messages.message().await?.ok_or_else(cut_short)?, messages))
        };
        self.retrying(Repeat::Harmless, attempt).await
    }

    /// Follows a namespace's changes, and goes on where it was after a restart or a failover.
    ///
    /// The first item has no events and gives the starting revision; others without events report progress. Each
    /// revision comes whole, so `more` is never set. The stream ends only with an error, such as `OutOfRange` once the
    /// next change is no longer kept.
    pub async fn watch(
        &self,
        mut request: WatchRequest,
    ) -> Result<impl Stream<Item = Result<WatchResponse>> + Send + Unpin + use<>> {
        self.fill(&mut request.namespace);
        let (opening, messages) = self.open_watch(&request).await?;
        request.after_revision = Some(opening.revision);
        let watcher = Watcher { client: self.clone(), request, messages };
        let changes = stream::try_unfold(watcher, |mut watcher| async { Ok(Some((watcher.next().await?, watcher))) });
        Ok(stream::iter([Ok(opening)]).chain(changes).boxed())
    }

    /// Fits in the most important of a batch of tasks, telling `progress` how it goes, and joins the parts of the result.
    /// Dropping the future cancels the plan.
    pub async fn plan(&self, mut request: PlanRequest, mut progress: impl FnMut(PlanProgress)) -> Result<PlanResult> {
        self.fill(&mut request.namespace);
        let mut messages: Answers<PlanResponse> =
            self.open("/slotwise.v1.PlanningService/Plan", &request, Repeat::Unsafe).await?;
        let mut whole = PlanResult::default();
        let error = loop {
            match messages.message().await.map(|message| message.map(|message| message.event)) {
                Ok(Some(Some(PlanEvent::Progress(news)))) => progress(news),
                Ok(Some(Some(PlanEvent::Result(mut part)))) => {
                    whole.placed.append(&mut part.placed);
                    whole.unassigned.append(&mut part.unassigned);
                    whole.moves.append(&mut part.moves);
                    if !part.more {
                        return Ok(PlanResult {
                            placed: whole.placed,
                            unassigned: whole.unassigned,
                            moves: whole.moves,
                            ..part
                        });
                    }
                }
                Ok(Some(_)) => {}
                Ok(None) => break cut_short(),
                Err(status) => break Error::from(status),
            }
        };
        let in_doubt = error.leaves_doubt() && !request.validate_only;
        Err(error.in_doubt(in_doubt))
    }

    /// Streams a backup of a namespace. Joined, the chunks are a file for [`Client::restore`].
    pub async fn backup(
        &self,
        mut request: BackupRequest,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + Send + Unpin + use<>> {
        self.fill(&mut request.namespace);
        let messages: Answers<BackupResponse> =
            self.open("/slotwise.v1.NamespaceService/Backup", &request, Repeat::Harmless).await?;
        Ok(messages.map_ok(|message| message.chunk).map_err(Error::from))
    }

    /// Loads a backup, in chunks of any size, into the client's namespace, which must be empty. A backup that ends early
    /// is refused whole.
    pub async fn restore(&self, chunks: impl Stream<Item = Vec<u8>> + Send + 'static) -> Result<RestoreResponse> {
        let first = RestoreRequest { namespace: self.namespace().into(), chunk: Vec::new() };
        let pieces = chunks
            .flat_map(|chunk| stream::iter(Vec::from_iter(chunk.chunks(RESTORE_MESSAGE_BYTES).map(<[u8]>::to_vec))));
        let requests = stream::iter([first]).chain(pieces.map(|chunk| RestoreRequest { chunk, ..Default::default() }));
        let answer = async {
            let mut answers = self.transport.stream("/slotwise.v1.NamespaceService/Restore", requests).await?;
            answers.message().await?.ok_or_else(cut_short)
        };
        answer.await.map_err(|error: Error| error.clone().in_doubt(error.leaves_doubt()))
    }
}

impl Watcher {
    async fn next(&mut self) -> Result<WatchResponse> {
        let mut events = Vec::new();
        loop {
            match self.messages.message().await.map_err(Error::from).and_then(|message| message.ok_or_else(cut_short)) {
                Ok(mut part) => {
                    events.append(&mut part.events);
                    if !part.more {
                        self.request.after_revision = Some(part.revision);
                        return Ok(WatchResponse { events, ..part });
                    }
                }
                Err(error) if error.code() == Code::Unavailable && !self.client.transport.retry_for.is_zero() => {
                    // A revision that came only in part comes again from its start.
                    events.clear();
                    self.messages = self.client.open_watch(&self.request).await?.1;
                }
                Err(error) => return Err(error),
            }
        }
    }
}
