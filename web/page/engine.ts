// The page's end of the worker.

import type { Jobs, News, Reply } from "./messages.js";

/** A job stops at its next check. One that has none within this many milliseconds is ended. */
const PATIENCE = 3000;

/** Its name is that of the package's error, or else `LoadError`, `Crash` or `Stopped`. */
export class Failure extends Error {
  constructor(name: string, message = "") {
    super(message);
    this.name = name;
  }
}

/** Runs one job at a time. After a failure, the next gets a new worker and so a new device. */
export class Engine {
  #worker: Worker | undefined;
  #fail: ((failure: Failure) => void) | undefined;
  #deadline: number | undefined;

  async run<Kind extends keyof Jobs>(
    kind: Kind,
    ask: Jobs[Kind]["ask"],
    hear: (news: News) => void = () => {},
  ): Promise<Jobs[Kind]["answer"]> {
    this.#worker ??= new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    const worker = this.#worker;
    try {
      return await new Promise((resolve, reject) => {
        // The probe may be waiting for the download, which is no reason to end it.
        if (kind !== "probe") this.#fail = reject;
        worker.onerror = (event) =>
          reject(new Failure(event instanceof ErrorEvent ? "Crash" : "LoadError"));
        worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => {
          if (reply.kind === "done") resolve(reply.answer);
          else if (reply.kind === "failed") reject(new Failure(reply.name, reply.message));
          else hear(reply);
        };
        worker.postMessage({ kind, ask });
      });
    } catch (failure) {
      worker.terminate();
      this.#worker = undefined;
      throw failure;
    } finally {
      clearTimeout(this.#deadline);
      this.#fail = this.#deadline = undefined;
    }
  }

  stop(): void {
    if (!this.#fail) return;
    this.#worker?.postMessage({ kind: "stop" });
    this.#deadline ??= setTimeout(this.#fail, PATIENCE, new Failure("Stopped"));
  }
}
