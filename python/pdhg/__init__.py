"""Certified total-variation imaging and linear programming, on the CPU or in portable GPU shaders.

>>> import pdhg
>>> result = pdhg.denoise([0, 0, 10, 10], mu=0.5)
>>> result.status, result.x.round(1).tolist()
('converged', [1.0, 1.0, 9.0, 9.0])

Every solver also takes the keywords of `Options`.
"""

import importlib as _importlib
import os as _os
import sys as _sys
import types as _types

from ._arguments import Options
from ._devices import Checkup, check_devices
from ._files import ImageFile, ScanFile
from ._native import VERSION as __version__
from ._optics import psf
from ._pictures import deblur, denoise, inpaint, reconstruct, segment
from ._programs import Model, linprog
from ._results import ConvergenceWarning, LinfResult, LinprogResult, Result, SegmentResult
from ._scans import ct, mri
from ._skimage import denoise_tv_chambolle
from ._vectors import linf

# With no desktop, Mesa's layer that asks it for a preferred GPU only prints complaints.
if _sys.platform == "linux" and "XDG_RUNTIME_DIR" not in _os.environ:
    _os.environ.setdefault("NODEVICE_SELECT", "1")

__all__ = [
    "Checkup",
    "ConvergenceWarning",
    "ImageFile",
    "LinfResult",
    "LinprogResult",
    "Model",
    "Options",
    "Result",
    "ScanFile",
    "SegmentResult",
    "__version__",
    "check_devices",
    "ct",
    "deblur",
    "denoise",
    "denoise_tv_chambolle",
    "inpaint",
    "linf",
    "linprog",
    "mri",
    "psf",
    "reconstruct",
    "segment",
]


def __getattr__(name: str) -> _types.ModuleType:
    """The hooks import their modelling tools, so they are loaded only when they are first named."""
    if name not in ("cvxpy", "pulp"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return _importlib.import_module(f".{name}", __name__)
    except ModuleNotFoundError as error:
        raise ImportError(f'pdhg.{name} needs {name}; run: pip install "pdhg[{name}]"') from error
