// Typed access to the page's elements.

export function element<T extends Element>(id: string, kind: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${kind.name} #${id}`);
  return found;
}

/** Sets an element's text, which is never taken for markup. */
export function say(id: string, text: string): void {
  element(id, HTMLElement).textContent = text;
}

/** A button that is not enabled stays focusable, so that the keyboard keeps its place. */
export function enable(id: string, enabled: boolean): void {
  element(id, HTMLButtonElement).setAttribute("aria-disabled", String(!enabled));
}

export function onPress(id: string, act: () => unknown): void {
  const button = element(id, HTMLButtonElement);
  button.addEventListener("click", () => button.getAttribute("aria-disabled") === "true" || act());
}

export function context(canvas: HTMLCanvasElement): CanvasRenderingContext2D {
  const found = canvas.getContext("2d");
  if (!found) throw new Error("the browser has no room for a canvas");
  return found;
}

/** Gives `canvas` the size and the pixels of `image`. */
export function draw(canvas: HTMLCanvasElement, image: ImageData): HTMLCanvasElement {
  [canvas.width, canvas.height] = [image.width, image.height];
  context(canvas).putImageData(image, 0, 0);
  return canvas;
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}
