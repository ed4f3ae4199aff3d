"""Solves what a run folder lacks, and gathers it."""

import contextlib
import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from emsim import resources, validate
from emsim.errors import InputError
from emsim.formats.text import write_file
from emsim.solvers.cost import require_memory
from emsim.solvers.dispatch import describe_size
from emsim.study.folder import RunFolder, Survey
from emsim.study.model import Case, Study, solution_key
from emsim.study.pool import Pool, dask_pool, local_pool
from emsim.study.results import Results
from emsim.study.work import Outcome, work

Shard = tuple[int, int]
"""This shard's index from 0, and the number of shards."""

CRASHED = "its worker died in native code, or was killed for lack of memory"


class Observer:
    """Hears how a run goes. This one ignores it."""

    def note(self, message: str) -> None:
        """A warning or remark."""

    def start(self, what: str, total: float) -> None:
        """A stage of `total` units of work begins."""

    def advance(self, amount: float) -> None:
        """That many units were done."""


@dataclass
class Tally:
    """The cases of the study's own arrays, and apart from them the companions solved for the report."""

    solved: int = 0
    reused: int = 0
    companions: int = 0
    failures: list[tuple[Case, str]] = field(default_factory=list)


def weight(case: Case) -> float:
    """Seconds on one core, with evaluation and storage."""
    return case.cost.seconds + len(case.plan.excitations) * (0.02 + 5e-5 * case.plan.array.segment_count)


def share(study: Study, count: int) -> list[list[Case]]:
    """The cases in `count` fixed shares: longest first, each to the share with least so far.

    It depends on the study alone, never on what is finished or on the machine. Cases with the same
    currents stay together.
    """
    validate.whole("the number of shards", count, 1, 100_000)
    groups: dict[str, list[Case]] = {}
    for case in study.cases:
        groups.setdefault(solution_key(case.key), []).append(case)
    loads = [(0, number) for number in range(count)]
    shares: list[list[Case]] = [[] for _ in loads]
    for cost, key in sorted((-round(1000 * weight(cases[0])), key) for key, cases in groups.items()):
        load, number = loads[0]
        heapq.heapreplace(loads, (load - cost, number))
        shares[number] += groups[key]
    return shares


def require_fit(cases: Sequence[Case], available: int | None = None) -> None:
    """Refuse at once if the largest case cannot fit in memory."""
    if case := max(cases, key=lambda case: case.cost.memory, default=None):
        size, advice = describe_size(case.plan.array, case.plan.solver)
        require_memory(case.cost.memory + resources.PROCESS_BYTES, f"{case}: {size}", advice, available)


def _waves(pending: list[Case], known: set[str]) -> Iterator[list[Case]]:
    """First one case for each set of currents, then those that can reuse them; slow ones first."""
    seen, first, second = set(known), [], []
    for case in sorted(pending, key=lambda case: (-int(weight(case)), case.frequency)):
        key = solution_key(case.key)
        (second if key in seen and key not in known else first).append(case)
        seen.add(key)
    yield from filter(None, (first, second))


def _batches(cases: list[Case], jobs: int | None, cluster: Pool | None) -> Iterator[tuple[Pool, list[Case]]]:
    """Large cases get fewer workers than small ones, so that they fit in memory together."""
    if cluster is not None:
        yield cluster, cases
        return
    room = resources.memory()

    def workers(case: Case) -> int:
        return min(jobs or resources.cores(), room // (case.cost.memory + resources.PROCESS_BYTES))

    for _, group in itertools.groupby(sorted(cases, key=workers), key=workers):
        batch = list(group)
        yield local_pool(jobs, len(batch), max(case.cost.memory for case in batch), room), batch


def solve_study(
    study: Study,
    folder: RunFolder,
    *,
    jobs: int | None = None,
    shard: Shard | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    observer: Observer | None = None,
) -> Tally:
    """Solve the cases that the folder lacks, each into its own file."""
    observer = observer or Observer()
    if jobs is not None:
        validate.whole("the number of jobs", jobs)
    if shard is not None and not 0 <= shard[0] < shard[1]:
        raise InputError(f"there is no shard {shard[0]}/{shard[1]}; of N shards, give 0/N to N-1/N")
    cases = study.cases if shard is None else share(study, shard[1])[shard[0]]
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(dask_pool(scheduler)) if scheduler else None
        room = None if cluster is None else cluster.memory()
        if not folder.path.exists():  # a refused run leaves nothing behind
            require_fit(cases, room)
        for note in folder.claim(study, overwrite):
            observer.note(note)
        survey = folder.survey({solution_key(case.key) for case in cases})
        for path in survey.damaged:
            observer.note(f"{path} is damaged; its case is solved again")
        finished = survey.finished
        pending = list({case.key: case for case in reversed(cases) if case.key not in finished}.values())[
            ::-1
        ]
        currents = {solution_key(key): key for key in finished}
        fresh = [case for case in pending if solution_key(case.key) not in currents]
        require_fit(fresh, room)

        def arguments(case: Case) -> tuple[Case, bytes | None]:
            key = currents.get(solution_key(case.key))
            return case, None if key is None else folder.fetch(key)

        solved, failed = set(), {}
        if pending:
            observer.start(f"Solving {len(pending):,} cases", sum(map(weight, pending)))
        for wave in _waves(pending, set(currents)):
            for pool, batch in _batches(wave, jobs, cluster):
                outcomes = stack.enter_context(
                    contextlib.closing(pool.map(work, [partial(arguments, c) for c in batch]))
                )
                for index, result in outcomes:
                    case = batch[index]
                    outcome = result or Outcome(case.key, failure=CRASHED)
                    if outcome.failure:
                        failed[case.key] = outcome.failure
                        folder.mark_failed(case.key, outcome.failure)
                    else:
                        folder.save(case.key, outcome.content)
                        currents[solution_key(case.key)] = case.key
                        solved |= {case.key} if outcome.solved else set()
                        for note in outcome.notes:
                            if case.plan.role == "array" and note.startswith("coupled "):
                                observer.note(f"{case.plan.of or case.name}: {note}")
                    observer.advance(weight(case))
    own = [case.key for case in cases if case.plan.role == "array" and case.key not in failed]
    count = len(solved & set(own))
    failures = [(case, failed[case.key]) for case in cases if case.key in failed]
    return Tally(count, len(own) - count, len(solved) - count, failures)


def gather(study: Study, folder: RunFolder, survey: Survey, observer: Observer) -> None:
    """Write results.h5 and summary.csv. The caller holds the folder's lock."""
    for note in folder.gather(study, survey):
        observer.note(note)
    with Results(folder.results) as results:
        write_file(folder.path / "summary.csv", results.summary_csv())
