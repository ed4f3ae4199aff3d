"""The steps of a solve: each element alone, its modes, the blocks between elements, and the dense system."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from emsim import resources
from emsim.constants import Indices
from emsim.geometry.array import Array
from emsim.solvers.cost import require_memory
from emsim.solvers.coupled.assembly import Reduction, assemble
from emsim.solvers.coupled.blocks import full_blocks, gauss_orders
from emsim.solvers.coupled.modes import Modes, find_modes
from emsim.solvers.coupled.poses import Pairs, find_pairs, representatives
from emsim.solvers.coupled.reduced import Counts, ReducedSystem, system_bytes
from emsim.solvers.nec.element import Family, families, own_s, solve_uncoupled
from emsim.solvers.solution import Solution
from emsim.solvers.wires.currents import WireCurrents

GUARD = 0.03
"""Modes down to this fraction of the threshold are kept as guards."""

THREADED_FROM = 500
"""Unknowns below which BLAS threads cost more than they save."""


class TooClose(Exception):
    """Two elements are too close for `coupled` to hold its accuracy."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that precedes the reduced system."""

    families: list[Family]
    links: list[tuple[Pairs, Indices]]  # with each pose's Gauss order
    modes: list[Modes]

    def reductions(self, threshold: float) -> list[Reduction]:
        return [
            _reduce(family, modes, threshold) for family, modes in zip(self.families, self.modes, strict=True)
        ]

    def totals(self, reductions: list[Reduction]) -> Counts:
        members = [len(family.members) for family in self.families]
        return Counts(*(members @ np.array([r.counts for r in reductions])).tolist())


def _reduce(family: Family, modes: Modes, threshold: float) -> Reduction:
    model = family.model
    solved, kept = (int((modes.strengths > threshold * factor).sum()) for factor in (1, GUARD))
    kept = min(len(modes.strengths), max(kept, solved + 1))
    # Sharing each strength between row and column lets one absolute error bound serve a whole block.
    scale = np.sqrt(np.maximum(modes.strengths[:kept], threshold * GUARD))
    rows = np.vstack([model.response[1], modes.excitation[:kept] / scale[:, None]])
    terms = model.unit_terms @ np.hstack([model.driven, modes.currents[:, :kept] * scale])
    return Reduction(Counts(model.ports, solved, kept - solved), rows, terms)


def prepare(array: Array, frequency: float, tolerance: float) -> Prepared:
    found = families(array, frequency, few=True)
    sides = (False,) if array.ground is None else (False, True)
    links, samples = [], []
    for test, source, image in itertools.product(range(len(found)), range(len(found)), sides):
        if pairs := find_pairs(array, found, test, source, image):
            orders = gauss_orders(pairs.poses, 3 * tolerance)
            if not orders.all():
                pair = pairs.starts[orders.argmin()]
                i, j = (
                    found[test].members[pairs.test_members[pair]],
                    found[source].members[pairs.source_members[pair]],
                )
                raise TooClose(
                    f"elements {i + 1} and {j + 1} are a small fraction of a segment's length apart"
                )
            links.append((pairs, orders))
            samples.append((test, source, full_blocks(pairs.poses, representatives(pairs.poses, 96), orders)))
    return Prepared(found, links, find_modes([family.model for family in found], samples))


def solve_coupled(array: Array, frequency: float, tolerance: float) -> Solution:
    """Add modes until the error estimate is within the tolerance."""
    threads = resources.threads()
    with resources.limit_threads(1):
        if len(array) == 1:
            alone = solve_uncoupled(array, frequency)
            return Solution(array, frequency, alone.s, alone.radiator, "coupled", error_estimate=0.0)
        prepared = prepare(array, frequency, tolerance)
        threshold = tolerance
        while True:
            reductions = prepared.reductions(threshold)
            totals = prepared.totals(reductions)
            require_memory(system_bytes(*totals), f"{len(array):,} elements with {totals.modes:,} modes")
            system = ReducedSystem(array, prepared.families, [r.counts for r in reductions])
            with resources.limit_threads(threads if totals.modes > THREADED_FROM else 1):
                for pairs, orders in prepared.links:
                    sides = reductions[pairs.test_family], reductions[pairs.source_family]
                    assemble(system, pairs, orders, *sides, tolerance)
                solved = system.solve()
            if not solved.error > tolerance:
                break
            if threshold < 1e-4 * tolerance:
                raise TooClose(f"the modes do not converge (error {solved.error:.1g})")
            threshold *= min(0.3, tolerance / solved.error)
            del solved
        groups = tuple(
            family.group(array, r.terms, np.concatenate([family.own_ports(array), x], axis=1))
            for family, r, x in zip(prepared.families, reductions, solved.amplitudes, strict=True)
        )
    currents = WireCurrents(prepared.families[0].model.k, groups, array.ground)
    s = own_s(array, prepared.families) + solved.coupling
    return Solution(
        array, frequency, s, currents, "coupled", (), solved.error, partial(solve_uncoupled, array, frequency)
    )
