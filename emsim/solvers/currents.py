"""Every port's currents on an array's wires, and the near and far fields that follow from them."""

from dataclasses import dataclass

import numpy as np

from emsim.constants import ETA0, Complexes, Floats, Indices
from emsim.geometry.layout import Ground
from emsim.geometry.segments import Segments
from emsim.resources import thread_map
from emsim.sequences import chunks
from emsim.solvers import kernels
from emsim.solvers.near import Copies, near_field
from emsim.solvers.shapes import as_dipoles, wave_order

FIELD_ACCURACY = 3e-4  # of one segment's field at its worst angle; whole fields come out far closer


@dataclass(frozen=True, eq=False)
class CurrentGroup:
    """Copies of one set of segments, whose currents are a shared basis times their own coefficients."""

    segments: Segments
    positions: Floats  # (members, 3)
    orientations: Floats  # (members, 3, 3)
    first_segment: Indices  # (members,): where each starts among the array's segments
    basis: Complexes  # (3, segments, modes): the terms of shapes.py
    coefficients: Complexes  # (members, modes, ports), per unit incident wave

    def order(self, k: float) -> int:
        return wave_order(k * self.segments.lengths.max(), FIELD_ACCURACY)

    def radiation_vector(self, k: float, directions: Floats, amplitudes: Complexes) -> Complexes:
        """The integral of I exp(+jk r . r'), (directions, 3, columns), for (members, modes, columns)."""
        dipoles = as_dipoles(self.segments, k, self.basis, self.order(k))
        modes, columns = amplitudes.shape[1:]
        out = np.zeros((len(directions), 3, columns), dtype=complex)
        turns, which = np.unique(self.orientations, axis=0, return_inverse=True)
        for index, turn in enumerate(turns):
            members = np.flatnonzero(which.ravel() == index)
            moments, weights = dipoles.moments, amplitudes[members].reshape(len(members), -1)
            if len(members) == 1 and columns <= modes:  # radiate the sums, not each mode
                moments, weights = moments @ amplitudes[members[0]], np.eye(columns).reshape(1, -1)
            vectors = ((turn @ dipoles.directions).T[:, :, None] * moments[:, None]).reshape(len(moments), -1)
            sources = (turn @ dipoles.points, vectors, self.positions[members].T, weights)
            width = len(moments) + len(members) + weights.shape[1]

            def add(part: slice, sources: tuple[Floats, ...] = sources) -> None:
                points, vectors, places, weights = sources
                wavevectors = k * directions[part]
                per_mode = (kernels.phases(wavevectors, points) @ vectors).reshape(len(wavevectors), 3, -1)
                summed = kernels.phases(wavevectors, places) @ weights
                out[part] += per_mode @ summed.reshape(len(wavevectors), -1, columns)

            thread_map(add, chunks(len(directions), max(64, 5e5 / width)))
        return out


@dataclass(frozen=True, eq=False)
class WireCurrents:
    """The Radiator of the wire solvers. `waves` is (ports, columns) of incident waves."""

    k: float
    groups: tuple[CurrentGroup, ...]
    ground: Ground | None

    def far_field(self, directions: Floats, waves: Complexes | None) -> Complexes:
        """r E in volts, (directions, 3, columns); with no `waves`, a column for each port."""
        total = np.zeros((), dtype=complex)
        for group in self.groups:
            amplitudes = group.coefficients if waves is None else group.coefficients @ waves
            vector = group.radiation_vector(self.k, directions, amplitudes)
            if self.ground is not None:
                image = group.radiation_vector(self.k, directions @ self.ground.mirror, amplitudes)
                delay = np.exp(2j * self.k * self.ground.position * (directions @ self.ground.normal))
                vector -= image * np.diag(self.ground.mirror)[:, None] * delay[:, None, None]
            total = total + vector
        total -= directions[:, :, None] * (directions[:, None, :] @ total)
        if self.ground is not None:
            total[directions @ self.ground.normal < -1e-12] = 0
        return total * (-1j * ETA0 * self.k / (4 * np.pi))

    def centre_currents(self, waves: Complexes) -> Complexes:
        """Amperes at every segment's centre, in the array's order, for one vector of waves."""
        out = np.empty(
            sum(len(group.segments) * len(group.positions) for group in self.groups), dtype=complex
        )
        for group in self.groups:
            places = group.first_segment[:, None] + np.arange(len(group.segments))
            out[places] = group.coefficients @ waves @ group.basis[0].T
        return out

    def near_field(self, points: Floats, waves: Complexes) -> Complexes:
        """E in V/m at (m, 3) points; zero inside a wire or behind the ground."""
        sources = []
        for group in self.groups:
            places, turns, terms = (
                group.positions,
                group.orientations,
                group.basis @ (group.coefficients @ waves).T,
            )
            if self.ground is not None:
                places = np.vstack([places, self.ground.image(places)])
                turns, terms = np.vstack([turns, self.ground.mirror @ turns]), np.dstack([terms, -terms])
            sources.append(
                Copies(group.segments, self.k, places, turns, terms, group.order(self.k), len(points))
            )
        field = near_field(sources, points)
        if self.ground is not None:
            field[self.ground.height(points) < 0] = 0
        return field
