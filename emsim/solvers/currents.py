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
class _Batch:
    """Copies of one set of point dipoles: element pattern times array factor, mode by mode."""

    points: Floats  # (3, dipoles)
    vectors: Complexes  # (dipoles, 3, modes)
    places: Floats  # (3, copies)
    amplitudes: Complexes  # (copies, modes, columns)

    def towards(self, wavevectors: Floats) -> Complexes:
        count = len(wavevectors)
        patterns = kernels.phases(wavevectors, self.points) @ self.vectors.reshape(len(self.vectors), -1)
        factors = kernels.phases(wavevectors, self.places) @ self.amplitudes.reshape(len(self.amplitudes), -1)
        return patterns.reshape(count, 3, -1) @ factors.reshape(count, *self.amplitudes.shape[1:])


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

    def _batches(self, k: float, amplitudes: Complexes) -> list[_Batch]:
        """Members that are turned alike radiate each mode once. The rest radiate their sums, all together."""
        dipoles = as_dipoles(self.segments, k, self.basis, self.order(k))
        modes, columns = amplitudes.shape[1:]
        turns, which, counts = np.unique(self.orientations, axis=0, return_inverse=True, return_counts=True)
        batches, lone = [], []
        for index, turn in enumerate(turns):
            members = np.flatnonzero(which.ravel() == index)
            points, directions = turn @ dipoles.points, (turn @ dipoles.directions).T[:, :, None]
            if counts[index] == 1 and columns <= modes:
                moments = dipoles.moments @ amplitudes[members[0]]
                lone.append((points + self.positions[members].T, directions * moments[:, None]))
            else:
                vectors = directions * dipoles.moments[:, None]
                batches.append(_Batch(points, vectors, self.positions[members].T, amplitudes[members]))
        if lone:
            points, vectors = np.hstack([part[0] for part in lone]), np.vstack([part[1] for part in lone])
            batches.append(_Batch(points, vectors, np.zeros((3, 1)), np.eye(columns)[None]))
        return batches

    def radiation_vector(self, k: float, directions: Floats, amplitudes: Complexes) -> Complexes:
        """The integral of I exp(+jk r . r'), (directions, 3, columns), for (members, modes, columns)."""
        batches = self._batches(k, amplitudes)
        out = np.zeros((len(directions), 3, amplitudes.shape[2]), dtype=complex)

        def add(part: slice) -> None:
            for batch in batches:
                out[part] += batch.towards(k * directions[part])

        width = max(len(b.vectors) + len(b.amplitudes) + b.amplitudes[0].size for b in batches)
        thread_map(add, chunks(len(directions), max(32, 2e5 / width)))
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
