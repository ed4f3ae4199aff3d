"""How a study's cases are grouped, weighed, shared out and ordered."""

import heapq
from collections.abc import Iterable, Sequence

from emsim import resources, validate
from emsim.solvers.cost import require_memory
from emsim.solvers.dispatch import SOLVERS
from emsim.study.model import Case, Study

Job = list[Case]
"""The cases that one solve serves: a frequency or a band, under any number of excitations."""


def together(cases: Iterable[Case]) -> list[Job]:
    """Jobs for the cases; of cases that are wholly alike, only the first."""
    jobs: dict[str, dict[str, Case]] = {}
    for case in cases:
        jobs.setdefault(case.solve_key, {}).setdefault(case.key, case)
    return [list(job.values()) for job in jobs.values()]


def weight(job: Job, solving: bool = True) -> float:
    """Seconds on one core, with evaluation and storage."""
    excitations = sum(len(case.plan.excitations) for case in job)
    evaluating = excitations * (0.02 + 5e-5 * job[0].plan.array.segment_count)
    return evaluating + (job[0].cost.seconds if solving else 0)


def share(study: Study, count: int) -> list[list[Case]]:
    """The cases in `count` fixed shares: longest first, each to the share with least so far.

    It depends on the study alone, never on what is finished or on the machine. Cases that come from
    one solve stay together.
    """
    validate.whole("the number of shards", count, 1, 100_000)
    groups: dict[str, list[Case]] = {}
    for case in study.cases:
        groups.setdefault(case.solve_key, []).append(case)
    loads = [(0, number) for number in range(count)]
    shares: list[list[Case]] = [[] for _ in loads]
    for cost, key in sorted((-round(1000 * weight(cases)), key) for key, cases in groups.items()):
        load, number = loads[0]
        heapq.heapreplace(loads, (load - cost, number))
        shares[number] += groups[key]
    return shares


def require_fit(cases: Sequence[Case], available: int | None = None) -> None:
    """Refuse at once if the largest case cannot fit in memory."""
    if case := max(cases, key=lambda case: case.cost.memory, default=None):
        what = f"{case}: {len(case.plan.array):,} elements by {case.plan.solver}"
        require_memory(case.cost.memory + resources.PROCESS_BYTES, what, case.cost.advice, available)


def require_solvers(cases: Sequence[Case]) -> None:
    for name in {case.plan.solver for case in cases}:
        SOLVERS[name].require()
