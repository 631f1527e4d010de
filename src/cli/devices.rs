//! `pdhg devices`

use pdhg::Device;
use pdhg::gpu::adapters;
use serde_json::json;

use super::options::Common;
use super::summary::Exit;
use super::terminal;

pub fn run(common: &Common) -> Exit {
    let (adapters, threads) =
        (adapters(), Device::cpu().threads(common.threads.unwrap_or(0)).thread_count());
    let automatic = if adapters.iter().any(|adapter| !adapter.software) { "gpu" } else { "cpu" };
    if common.json {
        let adapters = adapters.iter().map(|a| json!({"name": a.name, "backend": a.backend, "driver": a.driver, "software": a.software}));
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
    terminal::print(format_args!("--device auto uses the {automatic}"));
    Exit::Done
}
