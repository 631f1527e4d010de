"""Times pdhg and OR-Tools PDLP on linear programs, each with one thread."""

import gzip
import json
import subprocess
import tempfile
from pathlib import Path

from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp

SECONDS = 30
TOLERANCES = [1e-4, 1e-8]


def ours(path: Path, tol: float) -> tuple[float, bool]:
    line = f"--device cpu --threads 1 --tol {tol} --time-limit {SECONDS} --json".split()
    report = json.loads(subprocess.run(["pdhg", "lp", path, *line], capture_output=True).stdout)
    return report["solve_seconds"], report["status"] == "converged"


def theirs(path: Path, tol: float) -> tuple[float, bool]:
    with tempfile.NamedTemporaryFile(suffix=".mps") as plain:
        plain.write(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        )
        plain.flush()
        program = pdlp.read_quadratic_program_or_die(plain.name)
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    settings.termination_criteria.time_sec_limit = SECONDS
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    log = pdlp.primal_dual_hybrid_gradient(program, settings).solve_log
    return log.solve_time_sec, log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
