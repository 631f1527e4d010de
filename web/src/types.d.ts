/** A picture in any units. A sample that is NaN is missing. */
export interface Picture {
  width: number;
  height: number;
  channels: number;
  /** Row by row, with each pixel's channels together. */
  samples: Float32Array;
}

/** Options have the names and the defaults of the `pdhg` command. */
export interface Limits {
  /** The relative gap to reach, or for deblurring the relative residuals. */
  tol?: number;
  max_iterations?: number;
  /** In seconds. */
  time_limit?: number;
  /** Starts from where this solver's last solve ended, which must have had the same shape. */
  warm?: boolean;
}

export interface Weighting {
  /** The weight of the data term. By default it is chosen from the data. */
  mu?: number;
  /** Divides the weight, so that 2 smooths twice as hard. */
  strength?: number;
}

export interface Shading {
  /** The share of second derivatives in the regulariser, from 0 to 1. */
  curvature?: number;
}

export interface Denoise extends Limits, Weighting, Shading {
  problem: "denoise";
  /** `"tvl1"` removes specks. */
  model?: "rof" | "tvl1";
}

export interface Deblur extends Limits, Weighting, Shading {
  problem: "deblur";
  /** The deviation of the blur, in pixels. */
  gaussian: number;
}

export interface Inpaint extends Limits, Shading {
  problem: "inpaint";
  /** One for each pixel. It is zero outside the holes. */
  mask: Uint8Array;
}

export interface Segment extends Limits, Weighting {
  problem: "segment";
  /** The number of regions, by default 2. */
  labels?: number;
}

export type Task = Denoise | Deblur | Inpaint | Segment;

/** The state of a running solve. */
export interface Progress {
  iteration: number;
  seconds: number;
  /** The primal and dual steps just taken. */
  tau: number;
  sigma: number;
  /** The relative duality gap, where it is known. */
  gap: number | null;
  /** The number that must fall to `tol`, where it is known. */
  error: number | null;
  /** An estimate of the share of the work that is done. */
  share: number | null;
}

/** The fields of the command's JSON report. */
export interface Report {
  status: "converged" | "iteration_limit" | "time_limit" | "stalled" | "cancelled";
  iterations: number;
  objective: number;
  /** A proof: the objective exceeds its minimum by at most this share of itself. */
  gap: number | null;
  /** For `"rof"`, a proved bound on the root-mean-square distance from the minimiser. */
  rms_bound: number | null;
  primal_residual: number;
  dual_residual: number;
  mu: number | null;
  noise: number | null;
  /** The root mean square of the residual over the noise. It is near 1 where the noise explains it. */
  misfit: number | null;
  /** By frame and channel, where channels have weights of their own. */
  mu_list?: number[][];
  noise_list?: number[][];
  /** The level of each region. */
  levels?: number[] | number[][];
  tau: number;
  sigma: number;
  device: string;
  /** The shape in which a GPU took several iterations per pass, if it did. */
  tile?: string;
  streamed: boolean;
  solve_seconds: number;
  weight_seconds: number;
  /** For a deblurring that chose its weight, what was chosen, by the names of the command's options. */
  options: Record<string, number | string | (number | null)[]>;
  /** The seconds spent on each part of the work. */
  phases: Record<
    | "reading"
    | "opening"
    | "compiling"
    | "choosing"
    | "uploading"
    | "iterating"
    | "proving"
    | "writing"
    | "checking",
    number
  >;
  notes?: string[];
  warnings: string[];
}

export interface Solution {
  /** Laid out as the picture's samples. A segmentation has one label for each pixel, from 0. */
  x: Float32Array;
  report: Report;
}
