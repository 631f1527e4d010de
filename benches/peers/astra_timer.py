"""Prints the seconds of ASTRA's forward and back projection on the CPU, by Joseph's method."""

import sys
import time

import astra
import numpy as np

side, views = map(int, sys.argv[1:])
beams = astra.create_proj_geom("parallel", 1.0, side, np.arange(views) * np.pi / views)
projector = astra.create_projector("linear", beams, astra.create_vol_geom(side, side))
image = np.ones((side, side), np.float32)
started = time.perf_counter()
astra.create_backprojection(astra.create_sino(image, projector)[1], projector)
print(time.perf_counter() - started)
