"""How a study's cases are grouped, weighed, shared out and ordered."""

import heapq
from collections.abc import Iterable, Sequence

from emsim import resources, validate
from emsim.solvers.cost import require_memory
from emsim.solvers.dispatch import SOLVERS
from emsim.study.model import Case, Study, solution_key

Job = list[Case]
"""Cases of one plan that one solve gives: a single frequency, or a band."""


def together(cases: Iterable[Case]) -> list[Job]:
    """Jobs for the cases; of cases that are wholly alike, only the first."""
    jobs: dict[tuple[str, str], Job] = {}
    seen = set()
    for case in cases:
        if case.key not in seen:
            seen.add(case.key)
            jobs.setdefault((case.solve_key, case.name), []).append(case)
    return list(jobs.values())


def weight(job: Job, solving: bool = True) -> float:
    """Seconds on one core, with evaluation and storage."""
    plan = job[0].plan
    return solving * job[0].cost.seconds + len(job) * len(plan.excitations) * (
        0.02 + 5e-5 * plan.array.segment_count
    )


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


def rounds(jobs: list[Job], known: set[str]) -> list[list[tuple[Job, float]]]:
    """Jobs with their weights, in two rounds: the second can reuse what the first solves.

    Slow jobs go first, and the rest by frequency, so that a worker reuses its element's solution.
    """
    stages: list[list[tuple[Job, float]]] = [[], []]
    planned = set(known)
    for job in sorted(jobs, key=lambda job: (-int(weight(job)), job[0].frequency)):
        keys = {solution_key(case.key) for case in job}
        stages[keys <= planned and not keys <= known].append((job, weight(job, not keys <= planned)))
        planned |= keys
    return stages


def require_fit(cases: Sequence[Case], available: int | None = None) -> None:
    """Refuse at once if the largest case cannot fit in memory."""
    if case := max(cases, key=lambda case: case.cost.memory, default=None):
        what = f"{case}: {len(case.plan.array):,} elements by {case.plan.solver}"
        require_memory(case.cost.memory + resources.PROCESS_BYTES, what, case.cost.advice, available)


def require_solvers(cases: Sequence[Case]) -> None:
    for name in {case.plan.solver for case in cases}:
        SOLVERS[name].require()
