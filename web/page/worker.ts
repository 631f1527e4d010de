// Runs the jobs, so that the page stays responsive even when the CPU solves.

import init, { Solver } from "../pkg/pdhg.js";
import { measure } from "./benchmark.js";
import type { DeviceName, GpuInfo, Job, Jobs, Reply, Request } from "./messages.js";
import { paintResult, toPicture } from "./pixels.js";

const loaded = init().then(
  () => true,
  () => false,
);
/** Only one solver is kept, because each holds the state of its last solve. */
let current: { device: DeviceName; solver: Solver; series?: number } | undefined;
let stopping = false;

function reply(message: Reply): void {
  postMessage(message);
}

function close(): void {
  current?.solver.free();
  current = undefined;
}

async function open(device: DeviceName): Promise<NonNullable<typeof current>> {
  if (current?.device === device) return current;
  close();
  current = { device, solver: device === "gpu" ? await Solver.gpu() : Solver.cpu() };
  return current;
}

/** wgpu passes on only an adapter's description, which browsers mostly leave empty. */
async function probe(): Promise<GpuInfo | null> {
  const opened = await open("gpu").catch(() => undefined);
  if (!opened) return null;
  const info = (await navigator.gpu.requestAdapter({ powerPreference: "high-performance" }))?.info;
  const name = info?.description || `${info?.vendor ?? ""} ${info?.architecture ?? ""}`.trim();
  return { name: name || "unnamed", software: opened.solver.software };
}

async function solve(ask: Jobs["solve"]["ask"]): Promise<Jobs["solve"]["answer"]> {
  const { photo, task, device, series } = ask;
  const opened = await open(device);
  // The levels that a segmentation settles on depend on its start, and a warm one saves it little.
  const warm = opened.series === series && task.problem !== "segment";
  delete opened.series;
  const { x, report } = await opened.solver.solve(
    toPicture(photo),
    { ...task, warm },
    (progress) => {
      reply({ kind: "progress", progress });
      return !stopping;
    },
  );
  // A cold solve that was cut short is no better a start than the data.
  if (warm || report.status === "converged") opened.series = series;
  return { pixels: paintResult(photo.pixels, x, task), report, warm };
}

async function run(job: Job): Promise<Jobs[keyof Jobs]["answer"]> {
  if (!(await loaded)) throw Object.assign(new Error(), { name: "LoadError" });
  if (job.kind === "probe") return probe();
  if (job.kind === "solve") return solve(job.ask);
  close();
  return measure(
    job.ask,
    (text) => reply({ kind: "text", text }),
    () => !stopping,
  );
}

addEventListener("message", async ({ data: request }: MessageEvent<Request>) => {
  stopping = request.kind === "stop";
  if (request.kind === "stop") return;
  try {
    reply({ kind: "done", answer: await run(request) });
  } catch (error) {
    const { name, message } = error instanceof Error ? error : new Error(String(error));
    reply({ kind: "failed", name, message });
  }
});

// A trap in wasm, as when memory runs out, rejects no promise of ours.
for (const event of ["error", "unhandledrejection"]) {
  addEventListener(event, () => reply({ kind: "failed", name: "Crash", message: "" }));
}
