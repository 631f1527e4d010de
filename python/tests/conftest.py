import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def noisy():
    def make(*shape):
        cells = sum(2 * at // max(n, 4) for at, n in zip(np.indices(shape), shape, strict=True))
        noise = 10 * np.random.default_rng(0).standard_normal(shape)
        return (70 + 100 * (cells % 2) + noise).round()

    return make


@pytest.fixture(scope="session")
def binary():
    line = ["cargo", "build", "--bin", "pdhg", "--message-format", "json"]
    built = subprocess.run(line, cwd=ROOT, check=True, capture_output=True, text=True)
    messages = map(json.loads, built.stdout.splitlines())
    return next(message["executable"] for message in messages if message.get("executable"))


@pytest.fixture
def command(binary, tmp_path, monkeypatch):
    """Runs the command in a new folder, and returns its report."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        ran = subprocess.run([binary, *line.split(), "--json"], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return json.loads(ran.stdout)

    return run
