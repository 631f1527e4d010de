// Before and after, with a divider and zoom.

import { clamp, draw, element, onPress, say } from "./dom.js";

/** The most screen pixels for one of the picture, unless it takes more to fill the stage. */
const CLOSEST = 32;

export class Viewer {
  readonly stage = element("stage", HTMLElement);
  readonly layers = element("layers", HTMLElement);
  readonly #frame = element("frame", HTMLElement);
  readonly #divider = element("divider", HTMLElement);
  readonly #before = element("before", HTMLCanvasElement);
  readonly #after = element("after", HTMLCanvasElement);
  /** As a multiple of the size that fits. */
  #zoom = 1;
  /** The divider's place, as a share of the stage's width. */
  #split = 0.5;

  constructor() {
    onPress("zoom-in", () => this.#zoomTo(2 * this.#zoom));
    onPress("zoom-out", () => this.#zoomTo(this.#zoom / 2));
    onPress("zoom-fit", () => this.#zoomTo(1));
    new ResizeObserver(() => this.#zoomTo(this.#zoom)).observe(this.#frame);
    this.stage.addEventListener("scroll", () => this.#splitAt(this.#split));
    this.stage.addEventListener("pointermove", ({ buttons, pointerType, movementX, movementY }) => {
      const drags = buttons === 1 && pointerType === "mouse";
      if (drags && !this.stage.classList.contains("painting"))
        this.stage.scrollBy(-movementX, -movementY);
    });
    this.#divider.addEventListener("pointerdown", ({ pointerId }) =>
      this.#divider.setPointerCapture(pointerId),
    );
    this.#divider.addEventListener("pointermove", ({ pointerId, clientX }) => {
      const { left, width } = this.#frame.getBoundingClientRect();
      if (this.#divider.hasPointerCapture(pointerId)) this.#splitAt((clientX - left) / width);
    });
    this.#divider.addEventListener("keydown", (event) => {
      const moves: Record<string, number> = {
        ArrowLeft: -0.05,
        ArrowDown: -0.05,
        ArrowRight: 0.05,
        ArrowUp: 0.05,
        Home: -1,
        End: 1,
      };
      const move = moves[event.key];
      if (move === undefined) return;
      event.preventDefault();
      this.#splitAt(this.#split + move);
    });
  }

  /** The screen pixels for one of the picture. */
  get scale(): number {
    const { offsetWidth, offsetHeight } = this.stage;
    return (
      this.#zoom * Math.min(offsetWidth / this.#before.width, offsetHeight / this.#before.height)
    );
  }

  show(pixels: ImageData): void {
    draw(this.#before, pixels);
    this.compare(undefined);
    this.#zoomTo(1);
  }

  /** Without a result there is no divider. */
  compare(result: ImageData | undefined): void {
    if (result) draw(this.#after, result);
    this.#frame.classList.toggle("compared", result !== undefined);
  }

  /** Keeps the middle of the stage on the same spot. */
  #zoomTo(zoom: number): void {
    const { stage, layers } = this;
    const across = (stage.scrollLeft + stage.clientWidth / 2) / stage.scrollWidth;
    const down = (stage.scrollTop + stage.clientHeight / 2) / stage.scrollHeight;
    const fit = this.scale / this.#zoom;
    this.#zoom = clamp(zoom, 1, Math.max(CLOSEST / fit, 1));
    layers.style.width = `${Math.floor(this.scale * this.#before.width) || 1}px`;
    layers.style.height = `${Math.floor(this.scale * this.#before.height) || 1}px`;
    layers.classList.toggle("enlarged", this.scale > 1);
    stage.scrollLeft = across * stage.scrollWidth - stage.clientWidth / 2;
    stage.scrollTop = down * stage.scrollHeight - stage.clientHeight / 2;
    say("zoom", `${Math.round(100 * this.scale)}%`);
    this.#splitAt(this.#split);
  }

  #splitAt(share: number): void {
    this.#split = clamp(share, 0, 1);
    const frame = this.#frame.getBoundingClientRect();
    const cut = frame.left + this.#split * frame.width - this.layers.getBoundingClientRect().left;
    this.#after.style.clipPath = `inset(0 0 0 ${cut}px)`;
    this.#divider.style.left = `${100 * this.#split}%`;
    this.#divider.setAttribute("aria-valuenow", String(Math.round(100 * this.#split)));
  }
}
