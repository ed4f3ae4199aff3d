"""What a worker does for one case. It touches no file, so it can run anywhere."""

import contextlib
import time
from dataclasses import dataclass

from emsim.analysis.evaluation import evaluate
from emsim.errors import EmsimError
from emsim.solvers.dispatch import solve_quietly
from emsim.study import casefile
from emsim.study.model import Case


@dataclass(frozen=True)
class Outcome:
    key: str
    content: bytes = b""  # the case file
    solved: bool = False  # else its currents were reused
    notes: tuple[str, ...] = ()
    failure: str = ""


def work(case: Case, stored: bytes | None = None) -> Outcome:
    """Solve the case, unless `stored` holds its currents already, and evaluate its excitations."""
    plan, solution = case.plan, None
    try:
        if stored is not None:
            with contextlib.suppress(*casefile.DAMAGE):
                solution, seconds = casefile.solution_from_bytes(stored, plan.array)
        solved = solution is None
        if solution is None:
            start = time.perf_counter()
            solution = solve_quietly(plan.array, case.frequency, plan.solver, plan.tolerance)
            seconds = time.perf_counter() - start
        evaluations = [evaluate(solution, design, plan.distance) for design in plan.excitations.values()]
        return Outcome(
            case.key, casefile.case_bytes(case.key, solution, seconds, evaluations), solved, solution.notes
        )
    except Exception as error:  # one case must not take the run with it
        return Outcome(case.key, failure=str(error) if isinstance(error, EmsimError) else repr(error))
