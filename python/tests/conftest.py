import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

# `scripts/test` builds it.
BINARY = (
    Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target")) / "debug/pdhg"
)
KEEP = "--mu 1e9 --device cpu"


@pytest.fixture
def noisy():
    def make(*shape):
        cells = sum(2 * at // max(n, 4) for at, n in zip(np.indices(shape), shape, strict=True))
        noise = 10 * np.random.default_rng(0).standard_normal(shape)
        return (70 + 100 * (cells % 2) + noise).round()

    return make


class Command:
    """Runs the command in the current folder."""

    def __call__(self, line):
        """Returns the report of a solve that converges."""
        ran = self.run(f"{line} --json")
        assert ran.returncode == 0, ran.stderr
        return json.loads(ran.stdout)

    def run(self, line, **keywords):
        return subprocess.run([BINARY, *line.split()], capture_output=True, text=True, **keywords)

    def copy(self, source, target, options=""):
        """Converts a file with a weight that changes nothing, and returns the warnings."""
        return " ".join(self(f"denoise {source} -o {target} {KEEP} {options}")["warnings"])

    def read(self, source, options=""):
        self.copy(source, "read.npy", options)
        return np.load("read.npy")

    def refuses(self, line, *words):
        ran = self.run(line)
        assert ran.returncode == 1 and all(word in ran.stderr for word in words), ran.stderr


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def values():
    """Seeded whole numbers that use much of a type's range."""

    def make(shape, kind="u1", seed=0):
        random, kind = np.random.default_rng(seed), np.dtype(kind)
        low, high = (-100, 100) if kind.kind in "ifc" else (0, 2 if kind.kind == "b" else 250)
        real, imaginary = random.integers(low, high, (2, *shape)) * (
            100 if kind.itemsize > 1 else 1
        )
        return (real + 1j * imaginary if kind.kind == "c" else real).astype(kind)

    return make
