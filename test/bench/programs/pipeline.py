#!/usr/bin/python3
"""NumPy standardizes, mixes, accumulates and summarizes columns. It is run as the C programs are."""
import sys
import time

import numpy as np

# Three columns, and at most two temporaries beside them.
ARRAYS = 5


def step(x: np.ndarray, y: np.ndarray, total: np.ndarray) -> float:
    z = x - x.mean()
    z /= np.sqrt(np.dot(z, z) / len(z))
    total += np.maximum(z * y, 0.25)
    return float(np.cumsum(total)[-1])


def main() -> None:
    count = (int(sys.argv[1]) << 20) // ARRAYS // 8
    random = np.random.default_rng(1)
    x, y, total = random.random(count), random.random(count), random.random(count)
    start = time.monotonic()
    sums = [step(x, y, total) for _ in range(int(sys.argv[2]))]
    print(f"seconds {time.monotonic() - start:.6f}", file=sys.stderr)
    print(*(f"{value:.9g}" for value in sums))


main()
