"""The whole array in one moment matrix, all ports from one factorisation. With PyNEC, it is the reference."""

from functools import partial

import numpy as np
import scipy.linalg

from emsim.constants import C0, Complexes
from emsim.geometry.array import Array
from emsim.geometry.element import Element
from emsim.geometry.ground import Ground
from emsim.geometry.mirror import mirror_planes
from emsim.solvers.nec.pynec import EXACT_RANGE, NecModel
from emsim.solvers.solution import Solution
from emsim.solvers.task import Method
from emsim.solvers.wires.currents import WireCurrents
from emsim.solvers.wires.green import Green
from emsim.solvers.wires.groups import CurrentGroup
from emsim.solvers.wires.losses import segment_impedances
from emsim.solvers.wires.mesh import FORMULATIONS, Mesh
from emsim.solvers.wires.moments import MomentModel, soil_power
from emsim.solvers.wires.network import terminate

MIRRORED_FROM = 16
"""Gaps that repay the search for a mirror."""
SAME_IMAGE = 1e-6
"""Of the largest current."""


def _soil_power(array: Array, mesh: Mesh, tolerance: float, currents: Complexes) -> Complexes:
    return soil_power(mesh, Green.over(array.ground, mesh.k, mesh.segments, tolerance), currents)


def _gap_admittance(
    model: NecModel | MomentModel, whole: Element, k: float, ground: Ground | None
) -> Complexes:
    """PyNEC takes a run for each gap. In a mirrored model it runs half, and one more to prove the rest."""
    gaps, loads = whole.gap_segments, segment_impedances(whole, k)
    if isinstance(model, MomentModel) or len(gaps) < MIRRORED_FROM or (ground is not None and ground.radials):
        return model.admittance(gaps)
    columns: dict[int, Complexes] = {}
    for mirror in mirror_planes(whole.segments, range(3 if ground is None else 2)):
        copied = gaps[np.isin(mirror.partner[gaps], gaps) & (mirror.partner[gaps] < gaps)]
        if len(copied) > 1 and np.allclose(loads[mirror.partner], loads, rtol=1e-12, atol=0):
            driven = np.setdiff1d(gaps, copied[1:])
            columns = dict(zip(driven.tolist(), model.admittance(driven).T, strict=True))
            originals = np.column_stack([columns[gap] for gap in mirror.partner[copied]])
            images, proof = mirror.image(originals) * mirror.sign[copied], columns[copied[0]]
            if np.abs(images[:, 0] - proof).max() <= SAME_IMAGE * np.abs(proof).max():
                columns |= zip(copied[1:].tolist(), images.T[1:], strict=True)
            break
    return np.column_stack([columns[gap] if gap in columns else model.drive([gap], [1.0]) for gap in gaps])


def solve_whole(
    array: Array,
    frequency: float,
    method: Method,
    by_pynec: bool = True,
    interaction_range: float = EXACT_RANGE,
) -> Solution:
    """Drive each gap of the bare wires in turn, then join the lines and generators.

    PyNEC has only NEC-2's formulation, so any other is solved without it.
    """
    k, whole, ground = 2 * np.pi * frequency / C0, array.as_nec(), array.ground
    model: NecModel | MomentModel
    if by_pynec and method.formulation == "nec2":
        model = NecModel(whole, frequency, ground, interaction_range)
    else:
        model = MomentModel(whole, k, ground and ground.level(), method.formulation, method.tolerance)
    closed = terminate(whole, k, _gap_admittance(model, whole, k, ground), array.reference_impedance)
    contact = (None, None) if ground is None else (ground.joints(array.segments), np.array([0.0, 0.0, 1.0]))
    mesh = model.mesh if isinstance(model, MomentModel) else FORMULATIONS["nec2"].of(whole, k, *contact)
    mesh = mesh.at(array.segments)
    group = CurrentGroup.single(array.segments, 0, mesh.terms(closed.currents))
    in_soil = partial(_soil_power, array, mesh, method.tolerance, closed.currents)
    if ground is not None and ground.is_approximate and isinstance(model, NecModel):
        in_soil = None  # type: ignore[assignment]
    currents = WireCurrents(k, (group,), ground, in_soil)
    return Solution(
        array, frequency, closed.s, currents, "nec" if by_pynec else "whole", formulation=method.formulation
    )


def solve_each(array: Array, frequency: float, method: Method, by_pynec: bool) -> Solution:
    """Every element alone with the ground and the structures, each by a solve of its own."""
    currents, blocks = np.zeros((3, array.segment_count, array.port_count), dtype=complex), []
    for index in array.driven:
        alone = solve_whole(array.subset([index]), frequency, method, by_pynec)
        assert isinstance(alone.radiator, WireCurrents)
        places = np.r_[
            slice(*array.segment_offsets[index : index + 2]), array.segment_offsets[-1] : array.segment_count
        ]
        currents[:, places, slice(*array.port_offsets[index : index + 2])] = alone.radiator.groups[0].basis
        blocks.append(alone.s)
    radiator = WireCurrents(
        2 * np.pi * frequency / C0, (CurrentGroup.single(array.segments, 0, currents),), array.ground
    )
    return Solution(
        array,
        frequency,
        scipy.linalg.block_diag(*blocks),
        radiator,
        "uncoupled",
        formulation=method.formulation,
    )
