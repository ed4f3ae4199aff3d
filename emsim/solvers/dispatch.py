"""Checks a model, chooses its solver, and solves it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emsim import validate
from emsim.errors import EmsimWarning, InputError, SolverError
from emsim.geometry.array import Array
from emsim.geometry.checks import check, require_sound
from emsim.solvers.cost import Cost, require_memory
from emsim.solvers.fallback import fast_cost, solve_wires, whole_array_cost
from emsim.solvers.openems.programs import require_programs
from emsim.solvers.openems.solver import openems_cost, solve_openems
from emsim.solvers.solution import Solution
from emsim.solvers.task import Task
from emsim.units import format_frequency

DEFAULT_TOLERANCE = 1e-4
RECIPROCAL_WITHIN = 0.02


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Task], list[Solution]]
    cost: Callable[[Array, tuple[float, float], float], Cost]  # of one solve: a frequency, or a whole band
    whole_band: bool = False  # one solve gives every frequency, and depends on the band's limits
    require: Callable[[], None] = lambda: None  # raises if this machine cannot run it


SOLVERS = {
    "coupled": Solver(partial(solve_wires, fast=True), fast_cost),
    "nec": Solver(partial(solve_wires, fast=False), whole_array_cost),
    "openems": Solver(solve_openems, openems_cost, whole_band=True, require=require_programs),
}


def choose_solver(array: Array, solver: str | None, tolerance: float) -> str:
    """`solver` checked against the array, or the array's default."""
    suitable = array.kinds[0].solvers
    if solver is not None:
        validate.one_of("solver", solver, SOLVERS)
        if solver not in suitable:
            raise InputError(f"{solver} cannot solve {array.kinds[0].family}; use {' or '.join(suitable)}")
    if not 1e-7 <= validate.finite("tolerance", tolerance) <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-7 and 1e-2, not {tolerance:g}")
    return solver or suitable[0]


def _vetted(solution: Solution) -> Solution:
    """No solver imposes reciprocity, so its failure shows an unsound model."""
    if not np.isfinite(solution.s).all():
        raise SolverError(
            f"the solution at {format_frequency(solution.frequency)} is not finite; check the model"
        )
    if np.abs(solution.s - solution.s.T).max() <= RECIPROCAL_WITHIN:
        return solution
    note = (
        f"S departs from reciprocity by more than {RECIPROCAL_WITHIN}, so the model is unsound; refine "
        "the mesh where "
        "conductors pass close to each other or meet near a feed"
    )
    return replace(solution, notes=(*solution.notes, note))


def solve_task(task: Task, solver: str | None) -> list[Solution]:
    """Solve without warning. The notes are the solver's own, without the model's findings."""
    array = task.array
    entry = SOLVERS[choose_solver(array, solver, task.tolerance)]
    if array.ground is not None and not array.ground.lossless:
        raise InputError("real ground under an array is not supported; use a perfect one")
    require_sound(check(array, task.frequencies))
    cost = entry.cost(array, task.limits, task.tolerance)
    require_memory(cost.memory, f"{len(array):,} elements", cost.advice)
    return [_vetted(solution) for solution in entry.solve(task)]


def solve_band(
    array: Array,
    frequencies: Sequence[float],
    solver: str | None = None,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
) -> list[Solution]:
    """`solve` at several frequencies. For patches, they all come from the same runs."""
    band = tuple(validate.positive("frequency", frequency) for frequency in frequencies)
    validate.whole("the number of frequencies", len(band))
    solved = solve_task(Task(array, band, tolerance), solver)
    findings = tuple(finding.message for finding in check(array, band))
    solutions = [replace(solution, notes=findings + solution.notes) for solution in solved]
    for note in dict.fromkeys(note for solution in solutions for note in solution.notes):
        warnings.warn(note, EmsimWarning, stacklevel=2)
    return solutions


def solve(
    array: Array, frequency: float, solver: str | None = None, *, tolerance: float = DEFAULT_TOLERANCE
) -> Solution:
    """Solve an array at `frequency` in hertz for all of its ports.

    The default solver is "coupled" for wires and "openems" for patches. `tolerance` bounds the error that
    `coupled` adds to any entry of S. A model that fails its checks raises ModelError; lesser findings,
    and a change of solver, are warned of and kept in the solution's `notes`.
    """
    return solve_band(array, [frequency], solver, tolerance=tolerance)[0]
