"""Copies of one set of segments with their currents, and the point dipoles that radiate for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.segments import Segments
from emsim.solvers.wires import kernels
from emsim.solvers.wires.shapes import Dipoles, as_dipoles, wave_order

FIELD_ACCURACY = 3e-4  # of one segment's field at its worst angle; whole fields come out far closer


@dataclass(frozen=True, eq=False)
class Batch:
    """Copies of one set of point dipoles: element pattern times array factor, mode by mode."""

    points: Floats  # (3, dipoles)
    vectors: Complexes  # (dipoles, 3, modes)
    places: Floats  # (3, copies)
    amplitudes: Complexes  # (copies, modes, columns)

    def towards(self, wavevectors: Floats, weights: Complexes | None = None) -> Complexes:
        count, phases = len(wavevectors), kernels.phases(wavevectors, self.points)
        axes, columns = self._columns
        patterns = (phases if weights is None else phases * weights) @ columns
        factors = kernels.phases(wavevectors, self.places) @ self.amplitudes.reshape(len(self.amplitudes), -1)
        total = np.zeros((count, 3, self.amplitudes.shape[2]), dtype=complex)
        modes = self.amplitudes.shape[1]
        total[:, axes] = patterns.reshape(count, len(axes), modes) @ factors.reshape(count, modes, -1)
        return total

    @cached_property
    def _columns(self) -> tuple[Indices, Complexes]:
        """The axes along which any current flows, and those parts of `vectors` side by side."""
        axes = np.flatnonzero(self.vectors.any(axis=(0, 2)))
        return axes, self.vectors[:, axes].reshape(len(self.vectors), len(axes) * self.vectors.shape[2])


@dataclass(frozen=True, eq=False)
class CurrentGroup:
    """Copies of one set of segments, whose currents are a shared basis times their own coefficients."""

    segments: Segments
    positions: Floats  # (members, 3)
    orientations: Floats  # (members, 3, 3)
    first_segment: Indices  # (members,): where each starts among the array's segments
    basis: Complexes  # (3, segments, modes): the terms of shapes.py
    coefficients: Complexes  # (members, modes, ports), per unit incident wave

    @staticmethod
    def single(segments: Segments, first: int, terms: Complexes) -> "CurrentGroup":
        """Segments where they stand, with their terms for each port."""
        ports = np.eye(terms.shape[2], dtype=complex)[None]
        return CurrentGroup(segments, np.zeros((1, 3)), np.eye(3)[None], np.array([first]), terms, ports)

    def placed(self) -> Segments:
        return Segments.join(
            [self.segments.placed(*x) for x in zip(self.orientations, self.positions, strict=True)]
        )

    def flat(self, amplitudes: Complexes) -> Complexes:
        """The terms of `placed`, for `amplitudes` (members, modes, columns)."""
        return (self.basis[:, None] @ amplitudes).reshape(3, -1, amplitudes.shape[2])

    def order(self, k: float) -> int:
        return wave_order(k * self.segments.lengths.max(), FIELD_ACCURACY)

    def dipoles(self, k: float) -> Dipoles:
        """Those of its modes. A group has only one wavenumber, so they are kept."""
        if "_dipoles" not in vars(self):
            vars(self)["_dipoles"] = as_dipoles(self.segments, k, self.basis, self.order(k))
        return vars(self)["_dipoles"]

    @cached_property
    def _turned_alike(self) -> list[tuple[Floats, Indices]]:
        members: dict[bytes, list[int]] = {}
        for index, turn in enumerate(self.orientations + 0.0):
            members.setdefault(turn.tobytes(), []).append(index)
        return [(self.orientations[alike[0]], np.array(alike)) for alike in members.values()]

    def batches(self, k: float, amplitudes: Complexes) -> list[Batch]:
        """Members that are turned alike radiate each mode once. The rest radiate their sums, all together."""
        dipoles = self.dipoles(k)
        modes, columns = amplitudes.shape[1:]
        batches, lone = [], []
        for turn, members in self._turned_alike:
            points, directions = turn @ dipoles.points, (turn @ dipoles.directions).T[:, :, None]
            if len(members) == 1 and columns <= modes:
                moments = dipoles.moments @ amplitudes[members[0]]
                lone.append((points + self.positions[members].T, directions * moments[:, None]))
            else:
                vectors = directions * dipoles.moments[:, None]
                batches.append(Batch(points, vectors, self.positions[members].T, amplitudes[members]))
        if lone:
            points, vectors = np.hstack([part[0] for part in lone]), np.vstack([part[1] for part in lone])
            batches.append(Batch(points, vectors, np.zeros((3, 1)), np.eye(columns)[None]))
        return batches
