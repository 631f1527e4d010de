// Converts between a canvas's pixels and the solver's samples.

import type { Picture, Task } from "../pkg/pdhg.js";
import type { Photo } from "./messages.js";

/** A pixel that is wholly transparent is missing, as it is for the command. */
export function toPicture({ pixels: { width, height, data }, grey }: Photo): Picture {
  const channels = grey ? 1 : 3;
  const samples = new Float32Array(width * height * channels);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const seen = data[4 * pixel + 3] !== 0;
    for (let channel = 0; channel < channels; channel++) {
      samples[pixel * channels + channel] = seen ? (data[4 * pixel + channel] ?? 0) : Number.NaN;
    }
  }
  return { width, height, channels, samples };
}

/** Writes `x` over the colours of `pixels`. Labels are spread from black to white. */
export function paintResult(pixels: ImageData, x: Float32Array, task: Task): ImageData {
  const count = pixels.width * pixels.height;
  const channels = x.length / count;
  const factor = task.problem === "segment" ? 255 / ((task.labels ?? 2) - 1) : 1;
  for (let pixel = 0; pixel < count; pixel++) {
    for (let colour = 0; colour < 3; colour++) {
      const sample = x[pixel * channels + (colour % channels)] ?? 0;
      pixels.data[4 * pixel + colour] = Math.round(factor * sample);
    }
  }
  return pixels;
}
