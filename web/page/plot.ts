// The live plots of the gap and the steps, on logarithmic axes.

import type { Progress } from "../pkg/pdhg.js";
import { element, say } from "./dom.js";

/** The plotted area, within the view box of 190 × 120. */
const [LEFT, RIGHT, TOP, BOTTOM] = [30, 186, 6, 104];
/** The most labelled powers of ten. */
const TICKS = 5;

type Curve = [iteration: number, power: number][];

function shape(tag: string, attributes: Record<string, string | number>, text = ""): Element {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

function shapes(curves: Curve[], last: number): Element[] {
  const powers = curves.flat().map(([, power]) => power);
  if (powers.length === 0) return [];
  const low = Math.floor(powers.reduce((a, b) => Math.min(a, b)));
  const high = Math.max(Math.ceil(powers.reduce((a, b) => Math.max(a, b))), low + 1);
  const x = (iteration: number): number => LEFT + ((RIGHT - LEFT) * iteration) / last;
  const y = (power: number): number => BOTTOM - ((BOTTOM - TOP) * (power - low)) / (high - low);
  const made = [
    shape("text", { x: LEFT, y: 117 }, "0"),
    shape("text", { x: RIGHT, y: 117, "text-anchor": "end" }, `iteration ${last}`),
  ];
  for (let power = low; power <= high; power += Math.ceil((high - low) / TICKS)) {
    made.push(
      shape("line", { x1: LEFT, x2: RIGHT, y1: y(power), y2: y(power) }),
      shape(
        "text",
        { x: LEFT - 4, y: y(power) + 3, "text-anchor": "end" },
        power ? `1e${power}` : "1",
      ),
    );
  }
  const line = (curve: Curve, index: number): Element =>
    shape("polyline", {
      class: index ? "second" : "first",
      points: curve.map(([iteration, power]) => `${x(iteration)},${y(power)}`).join(" "),
    });
  return [...made, ...curves.map(line)];
}

export class Plots {
  #history: Progress[] = [];
  #frame: number | undefined;

  clear(): void {
    this.#history = [];
    this.#draw();
  }

  add(progress: Progress): void {
    this.#history.push(progress);
    this.#frame ??= requestAnimationFrame(() => this.#draw());
  }

  #curve(read: (progress: Progress) => number | null): Curve {
    const all: Curve = this.#history.map((now) => [now.iteration, Math.log10(read(now) ?? 0)]);
    return all.filter(([, power]) => Number.isFinite(power));
  }

  #draw(): void {
    this.#frame = undefined;
    const last = Math.max(this.#history.at(-1)?.iteration ?? 0, 1);
    const [gap, error] = [this.#curve((now) => now.gap), this.#curve((now) => now.error)];
    // Deblurring stops on its residuals, and proves its gap only at the end.
    const residuals = gap.length === 0 && error.length > 0;
    say("gap-title", residuals ? "Residuals" : "Gap");
    element("gap-plot", SVGElement).replaceChildren(...shapes([residuals ? error : gap], last));
    const steps = [this.#curve((now) => now.tau), this.#curve((now) => now.sigma)];
    element("step-plot", SVGElement).replaceChildren(...shapes(steps, last));
  }
}
