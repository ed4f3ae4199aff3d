"""Fills the reduced system, taking each pose's block by the cheapest route that is accurate enough."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emsim.constants import Complexes, Floats, Indices
from emsim.resources import thread_map
from emsim.sequences import chunks
from emsim.solvers.coupled import interpolation
from emsim.solvers.coupled.blocks import Coupler, direct_coupler, remote, remote_coupler
from emsim.solvers.coupled.poses import Pairs
from emsim.solvers.coupled.reduced import Counts, ReducedSystem

BlockMaker = Callable[[Floats, Floats], Complexes]

SKELETON_FROM = 600
"""Remote poses that repay the two decompositions."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """One family's rows and columns in the reduced system: ports, then modes."""

    counts: Counts
    rows: Complexes  # (ports + modes, segments)
    terms: Complexes  # (3, segments, ports + modes)


def assemble(
    system: ReducedSystem, pairs: Pairs, orders: Indices, test: Reduction, source: Reduction, tolerance: float
) -> None:
    poses = pairs.poses

    @functools.cache
    def direct(order: int) -> Coupler:
        return direct_coupler(poses, order, test.rows, source.terms)

    jobs: list[tuple[BlockMaker, Indices]] = []
    left = np.ones(len(poses), dtype=bool)

    def plan(maker: BlockMaker, which: Indices, size: int) -> None:
        jobs.extend((maker, which[part]) for part in chunks(len(which), size))
        left[which] = False

    for which, span in interpolation.spans(poses, orders, direct, tolerance / 10):
        plan(span, which, 2000)
    if left.sum() > SKELETON_FROM and (far := np.flatnonzero(left & remote(poses))).size > SKELETON_FROM:
        coupler = remote_coupler(poses, direct(int(orders[far].max())), tolerance / 2)
        plan(coupler, far, 64 * coupler.batch)
    for order in np.unique(orders[left]).tolist():
        plan(direct(order), np.flatnonzero(left & (orders == order)), 32 * direct(order).batch)

    def run(job: tuple[BlockMaker, Indices]) -> None:
        maker, which = job
        system.add(pairs, which, maker(poses.rotations(which), poses.shifts[which]))

    if len(jobs) > 8:
        thread_map(run, jobs)
    else:
        for job in jobs:
            run(job)
