// A server, browsers, pictures and the command, for the tests.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { fileURLToPath } from "node:url";
import { deflateSync, inflateSync } from "node:zlib";
import { chromium } from "playwright-core";
import { PNG } from "pngjs";
import Crc from "pngjs/lib/crc.js";

export const web = fileURLToPath(new URL("..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "pdhg-web-"));

// WebGPU needs a secure origin, so the page is on localhost. It is not at the root, as on many hosts.
const server = spawn("python3", ["-um", "http.server", "0", "--bind", "127.0.0.1", "-d", web], {
  stdio: ["ignore", "pipe", "ignore"],
});
export const origin = `http://127.0.0.1:${/port (\d+)/.exec(await once(server.stdout, "data"))[1]}`;

const browsers = new Map();
after(async () => {
  for (const browser of browsers.values()) await browser.close();
  server.kill();
  rmSync(folder, { recursive: true });
});

const FLAGS = {
  gpu: ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader", "--disable-gpu-watchdog"],
  cpu: ["--disable-gpu", "--disable-features=WebGPU,WebGPUService"],
};

/**
 * Passes `work` a new tab at `path`, in a browser with WebGPU if `device` is "gpu". It fails on any error or
 * warning in the console, and on any request to another origin.
 */
export async function inTab(device, path, work, options = {}) {
  if (!browsers.has(device)) {
    const args = [...FLAGS[device], "--disable-quic"];
    browsers.set(device, await chromium.launch({ executablePath: process.env.CHROMIUM, args }));
  }
  const context = await browsers.get(device).newContext(options);
  context.setDefaultTimeout(120_000);
  const faults = [];
  context.on("console", (message) => {
    const expected =
      device === "cpu" && /No available adapters|WebGPU Context Provider/.test(message.text());
    if (message.type() === "error" || (message.type() === "warning" && !expected))
      faults.push(message.text());
  });
  context.on("weberror", (error) => faults.push(String(error.error())));
  context.on(
    "request",
    (request) => new URL(request.url()).origin === origin || faults.push(request.url()),
  );
  try {
    const page = await context.newPage();
    await page.goto(origin + path);
    await work(page);
  } finally {
    await context.close();
  }
  assert.deepEqual(faults, []);
}

/** Seeded, and uniform on (0, 1). */
export function random(seed) {
  let state = seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** Writes a PNG whose `sample(x, y, channel)` is given, and returns its path. */
export function writePng(name, [width, height, channels], sample) {
  const png = new PNG({ width, height });
  for (let at = 0; at < png.data.length; at++) {
    const [pixel, channel] = [at >> 2, at % 4];
    const value = sample(pixel % width, Math.floor(pixel / width), channel % channels);
    png.data[at] =
      channel === 3 && channels < 4 ? 255 : Math.min(Math.max(Math.round(value), 0), 255);
  }
  return write(name, PNG.sync.write(png, { colorType: { 1: 0, 3: 2, 4: 6 }[channels] }));
}

export function write(name, bytes) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

/** Writes a copy of the PNG at `path` with an ICC `profile`, and returns its path. */
export function writeProfiled(name, path, profile) {
  const [png, packed] = [readFileSync(path), deflateSync(profile)];
  const chunk = Buffer.concat([Buffer.from("....iCCPtest\0\0"), packed, Buffer.alloc(4)]);
  chunk.writeUInt32BE(chunk.length - 12);
  chunk.writeInt32BE(Crc.crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return write(name, Buffer.concat([png.subarray(0, 33), chunk, png.subarray(33)]));
}

/** The ICC profile of a PNG, if it has one. Its checksum must be right. */
export function readProfile(path) {
  const png = readFileSync(path);
  const start = png.indexOf("iCCP");
  if (start < 0) return undefined;
  const end = start + 4 + png.readUInt32BE(start - 4);
  assert.equal(png.readInt32BE(end), Crc.crc32(png.subarray(start, end)));
  return inflateSync(png.subarray(png.indexOf(0, start) + 2, end));
}

export function readPng(path) {
  return PNG.sync.read(readFileSync(path));
}

/** Has the command write the file `name` from `input` on the CPU, and gives its path and the report. */
export function run(name, input, problem, ...options) {
  const output = join(folder, name);
  const line = [problem, input, "-o", output, "--device", "cpu", "--json", "--quiet", ...options];
  return [output, JSON.parse(execFileSync(process.env.PDHG, line, { stdio: "pipe" }))];
}

/** What the command makes of `input`, and its report. */
export function command(input, problem, ...options) {
  const [output, report] = run("command.png", input, problem, ...options);
  return { ...readPng(output), report };
}

export function rms(a, b) {
  assert.equal(a.length, b.length);
  return Math.sqrt(a.reduce((sum, value, at) => sum + (value - b[at]) ** 2, 0) / a.length);
}

/** The RMS difference of two PNGs' colours, where the first is not transparent. */
export function distance(a, b) {
  assert.deepEqual([a.width, a.height], [b.width, b.height]);
  const seen = (_, at) => at % 4 !== 3 && a.data[at | 3] > 0;
  return rms(a.data.filter(seen), b.data.filter(seen));
}
