"""Every port's currents on an array's wires, and the near and far fields that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emsim.constants import ETA0, Complexes, Floats, Indices
from emsim.geometry.array import Array
from emsim.geometry.ground import Ground
from emsim.geometry.segments import Segments
from emsim.resources import thread_map
from emsim.sequences import chunks
from emsim.solvers.radiator import Dataset, Pattern, Radiator
from emsim.solvers.wires import kernels
from emsim.solvers.wires.losses import wire_loss
from emsim.solvers.wires.near import Copies, near_field
from emsim.solvers.wires.shapes import as_dipoles, wave_order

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

    def batches(self, k: float, amplitudes: Complexes) -> list[_Batch]:
        """Members that are turned alike radiate each mode once. The rest radiate their sums, all together."""
        dipoles = as_dipoles(self.segments, k, self.basis, self.order(k))
        modes, columns = amplitudes.shape[1:]
        orientations, which, counts = np.unique(
            self.orientations, axis=0, return_inverse=True, return_counts=True
        )
        batches, lone = [], []
        for index, turn in enumerate(orientations):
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


_STORED = {  # of a CurrentGroup: units and dimensions
    "positions": ("m", "member,xyz"),
    "orientations": ("1", "member,xyz,xyz"),
    "first_segment": ("1", "member"),
    "basis": ("A", "term,segment,mode"),
    "coefficients": ("1/sqrt(W)", "member,mode,port"),
}


@dataclass(frozen=True, eq=False)
class WireCurrents(Radiator):
    """The Radiator of the wire solvers."""

    stored_as, has_currents = "currents", True

    k: float
    groups: tuple[CurrentGroup, ...]
    ground: Ground | None

    def pattern(self, waves: Complexes | None) -> Pattern:
        amplitudes = [
            group.coefficients if waves is None else group.coefficients @ waves for group in self.groups
        ]
        batches = [
            batch
            for group, x in zip(self.groups, amplitudes, strict=True)
            for batch in group.batches(self.k, x)
        ]
        width = max(len(b.vectors) + len(b.amplitudes) + b.amplitudes[0].size for b in batches)

        def in_free_space(directions: Floats) -> Complexes:
            """The transverse part of the integral of I exp(+jk r . r'), scaled to volts."""
            total = batches[0].towards(self.k * directions)
            for batch in batches[1:]:
                total += batch.towards(self.k * directions)
            total -= directions[:, :, None] * (directions[:, None, :] @ total)
            return total * (-1j * ETA0 * self.k / (4 * np.pi))

        def towards(directions: Floats) -> Complexes:
            out = np.empty((len(directions), 3, amplitudes[0].shape[2]), dtype=complex)

            def fill(part: slice) -> None:
                if self.ground is None:
                    out[part] = in_free_space(directions[part])
                else:
                    out[part] = self.ground.far_field(self.k, directions[part], in_free_space)

            thread_map(fill, chunks(len(directions), max(32, 2e5 / width)))
            return out

        return towards

    def centre_currents(self, waves: Complexes) -> Complexes:
        out = np.empty(
            sum(len(group.segments) * len(group.positions) for group in self.groups), dtype=complex
        )
        for group in self.groups:
            places = group.first_segment[:, None] + np.arange(len(group.segments))
            out[places] = group.coefficients @ waves @ group.basis[0].T
        return out

    def near_field(self, points: Floats, waves: Complexes) -> Complexes:
        sources = []
        for group in self.groups:
            positions, orientations = group.positions, group.orientations
            terms = group.basis @ (group.coefficients @ waves).T
            if self.ground is not None:
                images, mirrored = self.ground.images(positions, orientations)
                positions, orientations = np.vstack([positions, images]), np.vstack([orientations, mirrored])
                terms = np.dstack([terms, self.ground.image_current(self.k) * terms])
            sources.append(
                Copies(
                    group.segments, self.k, positions, orientations, terms, group.order(self.k), len(points)
                )
            )
        field = near_field(sources, points)
        if self.ground is not None:
            field[self.ground.height(points) < 0] = 0
        return field

    def losses(
        self, array: Array, waves: Complexes, volts: Complexes, amperes: Complexes
    ) -> tuple[float, float]:
        if array.lossless:
            return 0.0, 0.0
        in_wires = wire_loss(array, self.k, self.centre_currents(waves), volts, amperes)
        return in_wires, 0.0 if self.ground is None or self.ground.lossless else np.nan

    def datasets(self) -> dict[str, Dataset]:
        found = {}
        for index, group in enumerate(self.groups):
            found[f"{index}/ends"] = Dataset(group.segments.ends.reshape(2, -1, 3), "m", "end,segment,xyz")
            found[f"{index}/radius"] = Dataset(group.segments.radius, "m", "segment")
            found |= {
                f"{index}/{name}": Dataset(getattr(group, name), *labels) for name, labels in _STORED.items()
            }
        return found

    @classmethod
    def restore(cls, stored: Mapping[str, Floats], k: float, array: Array) -> "WireCurrents":
        groups = []
        for index in range(sum(name.endswith("/ends") for name in stored)):
            start, end = stored[f"{index}/ends"]
            segments = Segments(start, end, stored[f"{index}/radius"])
            group = CurrentGroup(segments, **{name: stored[f"{index}/{name}"] for name in _STORED})
            shape = (len(group.positions), group.basis.shape[2], array.port_count)
            if group.basis.shape[:2] != (3, len(segments)) or group.coefficients.shape != shape:
                raise ValueError("the currents do not fit the array")
            groups.append(group)
        return cls(k, tuple(groups), array.ground)
