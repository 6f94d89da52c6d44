"""Four programs with unequal costs of rebuilding share a limit, in four ways.

Throughput is the geometric mean of their rates over the last seconds. The fixed splits are searched
for among all, on each program's measured curve of hits against memory, and are then run.
"""
import functools
import itertools
import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable

# Each has MiB of data, and microseconds for a rebuild.
PROGRAMS = [(96, 2), (192, 10), (96, 50), (192, 250)]
SECONDS, MEASURED = 40, 10
STEP_MIB = 4


def start(data: int, cost: int, seconds: int, **settings: str) -> subprocess.Popen:
    return subprocess.Popen(["./soft_service", str(data), str(cost), str(seconds)], text=True,
                            stdout=subprocess.PIPE, env={**os.environ, **settings})


def seconds_of(process: subprocess.Popen) -> list[list[float]]:
    output = process.communicate()[0]
    assert process.returncode == 0
    return [[float(word) for word in line.split()] for line in output.splitlines()]


def run(settings: list[dict[str, str]]) -> tuple[list[float], float]:
    """Returns the throughput in each second, and what is held at the end."""
    started = [start(*program, SECONDS, **own) for program, own in zip(PROGRAMS, settings)]
    logs = [seconds_of(process) for process in started]
    return ([statistics.geometric_mean(max(row[0], 1) for row in second) for second in zip(*logs)],
            sum(log[-1][1] for log in logs))


@functools.cache
def curve(data: int) -> list[list[float]]:
    """For some limits: the limit, the rate with free rebuilds, what is held, and the hit rate."""
    return [[limit, *seconds_of(start(data, 0, 3, MAI_MAX_RSS=f"{limit}M"))[-1]]
            for limit in (12, 20, 32, 48, 72, 104, 152, 212) if limit < data * 3 // 2]


def at(data: int, held: float) -> list[float]:
    """A point of the curve, between those that were measured."""
    for low, high in itertools.pairwise(curve(data)):
        if held <= high[2] and high[2] > low[2]:
            return [a + (b - a) * max(held - low[2], 0) / (high[2] - low[2]) for a, b in zip(low, high)]
    return curve(data)[-1]


def speed(program: tuple[int, int], held: int) -> float:
    _, rate, _, hits = at(program[0], held)
    return 1 / (1 / rate + (1 - hits) * program[1] * 1e-6)


def search(total: float, worth: Callable[[tuple[int, int], int], float]) -> list[dict[str, str]]:
    sizes = range(8, int(total), STEP_MIB)
    worths = [{held: worth(program, held) for held in range(int(total))} for program in PROGRAMS]
    splits = ((*three, int(total) - sum(three)) for three in itertools.product(sizes, repeat=3)
              if sum(three) <= total - sizes[0])
    best = max(splits, key=lambda split: sum(own[held] for own, held in zip(worths, split)))
    return [{"MAI_MAX_RSS": f"{at(data, held)[0]:.1f}M"} for (data, _), held in zip(PROGRAMS, best)]


def report(name: str, rates: list[float]) -> float:
    throughput = statistics.mean(rates[-MEASURED:])
    print(f"{name} {throughput:.0f}", file=sys.stderr)
    return throughput


def main() -> None:
    os.environ["MAI_COORDINATOR"] = "off"
    even, total = run([{}] * 4)
    report("even", even)
    report("by_hits", run(search(total, lambda program, held: at(program[0], held)[3]))[0])
    best = report("best_fixed", run(search(total, lambda program, held: math.log(speed(program, held))))[0])

    os.environ["MAI_COORDINATOR"] = os.environ["MAI_PATH"] + "/coordinator"
    coordinator = subprocess.Popen(["mai", "coordinator"])
    try:
        rates = run([{}] * 4)[0]
    finally:
        coordinator.terminate()
        coordinator.wait()
    report("coordinated", rates)
    reached = (end for end in range(3, SECONDS + 1) if statistics.mean(rates[end - 3:end]) >= 0.95 * best)
    print("reached_seconds", next(reached, 999), file=sys.stderr)


main()
