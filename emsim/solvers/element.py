"""One element solved alone by PyNEC, as a scatterer with ports. All its arrays share the result."""

import functools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg

from emsim.constants import C0, Complexes, Floats, Indices
from emsim.geometry.array import Array, moved
from emsim.geometry.element import Element
from emsim.geometry.layout import Ground
from emsim.geometry.segments import Segments
from emsim.solvers import kernels
from emsim.solvers.currents import CurrentGroup, WireCurrents
from emsim.solvers.network import terminate
from emsim.solvers.pynec import NecGround, NecModel
from emsim.solvers.shapes import Dipoles, as_dipoles, as_tubes, current_terms
from emsim.solvers.solution import Solution

Stance = tuple[float, float, float, float]
"""How an element stands over the ground: the plane's normal in its coordinates, and its height."""


class ElementModel:
    """An element with matched ports. With V the voltages that other elements induce on its segments,

    I = driven a + scattering V,    b = s a + receiving V.

    With a `stance`, the element's own image in the ground is part of it.
    """

    def __init__(self, element: Element, frequency: float, impedance: float, stance: Stance | None) -> None:
        self.element = element
        self.segments: Segments = element.segments
        self.k = 2 * np.pi * frequency / C0
        self.has_image = stance is not None
        self._impedance = impedance
        self._unit_dipoles: dict[int, Dipoles] = {}
        self._grounded = None
        if stance is not None:
            normal = np.array(stance[:3]) / np.linalg.norm(stance[:3])
            across = scipy.linalg.null_space(normal[None])[:, 0]
            upright = np.array([across, np.cross(normal, across), normal])
            element = moved(element, upright, np.array([0, 0, stance[3]]))
            self._grounded = Ground().contacts(element.segments)
        self._nec = NecModel(element, frequency, None if stance is None else NecGround())
        gaps = element.gap_segments
        self._at_gaps = (
            self._nec.admittance(gaps) if len(gaps) else np.zeros((len(self.segments), 0), complex)
        )
        self._alone = terminate(element, self.k, self._at_gaps, impedance)
        self.s, self.driven = self._alone.s, self._alone.currents

    @property
    def ports(self) -> int:
        return len(self.s)

    @cached_property
    def response(self) -> tuple[Complexes, Complexes]:
        """`scattering` (segments, segments) and `receiving` (ports, segments)."""
        gaps = self.element.gap_segments
        rest = np.setdiff1d(np.arange(len(self.segments)), gaps)
        bare = np.empty((len(self.segments),) * 2, dtype=complex)
        bare[:, gaps] = self._at_gaps
        if len(rest):
            bare[:, rest] = self._nec.admittance(rest)
        voltages = -self._alone.impedance @ bare[gaps]
        return bare + self._at_gaps @ voltages, voltages[: self.ports] / np.sqrt(2 * self._impedance)

    def terms(self, currents: Floats) -> Floats:
        return current_terms(self.segments, self.k, currents, self._grounded)

    @cached_property
    def unit_terms(self) -> Complexes:
        """Terms for a unit current at each centre in turn: (3, segments, segments)."""
        return self.terms(np.eye(len(self.segments))).astype(complex)

    def unit_dipoles(self, order: int) -> Dipoles:
        if order not in self._unit_dipoles:
            self._unit_dipoles[order] = self.dipoles(self.unit_terms, order)
        return self._unit_dipoles[order]

    @cached_property
    def driven_terms(self) -> Complexes:
        return self.terms(self.driven)

    def dipoles(self, terms: Complexes, order: int) -> Dipoles:
        """Currents with these terms as other wires see them under NEC-2's kernel."""
        if not self.element.extended_kernel:
            return as_dipoles(self.segments, self.k, terms, order)
        return as_tubes(self.segments, self.k, terms, order, self._grounded)

    @cached_property
    def tests(self) -> Floats:
        return kernels.segment_table(self.segments.centres, self.segments.directions, self.segments.radius)

    @cached_property
    def sources(self) -> Floats:
        return kernels.segment_table(self.segments.centres, self.segments.directions, self.segments.lengths)


# A model's matrices grow as the square of its segments, so few large ones are remembered.
_small_model = functools.lru_cache(maxsize=32)(ElementModel)
_large_model = functools.lru_cache(maxsize=1)(ElementModel)


@dataclass(frozen=True, eq=False)
class Family:
    """The elements of an array that share one model."""

    model: ElementModel
    members: Indices

    def ports(self, array: Array) -> Indices:
        """(members, ports of one)."""
        return array.port_offsets[self.members, None] + np.arange(self.model.ports)

    def group(self, array: Array, basis: Complexes, coefficients: Complexes) -> CurrentGroup:
        members = self.members
        placement = array.positions[members], array.orientations[members], array.segment_offsets[members]
        return CurrentGroup(self.model.segments, *placement, basis, coefficients)

    def own_ports(self, array: Array) -> Complexes:
        """Coefficients (members, ports of one, all ports) that drive each member from its own ports."""
        return (self.ports(array)[..., None] == np.arange(array.port_count)).astype(complex)


def _stances(array: Array) -> list[tuple[float, ...]]:
    if array.ground is None:
        return [()] * len(array)
    stances = np.column_stack(
        [array.ground.normal @ array.orientations, array.ground.height(array.positions)]
    )
    return list(map(tuple, (np.round(stances, 12) + 0.0).tolist()))


def _clear_of_ground(array: Array, index: int) -> bool:
    """Whether the element's own image is as easy a neighbour as any other."""
    assert array.ground is not None
    segments = array.placed(index)
    return bool(
        array.ground.height(segments.ends).min() > max(8 * segments.radius.max(), segments.lengths.max())
    )


def families(array: Array, frequency: float, few: bool = False) -> list[Family]:
    """Group the elements by kind and, over a ground, by how they stand.

    With `few`, elements that stand in many ways share their free-space model where they can, and their
    own images are left to the caller.
    """
    keys = [(kind, *stance) for kind, stance in zip(array.kind_of.tolist(), _stances(array), strict=True)]
    if few and len(set(keys)) > 2 * len(array.kinds):
        keys = [key[:1] if _clear_of_ground(array, index) else key for index, key in enumerate(keys)]
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, key in enumerate(keys):
        groups.setdefault(key, []).append(index)
    result = []
    for (kind, *stance), members in groups.items():
        element = array.wire_kinds[int(kind)]
        if element.extended_kernel != array.extended_kernel:
            element = replace(element, extended_kernel=array.extended_kernel)
        remembered = _small_model if element.segment_count <= 100 else _large_model
        model = remembered(element, frequency, array.reference_impedance, tuple(stance) or None)
        result.append(Family(model, np.array(members)))
    return result


def own_s(array: Array, found: list[Family]) -> Complexes:
    """The models' own S matrices, along the diagonal."""
    s = np.zeros((array.port_count,) * 2, dtype=complex)
    for family in found:
        ports = family.ports(array)
        s[ports[:, :, None], ports[:, None, :]] = family.model.s
    return s


def solve_uncoupled(array: Array, frequency: float) -> Solution:
    """Every element behaving as it does alone, over the ground if there is one."""
    found, groups = families(array, frequency), []
    for family in found:
        if family.model.ports:
            groups.append(family.group(array, family.model.driven_terms, family.own_ports(array)))
        else:
            silent = np.zeros((len(family.members), 1, array.port_count), dtype=complex)
            groups.append(family.group(array, np.zeros((3, len(family.model.segments), 1), complex), silent))
    return Solution(
        array,
        frequency,
        own_s(array, found),
        WireCurrents(found[0].model.k, tuple(groups), array.ground),
        "uncoupled",
    )
