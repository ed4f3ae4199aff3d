"""Cases on their way to a worker. A plan is pickled once, and a worker keeps it with what it works out."""

import functools
import pickle
from typing import NamedTuple

import cloudpickle

from emsim.study.model import Case, Plan

MOST_KEPT, KEPT_UP_TO = 16, 10_000
"""How many plans are kept, and up to how many segments; a larger one is slow to solve anyway."""

_unpacked = functools.lru_cache(maxsize=MOST_KEPT)(pickle.loads)


class Parcel(NamedTuple):
    name: str
    plan: Plan | bytes
    frequency: float

    def opened(self) -> Case:
        plan = _unpacked(self.plan) if isinstance(self.plan, bytes) else self.plan
        return Case(self.name, plan, self.frequency)


class Packer:
    """For one run, as a plan's tapers are pickled with the values that their globals have now."""

    def __init__(self) -> None:
        self._packed = functools.lru_cache(maxsize=MOST_KEPT)(cloudpickle.dumps)

    def parcel(self, case: Case) -> Parcel:
        is_kept = case.plan.array.segment_count <= KEPT_UP_TO
        return Parcel(case.name, self._packed(case.plan) if is_kept else case.plan, case.frequency)
