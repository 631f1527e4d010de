// What the page and its worker tell each other.

import type { Progress, Report, Task } from "../pkg/pdhg.js";

export type DeviceName = "gpu" | "cpu";

export interface GpuInfo {
  name: string;
  software: boolean;
}

export interface Photo {
  pixels: ImageData;
  /** Whether it is solved as one channel. */
  grey: boolean;
}

/** Each job, and what it answers. */
export interface Jobs {
  probe: { ask: null; answer: GpuInfo | null };
  solve: {
    /** Solves of one `series` differ only in strength, so each may start from the last. */
    ask: { photo: Photo; task: Task; device: DeviceName; series: number };
    answer: { pixels: ImageData; report: Report; warm: boolean };
  };
  measure: { ask: GpuInfo | null; answer: string };
}

export type Job = { [Kind in keyof Jobs]: { kind: Kind; ask: Jobs[Kind]["ask"] } }[keyof Jobs];

export type Request = Job | { kind: "stop" };

/** What a job tells while it runs. */
export type News = { kind: "progress"; progress: Progress } | { kind: "text"; text: string };

export type Reply =
  | News
  | { kind: "done"; answer: Jobs[keyof Jobs]["answer"] }
  | { kind: "failed"; name: string; message: string };
