"""The reference solver: the whole array in PyNEC, all ports from one factorisation."""

from functools import partial

import numpy as np

from emsim.constants import C0
from emsim.geometry.array import Array
from emsim.solvers.nec.element import solve_uncoupled
from emsim.solvers.nec.pynec import EXACT_RANGE, NecModel
from emsim.solvers.solution import Solution
from emsim.solvers.wires.currents import CurrentGroup, WireCurrents
from emsim.solvers.wires.network import terminate
from emsim.solvers.wires.shapes import current_terms


def solve_nec(array: Array, frequency: float, interaction_range: float = EXACT_RANGE) -> Solution:
    """Drive each gap of the bare wires in turn, then join the lines and generators."""
    k = 2 * np.pi * frequency / C0
    whole = array.as_nec()
    model = NecModel(whole, frequency, array.ground, interaction_range)
    closed = terminate(whole, k, model.admittance(whole.gap_segments), array.reference_impedance)
    grounded = None if array.ground is None else array.ground.joints(array.segments)
    group = CurrentGroup(
        array.segments,
        np.zeros((1, 3)),
        np.eye(3)[None],
        np.zeros(1, dtype=int),
        current_terms(array.segments, k, closed.currents, grounded),
        np.eye(array.port_count, dtype=complex)[None],
    )
    isolated = partial(solve_uncoupled, array, frequency) if len(array) > 1 else None
    return Solution(
        array, frequency, closed.s, WireCurrents(k, (group,), array.ground), "nec", isolated=isolated
    )
