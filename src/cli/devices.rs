//! `pdhg devices`

use clap::Args;
use pdhg::gpu::{Adapter, Checkup, Gpu, Trial, adapters};
use pdhg::{Device, Error, Result};
use serde_json::{Value, json};

use super::options::Common;
use super::summary::Exit;
use super::terminal;

/// List the CPU and the GPU adapters
#[derive(Args, Debug)]
pub struct DevicesCommand {
    /// Solve a small problem of every kind on each adapter, or on --adapter, and compare with the CPU
    #[arg(long)]
    check: bool,
}

impl DevicesCommand {
    pub fn run(&self, common: &Common) -> Result<Exit> {
        if self.check { check(common) } else { Ok(list(common)) }
    }
}

fn describe(Adapter { name, backend, driver, software, .. }: &Adapter) -> Value {
    json!({"name": name, "backend": backend, "driver": driver, "software": software})
}

fn check(common: &Common) -> Result<Exit> {
    let checkups: Box<dyn Iterator<Item = Checkup>> = match common.adapter.as_deref() {
        None if !adapters().is_empty() => Box::new(Checkup::all()),
        choice => Box::new([Checkup::of(&Gpu::open(choice)?)].into_iter()),
    };
    let show = |checkup: &Checkup| {
        if !common.json {
            terminal::print(format_args!("```text\n{checkup}\n```"));
        }
    };
    let checkups: Vec<Checkup> = checkups.inspect(show).collect();
    let passed = checkups.iter().all(Checkup::passed);
    if common.json {
        let trial = |Trial { problem, difference, seconds, failure, .. }: &Trial| json!({"problem": problem, "difference": difference, "seconds": seconds, "failure": failure});
        let adapters = checkups.iter().map(|checkup| {
            let mut adapter = describe(&checkup.adapter);
            adapter["trials"] = checkup.trials.iter().map(trial).collect();
            adapter
        });
        terminal::print(json!({"passed": passed, "adapters": adapters.collect::<Vec<_>>()}));
    }
    let cause = "some checks went wrong; please report the output, and use --device cpu meanwhile";
    if passed { Ok(Exit::Done) } else { Err(Error::Gpu(cause.into())) }
}

fn list(common: &Common) -> Exit {
    let (adapters, threads) =
        (adapters(), Device::cpu().threads(common.threads.unwrap_or(0)).thread_count());
    let automatic = if adapters.iter().any(|adapter| !adapter.software) { "gpu" } else { "cpu" };
    if common.json {
        let adapters = adapters.iter().map(describe);
        terminal::print(
            json!({"auto": automatic, "threads": threads, "adapters": adapters.collect::<Vec<_>>()}),
        );
        return Exit::Done;
    }
    terminal::print(format_args!("cpu    {threads} threads"));
    for (index, adapter) in adapters.iter().enumerate() {
        terminal::print(format_args!(
            "gpu {index}  {adapter}, {}, {}",
            adapter.backend, adapter.driver
        ));
    }
    if adapters.is_empty() {
        terminal::print("no GPU adapter was found; one needs a Vulkan, Metal or DirectX 12 driver");
    }
    let when = if automatic == "gpu" { " for work that is large enough" } else { "" };
    terminal::print(format_args!("--device auto uses the {automatic}{when}"));
    Exit::Done
}
