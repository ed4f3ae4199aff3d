"""emsim's side of the benchmark. Each work runs in a process of its own: works.py NAME ARGUMENTS_AS_JSON"""

import json
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.linalg

import emsim

FREQUENCY = 1.5e9
LENGTH = 6.99516
MAP = (200, 1, 400, 0.02, 0.0, -4.0, 0.005, 0.0, 0.02)  # an NE card's counts, start and steps


def line(pedestal: float = 0.1, count: int = 31) -> Any:
    return emsim.Array(
        emsim.bowtie_lpda(), emsim.layouts.density_taper(count, LENGTH * (count - 1) / 30, pedestal)
    )


def irregular(name: str) -> tuple[Any, float]:
    """A sunflower with seeded jitter, so that no two displacements are alike; and its frequency."""
    element, count, radius, jitter, frequency = {
        "lpdas": (emsim.bowtie_lpda(), 256, 2.2, 0.02, 2.5e9),
        "dipoles": (emsim.dipole(0.47, 0.001), 1024, 14.0, 0.06, 3e8),
    }[name]
    shaken = np.random.default_rng(1).uniform(-jitter, jitter, (count, 3)) * [0, 1, 1]
    return emsim.Array(element, emsim.layouts.sunflower(count, radius).positions + shaken), frequency


def map_points() -> Any:
    nx, _, nz, x, y, z, dx, _, dz = MAP
    return np.stack(
        np.broadcast_arrays(x + dx * np.arange(nx), y, z + dz * np.arange(nz)[:, None]), -1
    ).reshape(-1, 3)


def _seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def _median(times: Iterable[float]) -> float:
    return float(np.median(list(times)))


def _warm() -> None:
    emsim.solve(line(), 1.234e9).near_field([1, 0, 0])


def first() -> dict[str, float]:
    """What a new process pays before it is warm."""
    _warm()
    return {}


def dta5() -> dict[str, float]:
    """Each repeat has a frequency, an element and an array that the process has not seen."""
    _warm()
    fresh, again = [], []
    for repeat in range(1, 22):
        fresh.append(_seconds(emsim.solve, line(), FREQUENCY + repeat))
        again.append(_seconds(emsim.solve, line(0.1 + repeat / 100), FREQUENCY + repeat))
    return {"fresh": _median(fresh), "again": _median(again)}


def nec(repeats: int) -> dict[str, float]:
    _warm()
    return {"seconds": _median(_seconds(emsim.solve, line(), FREQUENCY + n, "nec") for n in range(repeats))}


def near_field() -> dict[str, float]:
    _warm()
    solution, points = emsim.solve(line(), FREQUENCY), map_points()
    return {"seconds": _median(_seconds(solution.near_field, points) for _ in range(5))}


def excitation() -> dict[str, float]:
    patterns = emsim.ElementPatterns(emsim.solve(line(), FREQUENCY), np.linspace(-90, 90, 1801))

    def cut(angle: float) -> object:
        return patterns.cut(emsim.Excitation("taylor", sidelobe_db=30, steer_deg=angle)).gain_dbi

    return {"seconds": _median(_seconds(cut, angle) for angle in np.linspace(-30, 30, 101))}


def _dense_floor(array: Any, frequency: float) -> dict[str, float]:
    """The LU, solves and products of the reduced system, on random matrices of its size."""
    from emsim.solvers.coupled import prepare
    from emsim.solvers.reduced import system_bytes

    prepared = prepare(array, frequency, 1e-4)
    ports, solved, guard = prepared.totals(prepared.reductions(1e-4))
    rng = np.random.default_rng(0)

    def random(rows: int, columns: int) -> Any:
        return rng.random((columns, 2 * rows)).view(complex).T

    system, right, wide = random(solved, solved), random(solved, ports), random(guard + ports, solved)

    def algebra() -> None:
        factors = scipy.linalg.lu_factor(system, overwrite_a=True, check_finite=False)
        for _ in range(2):
            scipy.linalg.blas.zgemm(1.0, wide, scipy.linalg.lu_solve(factors, right, check_finite=False))

    return {
        "floor": _seconds(algebra),
        "unknowns": solved,
        "needed": system_bytes(ports, solved, guard) / 1e6,
    }


def large(name: str, repeats: int) -> dict[str, float]:
    _warm()
    make = (lambda: irregular(name)) if not name.isdigit() else (lambda: (line(count=int(name)), FREQUENCY))
    return {"seconds": _median(_seconds(emsim.solve, make()[0], make()[1] + n) for n in range(repeats))}


def large_checks(name: str) -> dict[str, float]:
    array, frequency = irregular(name) if not name.isdigit() else (line(count=int(name)), FREQUENCY)
    solution = emsim.solve(array, frequency)
    tighter = emsim.solve(array, frequency, tolerance=1e-6).s
    return _dense_floor(array, frequency) | {
        "reciprocity": float(np.abs(solution.s - solution.s.T).max()),
        "balance": solution.power_balance(),
        "tighter": float(np.abs(solution.s - tighter).max()),
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
