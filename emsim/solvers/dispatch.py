"""Checks a model, chooses its solver, and solves it."""

import warnings
from dataclasses import replace

import numpy as np

from emsim import validate
from emsim.errors import EmsimWarning, InputError, SolverError
from emsim.geometry.array import Array
from emsim.geometry.checks import check, check_spacing, require_sound
from emsim.solvers.cost import Cost, coupled_cost, nec_cost, require_memory
from emsim.solvers.coupled import TooClose, solve_coupled
from emsim.solvers.nec import solve_nec
from emsim.solvers.solution import Solution
from emsim.units import format_frequency

SOLVERS = ("coupled", "nec")
DEFAULT_TOLERANCE = 1e-4


def check_settings(solver: str, tolerance: float) -> None:
    validate.one_of("solver", solver, SOLVERS)
    if not 1e-7 <= validate.finite("tolerance", tolerance) <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-7 and 1e-2, not {tolerance:g}")


def _touching(array: Array) -> bool:
    return any(finding.touching for finding in check_spacing(array))


def _whole_array_cost(array: Array) -> Cost:
    return nec_cost(array.segment_count, sum(len(element.gaps) for element in array.elements))


def estimate(array: Array, frequency: float, solver: str, tolerance: float) -> Cost:
    """The cost by the solver that would really be used."""
    if solver == "nec" or _touching(array):
        return _whole_array_cost(array)
    return coupled_cost(array, frequency, tolerance)


def describe_size(array: Array, solver: str) -> tuple[str, str]:
    """What to call a case that does not fit in memory, and what to advise."""
    if solver == "nec" or _touching(array):
        advice = (
            "space the elements so that none nearly touch" if _touching(array) else "use the coupled solver"
        )
        return f"{array.segment_count:,} segments in PyNEC", advice if len(
            array
        ) > 1 else "use fewer segments"
    return f"{len(array):,} elements", ""


def solve_quietly(array: Array, frequency: float, solver: str, tolerance: float) -> Solution:
    """`solve`, with its reservations only in the solution's notes."""
    frequency = validate.positive("frequency", frequency)
    check_settings(solver, tolerance)
    findings = check(array, frequency)
    require_sound(findings)
    notes = [finding.message for finding in findings]
    require_memory(estimate(array, frequency, solver, tolerance).memory, *describe_size(array, solver))
    solution = None
    if solver == "coupled":
        try:
            if _touching(array):
                raise TooClose("elements touch or nearly touch")
            solution = solve_coupled(array, frequency, tolerance)
        except TooClose as reason:
            notes.append(f"coupled cannot hold its accuracy because {reason}; solved with nec instead")
            require_memory(
                _whole_array_cost(array).memory, f"{reason}, and nec", "space the elements further apart"
            )
    solution = solution or solve_nec(array, frequency)
    if not np.isfinite(solution.s).all():
        raise SolverError(f"the solution at {format_frequency(frequency)} is not finite; check the model")
    return replace(solution, notes=tuple(notes))


def solve(
    array: Array, frequency: float, solver: str = "coupled", *, tolerance: float = DEFAULT_TOLERANCE
) -> Solution:
    """Solve an array at `frequency` in hertz for all of its ports.

    `tolerance` bounds the error that `coupled` adds to any entry of S. A model that fails its checks
    raises ModelError; lesser findings, and a change of solver, are warned of and kept in `notes`.
    """
    solution = solve_quietly(array, frequency, solver, tolerance)
    for note in solution.notes:
        warnings.warn(note, EmsimWarning, stacklevel=2)
    return solution
