// Reports and failures, in plain words.

import type { Report, Task } from "../pkg/pdhg.js";
import type { DeviceName, GpuInfo } from "./messages.js";

const ENDINGS: Record<Report["status"], string> = {
  converged: "Converged",
  cancelled: "Cancelled",
  iteration_limit: "Stopped at the limit",
  time_limit: "Ran out of time",
  stalled: "Stalled at the limit of single precision",
};

const FAILURES: Record<string, string> = {
  DeviceLostError:
    "The browser lost the GPU, as happens when its driver resets. Press Solve to try again, or choose the CPU.",
  NoAdapterError: "The browser no longer offers a GPU. Choose the CPU.",
  TooLargeError:
    "This picture does not fit in the device's memory. Crop it, choose another device, or use the pdhg command.",
  LoadError: "The solver could not be loaded. Check the connection, or use a newer browser.",
  Crash:
    "The solver stopped, most likely for lack of memory. Crop the picture, or use the pdhg command.",
};

export function deviceLabel(device: DeviceName, gpu: GpuInfo | null): string {
  if (device === "cpu") return gpu ? "CPU" : "CPU (no WebGPU here)";
  return `${gpu?.software ? "Software GPU" : "GPU"} (${gpu?.name})`;
}

function rounded(value: number, digits: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: digits, useGrouping: false });
}

/** Two digits that are no smaller than `value`, so that a bound stays true. */
function bound(value: number): string {
  const unit = 10 ** (Math.floor(Math.log10(value)) - 1);
  return value > 0 ? rounded(Math.ceil(value / unit) * unit, 2) : "0";
}

export function summary(report: Report, warm: boolean, device: string): string {
  const { status, iterations, solve_seconds, mu, mu_list } = report;
  const weights = mu_list?.flat() ?? (mu === null ? [] : [mu]);
  return [
    `${ENDINGS[status]} after ${iterations} iteration${iterations === 1 ? "" : "s"}`,
    warm ? " from the last result" : "",
    `, in ${rounded(solve_seconds, 2)} s on the ${device}.`,
    weights.length
      ? ` Weight\u00a0μ\u00a0=\u00a0${weights.map((own) => rounded(own, 3)).join(", ")}.`
      : "",
  ].join("");
}

export function certificate({ gap, rms_bound }: Report, task: Task): string {
  if (gap === null) return "Nothing is proved about this result.";
  if (!(gap < 0.9)) return "Too little was done to prove anything about this result.";
  // The gap is a share of the objective and not of its minimum, and is good to 2e-7.
  const share = `within ${bound((100 * (gap + 2e-7)) / (1 - gap))}% of the least possible`;
  if (task.problem === "segment") {
    return `Proved: for these regions' levels, the objective is ${share}, before rounding to labels.`;
  }
  if (rms_bound === null) return `Proved: the objective is ${share}, before rounding to 8 bits.`;
  return `Proved: the result is within ${bound(rms_bound)} grey levels (RMS) of the exact minimiser, before rounding to 8 bits.`;
}

/** The library names an option between backticks. Most exist only in the command. */
export function warning(text: string): string {
  const plain = text.replace(/`(\w+)(?:="?([^`"]*)"?)?`/g, (_, name: string, value?: string) => {
    if (name === "labels") return "regions";
    if (name === "strength") return "the strength";
    return `the command's --${name.replaceAll("_", "-")}${value ? ` ${value}` : ""}`;
  });
  return `${plain.charAt(0).toUpperCase()}${plain.slice(1)}.`;
}

export function failure({ name, message }: Error): string {
  return FAILURES[name] ?? `${warning(message)}${name === "GpuError" ? " Choose the CPU." : ""}`;
}

/** The last line of a benchmark that did not end by itself. */
export function interruption(error: Error): string {
  return error.name === "Stopped" ? "cancelled" : `failed: ${error.message || failure(error)}`;
}

/** The command that solves the same problem. */
export function command(task: Task): string {
  const { problem, ...options } = task;
  const flags = Object.entries(options).map(([name, value]) =>
    name === "mask" ? " --mask mask.png" : ` --${name} ${value}`,
  );
  return `pdhg ${problem} in.png -o out.png${flags.join("")}`;
}
