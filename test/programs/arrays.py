"""Arithmetic with temporaries, a product, a sort and a subprocess, over some 500 MiB."""
import hashlib
import subprocess

import numpy as np

grid = np.random.default_rng(1).random((4000, 4000))
smooth = np.zeros_like(grid)
for _ in range(2):
    smooth[1:-1, 1:-1] = (grid[:-2, 1:-1] + grid[2:, 1:-1] + grid[1:-1, :-2] + grid[1:-1, 2:]) / 4
    grid, smooth = smooth, grid
print(subprocess.run(["echo", "halfway"], capture_output=True, check=True).stdout)
print((grid @ np.ones(4000)).sum())
print(hashlib.sha256(np.sort(grid, axis=1)).hexdigest())
