// The page, as a visitor uses it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import {
  command,
  distance,
  inTab,
  random,
  readPng,
  readProfile,
  run,
  web,
  write,
  writePng,
  writeProfiled,
} from "./support.mjs";

const chance = random(7);
const noise = (size) => size * (chance() + chance() + chance() - 1.5);
/** A disc and a bar on a ramp, with edges of this `softness`. */
function scene(x, y, channel, softness = 0.01) {
  const inside = (depth) => 1 / (1 + Math.exp(-depth / softness));
  const disc = inside(17 - Math.hypot(x - 30, y - 28));
  return (
    40 + 0.3 * x + (120 - 40 * channel) * disc + (50 + 40 * channel) * inside(7 - Math.abs(x - 66))
  );
}
const [GREY, COLOUR] = [
  [83, 61, 1],
  [83, 61, 3],
];
// An upload is awaited by its name, so none may have that of a sample.
const noisy = writePng("colour.png", COLOUR, (x, y, c) => scene(x, y, c) + noise(30));
const grey = writePng("grey.png", GREY, (x, y) => scene(x, y, 0) + noise(30));
const specks = writePng("salted.png", GREY, (x, y) =>
  chance() < 0.1 ? 255 * (chance() < 0.5) : scene(x, y, 0),
);
const blurred = writePng("soft.png", COLOUR, (x, y, c) => scene(x, y, c, 1.2) + noise(3));
const large = writePng("large.png", [700, 600, 1], (x, y) => scene(x / 8, y / 8, 0) + noise(60));

const idle = (page) => page.waitForSelector("#result[aria-busy=false]");
const text = (page, id) => page.textContent(`#${id}`);

function onPage(device, work, options) {
  const loaded = async (page) => {
    await idle(page);
    await work(page);
  };
  return inTab(device, "/dist/", loaded, options);
}

async function upload(page, path) {
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.click("#pick")]);
  await chooser.setFiles(path);
  await page.waitForSelector(`#name:text-is("${path.split(/[\\/]/).at(-1)}")`);
}

async function download(page, id = "download") {
  await idle(page);
  const [file] = await Promise.all([page.waitForEvent("download"), page.press(`#${id}`, "Enter")]);
  return file.path();
}

/** The download must be the command's result, at the command's weight. */
async function assertMatches(t, page, input, ...line) {
  const [own, expected] = [readPng(await download(page)), command(input, ...line)];
  const [status, error] = [await text(page, "status"), distance(expected, own)];
  t.diagnostic(`${line.slice(0, 2).join(" ")}: ${error.toFixed(3)} grey levels RMS. ${status}`);
  assert.match(status, /^Converged/);
  assert.ok(error <= 1, `${error} grey levels from the command's result`);
  assert.ok(distance(readPng(input), own) > 2, "the input came back");
  const { mu } = expected.report;
  if (mu)
    assert.ok(status.includes(mu.toLocaleString("en", { maximumSignificantDigits: 3 })), `${mu}`);
  assert.match(await text(page, "certificate"), /^Proved/);
  assert.equal(await page.locator("svg polyline").count(), 3);
  return own;
}

/** Starts a solve that takes thousands of iterations, and waits until it is under way. */
async function startLong(page) {
  await upload(page, large);
  await page.check("[value=specks]");
  await page.fill("#strength", "3");
  await page.waitForSelector("#command:has-text('--strength 8')");
  await page.waitForSelector("#result[aria-busy=true] #gap-plot polyline", { state: "attached" });
}

