// Reads the form.

import type { Task } from "../pkg/pdhg.js";
import { element, say } from "./dom.js";
import type { Mask, Tool } from "./mask.js";

export type Problem = "denoise" | "specks" | "deblur" | "inpaint" | "segment";

export const form = element("controls", HTMLFormElement);

function slider(id: string): number {
  return element(id, HTMLInputElement).valueAsNumber;
}

/** The slider counts doublings. */
function strength(): number {
  return Number((2 ** slider("strength")).toPrecision(3));
}

export function problem(): Problem {
  return new FormData(form).get("problem") as Problem;
}

export function task(mask: Mask): Task {
  const weighting = strength() === 1 ? {} : { strength: strength() };
  switch (problem()) {
    case "denoise":
      return { problem: "denoise", ...weighting };
    case "specks":
      return { problem: "denoise", model: "tvl1", ...weighting };
    case "deblur":
      return { problem: "deblur", gaussian: slider("gaussian"), ...weighting };
    case "inpaint":
      return { problem: "inpaint", mask: mask.holes() };
    case "segment":
      return { problem: "segment", labels: slider("labels"), ...weighting };
  }
}

export function resetStrength(): void {
  element("strength", HTMLInputElement).value = "0";
}

/** Shows the controls that the problem has, with their values. */
export function refresh(mask: Mask): void {
  for (const control of form.querySelectorAll<HTMLElement>("[data-for]")) {
    control.hidden = !control.dataset.for?.includes(problem());
  }
  const values = {
    strength: strength() === 1 ? "automatic" : `${strength()} × automatic`,
    gaussian: `σ = ${slider("gaussian")} pixels`,
    labels: String(slider("labels")),
    brush: String(slider("brush")),
  };
  for (const [id, text] of Object.entries(values)) {
    say(`${id}-value`, text);
    element(id, HTMLInputElement).setAttribute("aria-valuetext", text);
  }
  const tool = new FormData(form).get("tool") as Tool;
  mask.use(problem() === "inpaint" ? tool : undefined, slider("brush"));
}
