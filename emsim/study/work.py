"""What a worker does for one solve. It needs no shared folder, so it can run anywhere."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emsim.analysis.evaluation import evaluate
from emsim.constants import C0
from emsim.errors import EmsimError
from emsim.geometry.array import Array
from emsim.geometry.builders import dipole
from emsim.solvers.dispatch import solve_task
from emsim.solvers.solution import Solution
from emsim.solvers.task import Task
from emsim.study import casefile
from emsim.study.model import Case


@dataclass(frozen=True)
class Outcome:
    content: bytes = b""  # the case file
    solved: bool = False  # else its currents were reused
    notes: tuple[str, ...] = ()
    failure: str = ""


def _failed(error: Exception) -> Outcome:
    return Outcome(failure=str(error) if isinstance(error, EmsimError) else repr(error))


def _finish(case: Case, solution: Solution, solved: bool) -> Outcome:
    try:
        evaluations = [
            evaluate(solution, design, case.plan.distance) for design in case.plan.excitations.values()
        ]
        return Outcome(casefile.case_bytes(case.key, solution, evaluations), solved, solution.notes)
    except Exception as error:  # one case must not take the run with it
        return _failed(error)


@functools.cache
def _load_kernels() -> None:
    """So that the time stored with a worker's first case is that of solving it."""
    solve_task(Task(Array(dipole(1, 0.001, 5), [[0, 0, 0], [0, 1, 0]]), (C0 / 2,), 1e-3), None)


def work(cases: Sequence[Case], stored: Sequence[bytes | None], scratch: str) -> list[Outcome]:
    """Solve cases of one plan together, but for those whose currents are `stored`, and evaluate them.

    If the run's `scratch` folder is on this machine, a long solve leaves its progress there.
    """
    plan, reused = cases[0].plan, {}
    for case, content in zip(cases, stored, strict=True):
        if content is not None:
            with contextlib.suppress(*casefile.DAMAGE):
                reused[case.frequency] = casefile.solution_from_bytes(content, plan.array)

    def progress(fraction: float) -> None:
        with contextlib.suppress(OSError):
            (Path(scratch) / f"{cases[0].key}.progress").write_text(f"{fraction:.4f}")

    fresh = {}
    if lacking := tuple(case.frequency for case in cases if case.frequency not in reused):
        task = Task(
            plan.array,
            lacking,
            plan.tolerance,
            plan.band,
            progress,
            scratch if Path(scratch).is_dir() else None,
        )
        try:
            _load_kernels()
            fresh = dict(zip(lacking, solve_task(task, plan.solver), strict=True))
        except Exception as error:
            return [_failed(error)] * len(cases)
    return [_finish(case, (reused | fresh)[case.frequency], case.frequency in fresh) for case in cases]