for (const device of ["gpu", "cpu"]) {
  test(`on the ${device}, each problem's download is the command's result`, (t) =>
    onPage(device, async (page) => {
      assert.match(
        await text(page, "status"),
        device === "gpu" ? /on the Software GPU/ : /on the CPU/,
      );
      await upload(page, noisy);
      await assertMatches(t, page, noisy, "denoise");

      await page.check("[value=segment]");
      await assertMatches(t, page, noisy, "segment");
      await page.fill("#labels", "3");
      await assertMatches(t, page, noisy, "segment", "--labels=3");

      await page.check("[value=inpaint]");
      await idle(page);
      assert.match(await text(page, "status"), /^Paint over/);
      const box = await page.locator("#layers").boundingBox();
      await page.mouse.move(box.x + 0.1 * box.width, box.y + 0.2 * box.height);
      await page.mouse.down();
      await page.mouse.move(box.x + 0.9 * box.width, box.y + 0.7 * box.height, { steps: 5 });
      await page.mouse.up();
      const mask = write("mask.png", readFileSync(await download(page, "save-mask")));
      const hole = (x, y) => readPng(mask).data[4 * (y * 83 + x)];
      assert.deepEqual([hole(41, 27), hole(41, 10)], [255, 0]);
      await assertMatches(t, page, noisy, "inpaint", "--mask", mask);

      await upload(page, specks);
      await page.check("[value=specks]");
      await assertMatches(t, page, specks, "denoise", "--model=tvl1");

      await upload(page, blurred);
      await page.check("[value=deblur]");
      await assertMatches(t, page, blurred, "deblur", "--gaussian=2");
    }));

  test(`on the ${device}, the slider solves again from the last result`, (t) =>
    onPage(device, async (page) => {
      await upload(page, grey);
      const first = await assertMatches(t, page, grey, "denoise");
      await page.fill("#strength", "-1");
      const second = await assertMatches(t, page, grey, "denoise", "--strength=0.5");
      assert.match(await text(page, "status"), /from the last result/);
      assert.ok(distance(first, second) > 2);
      assert.equal(await text(page, "command"), "pdhg denoise in.png -o out.png --strength 0.5");
      // Moves that come faster than solves end at the last one.
      for (const value of ["2", "-2", "3", "1"]) await page.fill("#strength", value);
      await assertMatches(t, page, grey, "denoise", "--strength=2");
    }));

  test(`on the ${device}, a solve can be cancelled and another follows`, (t) =>
    onPage(device, async (page) => {
      await startLong(page);
      await page.click("#cancel");
      await idle(page);
      // A software GPU may be so far from its next check that the page ends the worker instead.
      assert.match(
        await text(page, "status"),
        device === "cpu" ? /^Cancelled after \d+/ : /^Cancelled/,
      );
      await upload(page, specks);
      await assertMatches(t, page, specks, "denoise", "--model=tvl1");
    }));

  test(`on the ${device}, bad files get a plain message and the picture stays`, () =>
    onPage(device, async (page) => {
      const huge = Buffer.from(readFileSync(grey));
      huge.writeUInt32BE(60000, 16);
      huge.writeUInt32BE(60000, 20);
      const wide = Buffer.from(
        "R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7",
        "base64",
      );
      wide.writeUInt16LE(20000, 6);
      const cases = [
        ["<img src=x onerror=alert(1)>.png", Buffer.from("no picture"), /is not a picture/],
        ["empty.jpg", Buffer.alloc(0), /is not a picture/],
        ["cut.png", readFileSync(grey).subarray(0, 40), /is not a picture/],
        ["huge.png", huge, /60000 × 60000 pixels.*limit is 12.6 megapixels/],
        ["wide.gif", wide, /20000 × 1 pixels/],
      ];
      for (const [name, buffer, message] of cases) {
        await page.setInputFiles("#file", { name, buffer, mimeType: "" });
        await page.getByRole("alert").filter({ hasText: name }).waitFor();
        assert.match(await text(page, "trouble"), message);
      }
      assert.equal(await text(page, "name"), "noisy.png");
      assert.equal(readPng(await download(page)).width, 256);
    }));

  test(`on the ${device}, the benchmark names what it ran on`, () =>
    onPage(device, async (page) => {
      await page.click("#measure");
      await idle(page);
      const timings = await page.inputValue("#timings");
      assert.match(timings, /rof +256 +cpu +[\d.]+ +\d+ /);
      assert.match(
        timings,
        device === "gpu" ? /\[software\].*say nothing[\s\S]*deblur +256 +gpu/ : /gpu: none/,
      );
    }));
}

test("a segmentation does not depend on where the slider has been", (t) =>
  onPage("cpu", async (page) => {
    // A bowl has no regions of its own, so many pairs of levels are nearly settled.
    const own = random(1);
    const bowl = writePng("bowl.png", GREY, (x, y) => (x * x + y * y) / 50 + 60 * own());
    await upload(page, bowl);
    await page.check("[value=segment]");
    for (const doublings of [0, 3, -2, 2, -3]) {
      await page.fill("#strength", String(doublings));
      await assertMatches(t, page, bowl, "segment", `--strength=${2 ** doublings}`);
    }
  }));

/** Destroys the worker's device a few submissions from now. */
async function loseDevice(page) {
  await page.workers()[0].evaluate(() => {
    const create = GPUDevice.prototype.createCommandEncoder;
    let left = 6;
    GPUDevice.prototype.createCommandEncoder = function (...rest) {
      if (left-- === 0) this.destroy();
      return create.apply(this, rest);
    };
  });
}

test("a benchmark that fails says so in its text, and leaves the result alone", () =>
  onPage("gpu", async (page) => {
    await loseDevice(page);
    await page.click("#measure");
    await idle(page);
    assert.match(await page.inputValue("#timings"), /\[software\][\s\S]*\nfailed: .*lost/);
    assert.match(await text(page, "status"), /^Converged/);
  }));

