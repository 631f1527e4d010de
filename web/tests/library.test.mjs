// The package, and the Rust library within a wgpu application, against closed forms.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inTab, rms } from "./support.mjs";

const square = (side, value) =>
  Array.from({ length: side * side }, (_, at) => value(at % side, Math.floor(at / side)));
/** Under ROF each side of a step moves 1/(μ·width) towards the other. */
const step = (side, mu = Number.POSITIVE_INFINITY) =>
  square(side, (x) => (x < side / 2 ? 2 / (mu * side) : 100 - 2 / (mu * side)));

/** Passes `work` a function that calls a method of `examples/host.rs`. */
function withHost(work) {
  return inTab("gpu", "/tests/blank.html", async (page) => {
    await page.evaluate(async () => {
      const module = await import("./host/host.js");
      await module.default();
      globalThis.host = await module.Host.open();
    });
    const call = ([method, ...rest]) =>
      Promise.resolve(host[method](...rest)).then((x) => x && [...x]);
    await work((...line) => page.evaluate(call, line), page);
  });
}

test("an embedded solve reaches the closed form, in a frame loop and as a future", () =>
  withHost(async (call) => {
    for (const frames of [true, false]) {
      assert.ok(rms(await call("embedded", step(32), 0.01, frames), step(32, 0.01)) < 0.1);
    }
    await call("destroy");
    await assert.rejects(call("embedded", step(32), 0.01, false), /device was lost/);
  }));

test("async solves reach the closed form, and what a browser lacks is refused", () =>
  withHost(async (call) => {
    for (const way of ["async", "device controller", "automatic", "blocking and automatic"]) {
      assert.ok(rms(await call("denoise", step(32), 0.01, way), step(32, 0.01)) < 0.1, way);
    }
    await assert.rejects(call("denoise", step(32), 0.01, "blocking"), /cannot block.*solve_async/);
    await assert.rejects(call("denoise", step(512), 0.01, "short of memory"), /browser has none/);
    assert.ok(rms(await call("denoise", step(32), 0.01, "async"), step(32, 0.01)) < 0.1);
  }));

test("solves that share a device all end, each at its own answer", () =>
  withHost(async (_, page) => {
    const together = async (samples) => {
      const solves = [
        host.denoise(samples, 0.01, "async"),
        host.embedded(samples, 0.02, false),
        host.denoise(samples, 0.03, "async"),
        host.embedded(samples, 0.04, true),
      ];
      return (await Promise.all(solves)).map((x) => [...x]);
    };
    for (const [index, x] of (await page.evaluate(together, step(32))).entries()) {
      assert.ok(rms(x, step(32, 0.01 * (index + 1))) < 0.1);
    }
  }));

test("reconstruction, MRI and CT recover what was measured", () =>
  withHost(async (call) => {
    // A flat image of 5s has one coefficient: the first, or the middle one of k-space.
    // SwiftShader is slow at the FFT, so MRI gets only enough steps to show that they keep that image.
    const only = (place) => square(16, (x, y) => (x === place && y === place ? 5 * 16 : 0));
    assert.ok(
      rms(
        await call("scan", only(0), "hadamard", 100),
        square(16, () => 5),
      ) < 0.01,
    );
    assert.ok(
      rms(
        await call("scan", only(8), "mri", 4),
        square(16, () => 5),
      ) < 0.01,
    );
    const chords = square(32, (x) => 2 * Math.sqrt(Math.max(100 - (x - 16) ** 2, 0)));
    const disc = await call("scan", chords, "ct", 50);
    assert.ok(Math.abs(disc[16 * 32 + 16] - 1) < 0.05 && Math.abs(disc[16 * 32 + 2]) < 0.05);
  }));

test("a refused allocation is an error, and a solve frees its buffers", () =>
  withHost(async (call, page) => {
    await page.evaluate(() => {
      const [create, destroy] = [GPUDevice.prototype.createBuffer, GPUBuffer.prototype.destroy];
      globalThis.live = new Set();
      GPUDevice.prototype.createBuffer = function (descriptor) {
        const refused = globalThis.refusing && descriptor.label === "sums";
        const buffer = create.call(this, refused ? { ...descriptor, usage: 0 } : descriptor);
        if (buffer.size >= 2 ** 16) live.add(buffer);
        return buffer;
      };
      GPUBuffer.prototype.destroy = function () {
        live.delete(this);
        destroy.call(this);
      };
    });
    await call("denoise", step(160), 1, "async");
    await call("scan", step(128), "hadamard", 1);
    assert.deepEqual(await page.evaluate(() => [...live].map((buffer) => buffer.label)), []);
    await page.evaluate(() => (globalThis.refusing = true));
    await assert.rejects(call("denoise", step(32), 0.01, "async"), /the GPU failed/);
    await page.evaluate(() => (globalThis.refusing = false));
    assert.ok(rms(await call("denoise", step(32), 0.01, "async"), step(32, 0.01)) < 0.1);
  }));

