"""Prints the seconds of ASTRA's forward and back projection on the CPU.

It takes the side, the views and the source's distance. Parallel beams use Joseph's method, and a
fan its fastest, by lines.
"""

import sys
import time

import astra
import numpy as np

side, views, distance = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
angles = np.arange(views) * np.pi / views
if np.isfinite(distance):
    method, beams = "line_fanflat", astra.create_proj_geom("fanflat", 1, side, angles, distance, 0)
else:
    method, beams = "linear", astra.create_proj_geom("parallel", 1.0, side, angles)
projector = astra.create_projector(method, beams, astra.create_vol_geom(side, side))
image = np.ones((side, side), np.float32)
started = time.perf_counter()
astra.create_backprojection(astra.create_sino(image, projector)[1], projector)
print(time.perf_counter() - started)
