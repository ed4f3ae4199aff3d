"""Chooses between the `coupled` and `nec` solvers: `coupled` gives way where it cannot hold its accuracy."""

import time
from dataclasses import replace

from emsim.geometry.array import Array
from emsim.geometry.checks import check_spacing
from emsim.solvers.cost import Cost, coupled_cost, nec_cost, require_memory
from emsim.solvers.coupled.solver import TooClose, solve_coupled
from emsim.solvers.nec.solver import solve_nec
from emsim.solvers.solution import Solution
from emsim.solvers.task import Task


def _touching(array: Array) -> bool:
    return any(finding.touching for finding in check_spacing(array))


def whole_array_cost(array: Array, band: tuple[float, float], tolerance: float) -> Cost:
    gaps = sum(len(array.wire_kinds[kind].gaps) for kind in array.kind_of)
    advice = "space the elements further apart" if _touching(array) else "use the coupled solver"
    return replace(
        nec_cost(array.segment_count, gaps), advice=advice if len(array) > 1 else "use fewer segments"
    )


def fast_cost(array: Array, band: tuple[float, float], tolerance: float) -> Cost:
    return (
        whole_array_cost(array, band, tolerance)
        if _touching(array)
        else coupled_cost(array, band[1], tolerance)
    )


def _fast(array: Array, frequency: float, tolerance: float) -> Solution:
    try:
        if _touching(array):
            raise TooClose("elements touch or nearly touch")
        return solve_coupled(array, frequency, tolerance)
    except TooClose as objection:
        reason = str(objection)
    cost = whole_array_cost(array, (frequency, frequency), tolerance)
    require_memory(cost.memory, f"{reason}, and nec", "space the elements further apart")
    note = f"coupled cannot hold its accuracy because {reason}; solved with nec instead"
    return replace(solve_nec(array, frequency), notes=(note,))


def solve_wires(task: Task, fast: bool) -> list[Solution]:
    solutions = []
    for frequency in task.frequencies:
        start = time.perf_counter()
        solution = _fast(task.array, frequency, task.tolerance) if fast else solve_nec(task.array, frequency)
        solutions.append(replace(solution, seconds=time.perf_counter() - start))
    return solutions
