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


@pytest.fixture
def noisy():
    def make(*shape):
        cells = sum(2 * at // max(n, 4) for at, n in zip(np.indices(shape), shape, strict=True))
        noise = 10 * np.random.default_rng(0).standard_normal(shape)
        return (70 + 100 * (cells % 2) + noise).round()

    return make


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command in a new folder, and returns its report."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        ran = subprocess.run([BINARY, *line.split(), "--json"], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return json.loads(ran.stdout)

    return run
