//! A problem, as a plan file holds it, and the two solvers that it is given to.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use prost_reflect::prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor};
use serde_json::{Value, json};
use slotwise_client::v1::{DeleteNamespaceRequest, PlanRequest, PlanResult, Resource, Task};
use slotwise_client::{Client, FILE_DESCRIPTOR_SET};
use slotwise_tests::airlift::{self, Fleet};
use slotwise_tests::checker;

pub struct Problem {
    pub name: String,
    pub resources: Vec<Resource>,
    pub tasks: Vec<Task>,
}

/// A schedule that has passed the checker.
pub struct Solution {
    /// The tasks left out, from the highest priority down.
    pub losses: Vec<usize>,
    pub result: PlanResult,
    pub time: Duration,
}

impl Problem {
    pub fn airlift(fleet: Fleet, missions: usize, load: f64, seed: u64) -> Problem {
        let (resources, tasks) = airlift::generate(fleet, missions, load, seed);
        Problem { name: format!("{fleet:?}-{load}").to_lowercase(), resources, tasks }
    }

    pub fn read(path: &Path) -> Result<Problem> {
        let text = std::fs::read_to_string(path)?;
        let file: Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))?;
        let list = |key| file[key].as_array().with_context(|| format!("it has no list of {key}"));
        Ok(Problem {
            name: path.file_stem().unwrap_or_default().to_string_lossy().into(),
            resources: list("resources")?.iter().map(|json| from_json("Resource", json)).collect::<Result<_>>()?,
            tasks: list("tasks")?.iter().map(|json| from_json("Task", json)).collect::<Result<_>>()?,
        })
    }

    pub fn to_json(&self) -> Result<Value> {
        Ok(json!({"resources": to_json("Resource", &self.resources)?, "tasks": to_json("Task", &self.tasks)?}))
    }

    /// Plans and commits in an empty namespace. The time is that of the whole call, as the client sees it.
    pub async fn plan(&self, client: &Client, options: PlanRequest) -> Result<Solution> {
        for resource in &self.resources {
            client.put(resource.clone()).await?;
        }
        let request = PlanRequest { tasks: self.tasks.clone(), ..options };
        let started = Instant::now();
        let result = client.plan(request, |_| {}).await?;
        let time = started.elapsed();
        client.delete_namespace(DeleteNamespaceRequest { namespace: "default".into() }).await?;
        self.checked(result, time)
    }

    pub fn cp_sat(&self, python: &Path, seconds: u32, workers: u32, by_priority: bool) -> Result<Solution> {
        let mut input = self.to_json()?;
        input["by_priority"] = by_priority.into();
        let started = Instant::now();
        let answer = run_cp_sat(python, &input, seconds, workers).with_context(|| self.name.clone())?;
        self.checked(from_json("PlanResult", &answer)?, started.elapsed())
    }

    fn checked(&self, result: PlanResult, time: Duration) -> Result<Solution> {
        let losses = checker::check(&self.resources, &self.tasks, &[], &result);
        let losses = losses.map_err(|problem| anyhow!("a schedule for {} is invalid: {problem}", self.name))?;
        Ok(Solution { losses, result, time })
    }
}

pub fn run_cp_sat(python: &Path, input: &Value, seconds: u32, workers: u32) -> Result<Value> {
    let mut command = Command::new(python);
    command.args(["-c", include_str!("cp_sat.py"), &seconds.to_string(), &workers.to_string()]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().context("cannot start Python")?;
    let sent = child.stdin.take().context("Python has no input")?.write_all(input.to_string().as_bytes());
    let output = child.wait_with_output()?;
    ensure!(sent.is_ok() && output.status.success(), "CP-SAT failed");
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn descriptor(name: &str) -> Result<MessageDescriptor> {
    static POOL: LazyLock<Option<DescriptorPool>> = LazyLock::new(|| DescriptorPool::decode(FILE_DESCRIPTOR_SET).ok());
    let found = POOL.as_ref().and_then(|pool| pool.get_message_by_name(&format!("slotwise.v1.{name}")));
    found.with_context(|| format!("the API has no {name}"))
}

fn from_json<M: Message + Default>(name: &str, json: &Value) -> Result<M> {
    Ok(DynamicMessage::deserialize(descriptor(name)?, json)?.transcode_to()?)
}

pub fn to_json(name: &str, messages: &[impl Message]) -> Result<Vec<Value>> {
    let values = messages.iter().map(|message| {
        let mut dynamic = DynamicMessage::new(descriptor(name)?);
        dynamic.transcode_from(message)?;
        Ok(serde_json::to_value(dynamic)?)
    });
    values.collect()
}
