//! The outcomes of one message of a pipeline. They are rendered as late as can be, by the task that sends them, while
//! the task that applies messages goes on to the next.

use prost::Message;
use slotwise_core::ledger::Event;
use slotwise_core::model::Revision;
use slotwise_core::rules::Answer;
use slotwise_proto::v1 as pb;

use crate::engine::Done;
use crate::fault::Result;
use crate::wire::render;

/// More than an outcome takes without its record.
const BARE_OUTCOME_BYTES: usize = 16;

pub struct Outcomes {
    omits_records: bool,
    /// The earlier ones.
    rendered: Vec<pb::Outcome>,
    rendered_bytes: usize,
    waiting: Vec<Waiting>,
    /// An estimate, which errs upwards.
    waiting_bytes: usize,
}

enum Waiting {
    Done(Done<Answer>, Revision),
    Bare { revision: Revision, replayed: bool },
    Failed(Box<pb::Outcome>),
}

impl Outcomes {
    pub fn new(count: usize, omits_records: bool) -> Outcomes {
        let waiting = Vec::with_capacity(count);
        Outcomes { omits_records, rendered: Vec::new(), rendered_bytes: 0, waiting, waiting_bytes: 0 }
    }

    pub fn push(&mut self, result: Result<(Done<Answer>, Revision)>) {
        let (waiting, bytes) = match result {
            Ok((done, revision)) if self.omits_records => {
                (Waiting::Bare { revision, replayed: matches!(done.answer, Answer::Replayed(_)) }, BARE_OUTCOME_BYTES)
            }
            Ok((done, revision)) => {
                let bytes = BARE_OUTCOME_BYTES + weight(&done);
                (Waiting::Done(done, revision), bytes)
            }
            Err(fault) => {
                let outcome = fault.into_outcome();
                let bytes = outcome.encoded_len();
                (Waiting::Failed(Box::new(outcome)), bytes)
            }
        };
        self.waiting.push(waiting);
        self.waiting_bytes += bytes;
    }

    /// Roughly their encoded size.
    pub fn bytes(&self) -> usize {
        self.rendered_bytes + self.waiting_bytes
    }

    /// Near the limit, it renders them to find out their exact size.
    pub fn exceed(&mut self, limit: usize) -> bool {
        if self.bytes() > limit {
            let first_new = self.rendered.len();
            self.render();
            self.rendered_bytes += self.rendered[first_new..].iter().map(Message::encoded_len).sum::<usize>();
        }
        self.bytes() > limit
    }

    pub fn into_response(mut self) -> pb::PipelineResponse {
        self.render();
        pb::PipelineResponse { outcomes: self.rendered }
    }

    fn render(&mut self) {
        self.waiting_bytes = 0;
        self.rendered.extend(self.waiting.drain(..).map(|waiting| match waiting {
            Waiting::Bare { revision, replayed } => {
                pb::Outcome { revision: revision.0, replayed, ..Default::default() }
            }
            Waiting::Done(done, revision) => render::outcome(done.events().first(), &done.answer, revision),
            Waiting::Failed(outcome) => *outcome,
        }));
    }
}

/// Of all that it keeps in memory, though only one record is sent.
fn weight(done: &Done<Answer>) -> usize {
    match (done.events(), &done.answer) {
        ([], Answer::KeptResource(resource)) => resource.weight(),
        ([], answer) => answer.reservation().map_or(0, |reservation| reservation.weight()),
        (events, _) => events.iter().map(Event::weight).sum(),
    }
}
