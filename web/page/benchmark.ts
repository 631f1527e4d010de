// Times the GPU against the CPU, as `pdhg bench` does.

import { type Picture, type Solution, Solver, type Task } from "../pkg/pdhg.js";
import type { GpuInfo } from "./messages.js";

/** A solve is given up after this many seconds. */
const PATIENCE = 3;
const SIDES = [256, 1024, 2048];
const TASKS: Record<string, Task> = {
  rof: { problem: "denoise", mu: 0.05 },
  tvl1: { problem: "denoise", model: "tvl1", mu: 1 },
  deblur: { problem: "deblur", gaussian: 2, mu: 0.5 },
};
const HEADINGS = [
  "problem",
  "size",
  "device",
  "ms/iter",
  "iterations",
  "to tol s",
  "speed-up",
  "vs CPU",
];

/** Discs on a ramp, with seeded noise. */
function scene(side: number): Picture {
  let seed = 1;
  const samples = Float32Array.from({ length: side * side }, (_, index) => {
    const [x, y] = [index % side, Math.floor(index / side)];
    seed = (seed * 48271) % 2147483647;
    const disc = Math.hypot((x % 64) - 32, (y % 64) - 32) < 20 ? 90 : 0;
    return 40 + (60 * x) / side + disc + (50 * seed) / 2147483647;
  });
  return { width: side, height: side, channels: 1, samples };
}

interface Timing extends Solution {
  /** The seconds of an iteration, from the first check to the last. */
  each: number;
}

async function time(
  solver: Solver,
  picture: Picture,
  task: Task,
  goOn: () => boolean,
): Promise<Timing> {
  // The first solve of a kind compiles its shaders.
  await solver.solve(picture, { ...task, max_iterations: 2 });
  const checks: [number, number][] = [];
  const solution = await solver.solve(picture, { ...task, time_limit: PATIENCE }, (now) => {
    // Coarse grids come first, and have no error to report.
    if (now.error !== null) checks.push([now.iteration, now.seconds]);
    return goOn();
  });
  const [[first, began], [last, ended]] = [checks[0] ?? [0, 0], checks.at(-1) ?? [0, 0]];
  return { ...solution, each: (ended - began) / (last - first) };
}

/** The RMS difference of two results, over the RMS of the second. */
function difference(x: Float32Array, reference: Float32Array): number {
  let [errors, squares] = [0, 0];
  reference.forEach((value, index) => {
    errors += ((x[index] ?? 0) - value) ** 2;
    squares += value ** 2;
  });
  return Math.sqrt(errors / squares);
}

function cells({ each, report, x }: Timing, cpu?: Timing): string[] {
  const done = report.status === "converged";
  const figure = (value: number): string =>
    Number.isFinite(value) ? String(+value.toPrecision(3)) : "-";
  return [
    figure(1e3 * each),
    done ? String(report.iterations) : "-",
    done ? figure(report.solve_seconds) : "-",
    cpu ? figure(cpu.each / each) : "-",
    done && cpu?.report.status === "converged" ? difference(x, cpu.x).toExponential(1) : "-",
  ];
}

function describe(gpu: GpuInfo | null): string {
  if (!gpu) return "gpu: none, because this browser offers no WebGPU";
  const caveat = " [software]; it runs on the CPU, so its times say nothing of a GPU's";
  return `gpu: ${gpu.name}${gpu.software ? caveat : ""}`;
}

/** Passes `show` the text so far after each row. Without a hardware GPU, it takes only the smallest size. */
export async function measure(
  gpu: GpuInfo | null,
  show: (text: string) => void,
  goOn: () => boolean,
): Promise<string> {
  const lines = [
    `pdhg in ${navigator.userAgent}`,
    "cpu: wasm with SIMD, 1 thread",
    describe(gpu),
    "",
  ];
  const add = (row: string[]): void => {
    lines.push(row.map((cell, column) => cell.padStart(column < 3 ? 7 : 11)).join(""));
    show(lines.join("\n"));
  };
  add(HEADINGS);
  const [onCpu, onGpu] = [Solver.cpu(), gpu && (await Solver.gpu())];
  try {
    for (const side of gpu?.software === false ? SIDES : SIDES.slice(0, 1)) {
      const picture = scene(side);
      for (const [name, task] of Object.entries(TASKS)) {
        const cpu = await time(onCpu, picture, task, goOn);
        const other = onGpu && goOn() ? await time(onGpu, picture, task, goOn) : undefined;
        if (!goOn()) return [...lines, "cancelled"].join("\n");
        add([name, String(side), "cpu", ...cells(cpu)]);
        if (other) add([name, String(side), "gpu", ...cells(other, cpu)]);
      }
    }
    return [
      ...lines,
      "",
      `A solve is given up after ${PATIENCE} s. The speed-up is per iteration.`,
    ].join("\n");
  } finally {
    onCpu.free();
    onGpu?.free();
  }
}
