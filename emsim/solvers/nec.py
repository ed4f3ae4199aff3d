"""The reference solver: the whole array in PyNEC, all ports from one factorisation."""

import numpy as np

from emsim.constants import C0
from emsim.geometry.array import Array
from emsim.solvers.currents import CurrentGroup, WireCurrents
from emsim.solvers.element import solve_uncoupled
from emsim.solvers.network import terminate
from emsim.solvers.pynec import NecGround, NecModel
from emsim.solvers.shapes import current_terms
from emsim.solvers.solution import Solution


def solve_nec(array: Array, frequency: float) -> Solution:
    """Drive each gap of the bare wires in turn, then join the lines and generators."""
    k = 2 * np.pi * frequency / C0
    whole = array.as_nec()
    model = NecModel(whole, frequency, None if array.ground is None else NecGround())
    closed = terminate(whole, k, model.admittance(whole.gap_segments), array.reference_impedance)
    grounded = None if array.ground is None else array.ground.contacts(array.segments)
    group = CurrentGroup(
        array.segments,
        np.zeros((1, 3)),
        np.eye(3)[None],
        np.zeros(1, dtype=int),
        current_terms(array.segments, k, closed.currents, grounded),
        np.eye(array.port_count, dtype=complex)[None],
    )
    isolated = solve_uncoupled(array, frequency) if len(array) > 1 else None
    return Solution(
        array, frequency, closed.s, WireCurrents(k, (group,), array.ground), "nec", isolated=isolated
    )