/** Runs `work` in a tab without WebGPU, where `solver` is the package's and `picture` is a step. */
function withPackage(work) {
  return inTab("cpu", "/tests/blank.html", async (page) => {
    await page.evaluate(async (samples) => {
      const { default: init, Solver } = await import("../pkg/pdhg.js");
      await init();
      const picture = { width: 32, height: 32, channels: 1, samples: Float32Array.from(samples) };
      Object.assign(globalThis, { Solver, solver: Solver.cpu(), picture });
    }, step(32));
    await work(page);
  });
}

test("the package's bound holds, and its report has the fields of its type", () =>
  withPackage(async (page) => {
    const { x, report } = await page.evaluate(() =>
      solver.solve(picture, { problem: "denoise", mu: 0.01 }),
    );
    assert.ok(rms([...x], step(32, 0.01)) <= report.rms_bound && report.rms_bound < 1);
    const types = await page.evaluate(() => fetch("../pkg/pdhg.d.ts").then((file) => file.text()));
    const required = /interface Report \{(.*?)\n\}/s.exec(types)[1].match(/(?<=^ +)\w+(?=:)/gm);
    assert.deepEqual(Object.keys(report).sort(), required.sort());
  }));

test("a solve on the CPU lets events through, and its callback can stop it", () =>
  withPackage(async (page) => {
    const status = await page.evaluate(async () => {
      let goOn = true;
      setTimeout(() => (goOn = false), 50);
      const samples = Float32Array.from({ length: 300 * 300 }, (_, at) => (at * at) % 251);
      const task = { problem: "denoise", model: "tvl1", mu: 0.3, tol: 0, max_iterations: 20000 };
      const large = { width: 300, height: 300, channels: 1, samples };
      return (await solver.solve(large, task, () => goOn)).report.status;
    });
    assert.equal(status, "cancelled");
    const throwing = () => solver.solve(picture, { problem: "denoise" }, () => JSON.parse("{"));
    await assert.rejects(page.evaluate(throwing), /SyntaxError/);
  }));

test("a refused call leaves the warm start as it was", () =>
  withPackage(async (page) => {
    const [cold, warm] = await page.evaluate(async () => {
      const task = { problem: "denoise", mu: 0.01, warm: true };
      const first = await solver.solve(picture, task);
      await solver.solve(picture, { ...task, typo: 1 }).catch(String);
      return [first, await solver.solve(picture, task)].map(({ report }) => report.iterations);
    });
    assert.ok(warm < cold / 2, `${warm} against ${cold}`);
  }));

test("the package refuses bad arguments by name", () =>
  withPackage(async (page) => {
    const cases = [
      [{}, { problem: "sharpen" }, /no problem "sharpen"/],
      [{}, { problem: "denoise", strenght: 2 }, /no use for `strenght`/],
      [{}, { problem: "denoise", mu: "1" }, /`mu` must be a number/],
      [{}, { problem: "denoise", mu: -1 }, /must be a positive number/],
      [{}, { problem: "denoise", time_limit: -1 }, /`time_limit`/],
      [{}, { problem: "deblur" }, /`gaussian` must be given/],
      [{}, { problem: "inpaint", mask: new Uint8Array(3) }, /`mask` must be 1024 long/],
      [{}, { problem: "segment", labels: 2.5 }, /whole number/],
      [{}, null, /`task` must be an object/],
      [{ width: 2 ** 31, height: 2 ** 31 }, { problem: "denoise" }, /`samples` must be as long/],
      [{ width: 0, samples: new Float32Array() }, { problem: "denoise" }, /empty/],
      [{ samples: [1, 2] }, { problem: "denoise" }, /Float32Array/],
    ];
    for (const [changes, task, message] of cases) {
      const solve = ([changes, task]) =>
        solver.solve({ ...picture, ...changes }, task).catch(String);
      const answer = await page.evaluate(solve, [changes, task]);
      assert.match(answer, /^InvalidError/);
      assert.match(answer, message);
    }
    assert.match(
      await page.evaluate(() => Solver.gpu().catch(String)),
      /^NoAdapterError.*use the CPU/,
    );
  }));