test("a lost device gets a plain message, and the next solve a new device", (t) =>
  onPage("gpu", async (page) => {
    await upload(page, grey);
    await idle(page);
    await loseDevice(page);
    await page.fill("#strength", "1");
    await idle(page);
    assert.match(await text(page, "trouble"), /lost the GPU/);
    assert.equal(await page.getAttribute("#download", "aria-disabled"), "true");
    await page.click("#solve");
    await assertMatches(t, page, grey, "denoise", "--strength=2");
  }));

test("a dropped picture keeps its name as text, and its transparency", (t) =>
  onPage("cpu", async (page) => {
    const sample = (x, y, c) => (c < 3 ? scene(x, y, c) + noise(30) : 255 * (x > 9));
    const [cut, name] = [writePng("cut-out.png", [83, 61, 4], sample), "<b>x</b>&amp;.png"];
    await page.evaluate(
      ([bytes, name]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
        // The samples of these problems must not displace it while it is being read.
        for (const problem of ["specks", "denoise"])
          document.querySelector(`[value=${problem}]`).click();
      },
      [[...readFileSync(cut)], name],
    );
    await page.waitForFunction(
      (name) => document.getElementById("name").textContent === name,
      name,
    );
    const own = await assertMatches(t, page, cut, "denoise");
    assert.deepEqual([own.data[4 * 9 + 3], own.data[4 * 10 + 3]], [0, 255]);
  }));

test("colour that looks grey is solved as colour, and what the browser loses is named", (t) =>
  onPage("cpu", async (page) => {
    const { data } = readPng(grey);
    const triple = writePng("triple.png", COLOUR, (x, y) => data[4 * (y * 83 + x)]);
    await upload(page, triple);
    await assertMatches(t, page, triple, "denoise");
    assert.equal(await text(page, "warnings"), "");
    await upload(
      page,
      writePng("veil.png", [83, 61, 4], (x, y, c) => (c < 3 ? scene(x, y, c) : 20)),
    );
    await idle(page);
    assert.match(await text(page, "warnings"), /rounded the colours/);
  }));

test("the download keeps the colour profile of a PNG, a JPEG and a WebP", () =>
  onPage("cpu", async (page) => {
    // It is too long for one segment of a JPEG.
    const profile = Buffer.from(Array.from({ length: 70_000 }, () => 255 * chance()));
    profile.write("RGB ", 16);
    const png = writeProfiled("wide.png", noisy, profile);
    for (const path of [
      png,
      run("wide.jpg", png, "denoise")[0],
      run("wide.webp", png, "denoise")[0],
    ]) {
      await upload(page, path);
      const saved = await download(page);
      assert.ok(readProfile(saved)?.equals(profile), path);
      assert.ok(distance(command(path, "denoise"), readPng(saved)) <= 1, path);
    }
    await page.check("[value=segment]");
    assert.equal(readProfile(await download(page)), undefined);

    // An RGB file cannot have a grey profile.
    profile.write("GRAY", 16);
    await page.check("[value=denoise]");
    const greyPng = writeProfiled("dot-gain.png", grey, profile);
    for (const path of [greyPng, run("dot-gain.jpg", greyPng, "denoise")[0]]) {
      await upload(page, path);
      assert.equal(readProfile(await download(page)), undefined);
      assert.match(await text(page, "warnings"), /left out this picture's colour profile/);
    }
  }));

test("it works by keyboard, at a phone's width", () =>
  onPage(
    "cpu",
    async (page) => {
      const tabTo = async (selector, key = "Tab") => {
        for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
          assert.ok(presses < 30, `Tab does not reach ${selector}`);
          await page.keyboard.press(key);
        }
      };
      await upload(page, grey);
      await idle(page);
      await tabTo("#divider");
      await page.keyboard.press("ArrowLeft");
      assert.equal(await page.getAttribute("#divider", "aria-valuenow"), "45");
      await tabTo("#zoom-in");
      const fitted = (await page.locator("#layers").boundingBox()).width;
      await page.keyboard.press("Enter");
      assert.ok(Math.abs((await page.locator("#layers").boundingBox()).width - 2 * fitted) < 2);
      await tabTo("[name=problem]");
      await tabTo("[value=inpaint]", "ArrowRight");
      await tabTo("#stage", "Shift+Tab");
      for (const key of ["Space", "ArrowUp", "Shift+ArrowRight"]) await page.keyboard.press(key);
      await idle(page);
      assert.match(await text(page, "status"), /^Converged/);
      await tabTo("#save-mask");
      assert.equal(readPng(await download(page, "save-mask")).data[4 * (30 * 83 + 41)], 255);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
    },
    { viewport: { width: 320, height: 640 } },
  ));

test("the wasm file is at most 1.5 MB gzipped", (t) => {
  const { length } = gzipSync(readFileSync(join(web, "dist/pkg/pdhg_bg.wasm")));
  t.diagnostic(`${length} bytes`);
  assert.ok(length <= 1_500_000);
});
