// Ties the controls to the worker: every change solves again.

import * as controls from "./controls.js";
import { element, enable, onPress, say } from "./dom.js";
import { Engine, Failure } from "./engine.js";
import { LIMIT, type Opened, openPicture, openSample, Refusal, save } from "./files.js";
import { Mask } from "./mask.js";
import type { DeviceName, GpuInfo } from "./messages.js";
import { Plots } from "./plot.js";
import { Viewer } from "./viewer.js";
import * as words from "./words.js";

const SAMPLES: Record<controls.Problem, string> = {
  denoise: "noisy.png",
  specks: "specks.png",
  deblur: "blurred.png",
  inpaint: "scratched.png",
  segment: "noisy.png",
};

const [engine, viewer, plots] = [new Engine(), new Viewer(), new Plots()];
const mask = new Mask(viewer, (ended) => (ended ? solveAnew() : forget()));
const [bar, devices] = [
  element("progress", HTMLProgressElement),
  element("device", HTMLSelectElement),
];
const [picker, timings] = [
  element("file", HTMLInputElement),
  element("timings", HTMLTextAreaElement),
];

let gpu: GpuInfo | null = null;
let photo: (Opened & { sample: boolean }) | undefined;
let result: ImageData | undefined;
/** It counts the changes after which a warm start would not do. */
let series = 0;
/** It counts the pictures asked for, of which only the latest is shown. */
let openings = 0;
/** The visitor's files that are still being read, which a sample must not displace. */
let reading = 0;
/** The job that waits for the running one to stop. */
let next: (() => Promise<void>) | undefined;
let busy = false;

function complain(error: unknown): void {
  if (!(error instanceof Error)) throw error;
  say("trouble", error instanceof Refusal ? error.message : words.failure(error));
}

/** Runs `job` in place of whatever is running or waiting. */
async function start(job: () => Promise<void>): Promise<void> {
  next = job;
  if (busy) return engine.stop();
  setBusy(true);
  while (next) {
    const now = next;
    next = undefined;
    await now().catch((error: unknown) => {
      const stopped = error instanceof Failure && error.name === "Stopped";
      say("status", stopped ? "Cancelled." : "Not solved.");
      if (!stopped) complain(error);
    });
  }
  setBusy(false);
}

function setBusy(now: boolean): void {
  busy = now;
  bar.value = now ? 0 : Number(result !== undefined);
  element("result", HTMLElement).setAttribute("aria-busy", String(now));
  enable("cancel", now);
  enable("solve", !now);
  enable("download", !now && result !== undefined);
}

function cancel(): void {
  next = undefined;
  engine.stop();
}

function list(warnings: string[]): void {
  const item = (text: string): HTMLElement =>
    Object.assign(document.createElement("li"), { textContent: text });
  element("warnings", HTMLElement).replaceChildren(...warnings.map(item));
}

/** Drops a result that no longer belongs to the picture or the problem. */
function forget(): void {
  [result, series] = [undefined, series + 1];
  cancel();
  viewer.compare(undefined);
  enable("download", false);
  say("certificate", "");
}

async function solve(): Promise<void> {
  if (!photo) return;
  const [{ losses }, task, device] = [photo, controls.task(mask), devices.value as DeviceName];
  const [label, own] = [words.deviceLabel(device, gpu), series];
  result = undefined;
  plots.clear();
  list(losses);
  say("certificate", "");
  say("command", words.command(task));
  if (task.problem === "inpaint" && !task.mask.includes(255)) {
    return say("status", "Paint over what should go, and it will be filled in.");
  }
  say("status", `Solving on the ${label}…`);
  const solving = engine.run("solve", { photo, task, device, series }, (news) => {
    if (news.kind !== "progress") return;
    plots.add(news.progress);
    bar.value = news.progress.share ?? 0;
  });
  const { pixels, report, warm } = await solving.catch((error: unknown) => {
    viewer.compare(undefined);
    throw error;
  });
  if (own !== series) return say("status", "Cancelled.");
  result = pixels;
  viewer.compare(pixels);
  say("status", words.summary(report, warm, label));
  say("certificate", words.certificate(report, task));
  list([...losses, ...report.warnings.map(words.warning)]);
}

function solveAgain(): void {
  say("trouble", "");
  start(solve);
}

function solveAnew(): void {
  forget();
  solveAgain();
}

/** Opens `file`, or else the sample that suits the problem. */
async function open(file?: File): Promise<void> {
  const [own, problem] = [++openings, controls.problem()];
  reading += file ? 1 : 0;
  try {
    const opened = await (file ? openPicture(file) : openSample(SAMPLES[problem]));
    const marks = !file && problem === "inpaint" ? await openSample("scratches.png") : undefined;
    if (own !== openings) return;
    photo = { ...opened, sample: !file };
    viewer.show(opened.pixels);
    mask.reset(opened.pixels, marks?.pixels);
    say("name", opened.name);
    say("size", `${opened.pixels.width} × ${opened.pixels.height}`);
    controls.resetStrength();
    controls.refresh(mask);
    solveAnew();
  } catch (error) {
    complain(error);
  } finally {
    reading -= file ? 1 : 0;
  }
}

async function measure(): Promise<void> {
  const show = (text: string): void => {
    timings.value = text;
  };
  timings.hidden = element("copy", HTMLElement).hidden = false;
  show("Measuring…");
  const measuring = engine.run("measure", gpu, (news) => news.kind === "text" && show(news.text));
  // A failure belongs in the text to paste, and says nothing of the result that is shown.
  show(await measuring.catch((error: Error) => `${timings.value}\n${words.interruption(error)}`));
}

controls.form.addEventListener("input", ({ target }) => {
  const { id, name } = target as HTMLInputElement;
  if (name === "problem") controls.resetStrength();
  controls.refresh(mask);
  if (id === "brush" || name === "tool") return;
  if (id === "strength") return solveAgain();
  if (name !== "problem" || !photo?.sample || reading > 0) return solveAnew();
  forget();
  open();
});
picker.addEventListener("change", () => {
  const file = picker.files?.[0];
  // Choosing the same file again must count as a change.
  picker.value = "";
  if (file) open(file);
});
for (const kind of ["dragover", "dragleave", "drop"] as const) {
  addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    const file = event.dataTransfer?.files[0];
    if (kind === "drop" && file) open(file);
  });
}
addEventListener("keydown", ({ key }) => key === "Escape" && cancel());
onPress("pick", () => picker.click());
onPress("sample", () => open());
onPress("solve", solveAgain);
onPress("cancel", cancel);
onPress("download", () => {
  const problem = controls.problem();
  // Labels are no colours.
  if (result && photo)
    save(result, photo.name, problem, problem === "segment" ? [] : photo.colours);
});
onPress("save-mask", () => photo && save(mask.picture(), photo.name, "mask"));
onPress("clear-mask", () => {
  if (photo) mask.reset(photo.pixels);
  solveAnew();
});
onPress("measure", () => start(measure));
onPress("copy", () => {
  timings.select();
  // Where the clipboard is closed, the selection is left for the visitor to copy.
  navigator.clipboard?.writeText(timings.value).catch(() => {});
});

say("limit", LIMIT);
controls.refresh(mask);
start(async () => {
  gpu = await engine.run("probe", null).catch(() => null);
  const names: DeviceName[] = gpu ? ["gpu", "cpu"] : ["cpu"];
  devices.replaceChildren(...names.map((name) => new Option(words.deviceLabel(name, gpu), name)));
  if (openings === 0) await open();
});
