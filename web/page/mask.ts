// The holes of an inpainting, painted by pointer or by keyboard.

import { clamp, context, draw, element } from "./dom.js";
import type { Viewer } from "./viewer.js";

type Point = [x: number, y: number];
export type Tool = "paint" | "erase" | "move";

const RED = [255, 40, 40, 150];
const CLEAR = [0, 0, 0, 0];
const ARROWS: Record<string, Point> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

export class Mask {
  readonly #canvas = element("mask", HTMLCanvasElement);
  readonly #tip = element("tip", HTMLElement);
  readonly #viewer: Viewer;
  /** Holes are red, and all else is transparent. */
  #pixels = new ImageData(1, 1);
  #tool: Tool = "move";
  /** On the screen, so that zooming in gives a finer brush. */
  #diameter = 0;
  #at: Point = [0, 0];
  #stroking = false;

  /** `changed` hears of a stroke when it begins, and again when it has ended. */
  constructor(viewer: Viewer, changed: (ended: boolean) => void) {
    this.#viewer = viewer;
    const stroke = (stroking: boolean): void => {
      if (stroking === this.#stroking) return;
      this.#stroking = stroking;
      changed(!stroking);
    };
    const { stage, layers } = viewer;
    layers.addEventListener("pointerdown", (event) => {
      if (this.#tool === "move" || event.button !== 0 || !event.isPrimary) return;
      layers.setPointerCapture(event.pointerId);
      this.#at = this.#under(event);
      stroke(true);
      this.#moveTo(this.#at);
    });
    // A second finger would draw a line from the first.
    layers.addEventListener(
      "pointermove",
      (event) => event.isPrimary && this.#moveTo(this.#under(event)),
    );
    stage.addEventListener("keydown", (event) => {
      const arrow = event.key === " " ? ([0, 0] satisfies Point) : ARROWS[event.key];
      if (this.#tool === "move" || !arrow) return;
      event.preventDefault();
      if (event.key === " " || event.shiftKey) stroke(true);
      const [[x, y], step] = [this.#at, this.#radius];
      const { width, height } = this.#pixels;
      this.#moveTo([clamp(x + step * arrow[0], 0, width), clamp(y + step * arrow[1], 0, height)]);
      this.#tip.scrollIntoView({ block: "nearest", inline: "nearest" });
    });
    stage.addEventListener("keyup", ({ shiftKey }) => shiftKey || stroke(false));
    for (const end of ["pointerup", "pointercancel"] as const) {
      stage.addEventListener(end, ({ isPrimary }) => isPrimary && stroke(false));
    }
    stage.addEventListener("blur", () => stroke(false));
  }

  /** Without a `tool` the mask is hidden. */
  use(tool: Tool | undefined, diameter: number): void {
    [this.#tool, this.#diameter, this.#canvas.hidden] = [tool ?? "move", diameter, !tool];
    this.#viewer.stage.classList.toggle("painting", this.#tool !== "move");
    this.#moveTo(this.#at);
  }

  /** Makes it empty, or gives it holes where `marks` is not black. */
  reset({ width, height }: ImageData, marks?: ImageData): void {
    this.#pixels = new ImageData(width, height);
    for (let at = 0; marks && at < marks.data.length; at += 4) {
      if (marks.data[at]) this.#pixels.data.set(RED, at);
    }
    draw(this.#canvas, this.#pixels);
    this.#moveTo([width / 2, height / 2]);
  }

  /** One byte for each pixel, which is 255 in a hole. */
  holes(): Uint8Array {
    const { width, height, data } = this.#pixels;
    return new Uint8Array(width * height).map((_, pixel) => data[4 * pixel] ?? 0);
  }

  /** White on black, as the command takes it. */
  picture(): ImageData {
    const { width, height, data } = this.#pixels;
    return new ImageData(
      data.map((_, at) => (at % 4 === 3 ? 255 : (data[at - (at % 4)] ?? 0))),
      width,
      height,
    );
  }

  /** In the picture's pixels. It always covers the middle of one. */
  get #radius(): number {
    return Math.max(this.#diameter / 2 / this.#viewer.scale, 0.75);
  }

  #under({ clientX, clientY }: PointerEvent): Point {
    const { left, top } = this.#viewer.layers.getBoundingClientRect();
    return [(clientX - left) / this.#viewer.scale, (clientY - top) / this.#viewer.scale];
  }

  #moveTo(to: Point): void {
    if (this.#stroking) this.#line(this.#at, to);
    this.#at = to;
    const size = `${2 * this.#radius * this.#viewer.scale}px`;
    Object.assign(this.#tip.style, {
      left: `${(100 * to[0]) / this.#pixels.width}%`,
      top: `${(100 * to[1]) / this.#pixels.height}%`,
      width: size,
      height: size,
    });
  }

  /** Sets the pixels within the brush's radius of a segment. A canvas would blend the edge. */
  #line([x0, y0]: Point, [x1, y1]: Point): void {
    const [{ width, height, data }, radius] = [this.#pixels, this.#radius];
    const span = (a: number, b: number, end: number): Point => [
      clamp(Math.floor(Math.min(a, b) - radius), 0, end),
      clamp(Math.ceil(Math.max(a, b) + radius), 0, end),
    ];
    const [[left, right], [top, bottom]] = [span(x0, x1, width), span(y0, y1, height)];
    const [dx, dy, ink] = [x1 - x0, y1 - y0, this.#tool === "erase" ? CLEAR : RED];
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) {
        const [x, y] = [column + 0.5 - x0, row + 0.5 - y0];
        const along = clamp((x * dx + y * dy) / (dx * dx + dy * dy || 1), 0, 1);
        if ((x - along * dx) ** 2 + (y - along * dy) ** 2 <= radius ** 2)
          data.set(ink, 4 * (row * width + column));
      }
    }
    context(this.#canvas).putImageData(this.#pixels, 0, 0, left, top, right - left, bottom - top);
  }
}
