#!/usr/bin/env python3
"""Compiles a folder of WGSL with Tint, the compiler of Chromium's WebGPU, and fails on any message.

Usage: scripts/tint.py FOLDER. `CHROMIUM` names the browser if it is not `chromium` on the path.
"""

import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

# The seconds that the browser may take.
PATIENCE = 900

PAGE = """<!doctype html><script type="module">
async function faults(device, code) {
  const module = device.createShaderModule({ code });
  const { messages } = await module.getCompilationInfo();
  if (messages.length) return messages.map((m) => `line ${m.lineNum}: ${m.message}`);
  const pipeline = device.createComputePipelineAsync({ layout: "auto", compute: { module } });
  // The largest tiles are for adapters that offer more than this one. Tint has accepted them.
  const beyondLimits = /workgroup.*(exceeds|larger than) the maximum allowed/is;
  return pipeline.then(() => [], ({ message }) => (beyondLimits.test(message) ? [] : [message]));
}
const results = {};
try {
  const adapter = await navigator.gpu.requestAdapter();
  const { maxComputeWorkgroupStorageSize } = adapter.limits;
  const requiredLimits = { maxComputeWorkgroupStorageSize };
  const device = await adapter.requestDevice({ requiredLimits });
  for (const [name, code] of Object.entries(await (await fetch("/shaders")).json())) {
    results[name] = await faults(device, code);
  }
} catch (error) {
  results.WebGPU = [String(error)];
}
await fetch("/", { method: "POST", body: JSON.stringify(results) });
</script>"""

FLAGS = """--headless --enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --no-first-run
--disable-gpu-watchdog --disable-quic --disable-background-networking --disable-component-update
--disable-sync"""

Results = dict[str, list[str]]


def compile_all(browser: str, shaders: dict[str, str]) -> Results:
    """Each shader's messages. WebGPU needs a secure origin, so the page is on localhost."""
    answers: queue.Queue[Results] = queue.Queue()

    class Handler(BaseHTTPRequestHandler):
        def reply(self, text: str) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self) -> None:
            self.reply(json.dumps(shaders) if self.path == "/shaders" else PAGE)

        def do_POST(self) -> None:
            answers.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.reply("")

        def log_message(self, *_: object) -> None:
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    # Chromium has no sandbox for root.
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        page = f"http://127.0.0.1:{server.server_port}/"
        line = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={profile}", page]
        with subprocess.Popen(line, stderr=subprocess.DEVNULL) as process:
            try:
                return answers.get(timeout=PATIENCE)
            except queue.Empty:
                return {"Chromium": [f"no answer in {PATIENCE} s"]}
            finally:
                process.terminate()


def main(folder: Path) -> str | None:
    browser = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    shaders = {path.name: path.read_text("utf-8") for path in sorted(folder.glob("*.wgsl"))}
    if not browser:
        return "Please install Chromium, or name it in CHROMIUM."
    if not shaders:
        return f"{folder} holds no WGSL; write it with scripts/shaders."
    results = compile_all(browser, shaders)
    print(f"Tint accepts {list(results.values()).count([])} of {len(shaders)} shaders.")
    return "\n".join(f"{name}: {text}" for name in results for text in results[name]) or None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
