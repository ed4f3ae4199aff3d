"""Every port's currents on an array's wires, and the near and far fields that follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emsim.constants import ETA0, Complexes, Floats, Indices
from emsim.geometry.array import Array
from emsim.geometry.ground import Ground
from emsim.geometry.segments import Segments
from emsim.resources import thread_map
from emsim.sequences import chunks
from emsim.solvers.radiator import Dataset, Pattern, Radiator
from emsim.solvers.sphere import Sphere
from emsim.solvers.wires import kernels
from emsim.solvers.wires.green import Green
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

    def towards(self, wavevectors: Floats, weights: Complexes | None = None) -> Complexes:
        count, phases = len(wavevectors), kernels.phases(wavevectors, self.points)
        patterns = (phases if weights is None else phases * weights) @ self.vectors.reshape(
            len(self.vectors), -1
        )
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
    in_soil: Complexes | Callable[[], Complexes] | None = None  # `soil_power`, or what works it out

    @cached_property
    def soil_power(self) -> Complexes | None:
        """(ports, ports): a* P a is the power that works against the soil's `Green.lossy_part`."""
        if self.ground is None or self.ground.for_currents().lossless or self.in_soil is None:
            return None
        power = self.in_soil() if callable(self.in_soil) else self.in_soil
        return (power + power.conj().T) / 2

    def _one_batch(self, amplitudes: list[Complexes]) -> tuple[_Batch, Floats]:
        """Every dipole where it stands, and the centre of its segment."""
        segments, order = (
            Segments.join([g.placed() for g in self.groups]),
            max(g.order(self.k) for g in self.groups),
        )
        terms = np.concatenate([g.flat(x) for g, x in zip(self.groups, amplitudes, strict=True)], axis=1)
        dipoles = as_dipoles(segments, self.k, terms, order)
        vectors = dipoles.directions.T[:, :, None] * dipoles.moments[:, None]
        batch = _Batch(dipoles.points, vectors, np.zeros((3, 1)), np.eye(terms.shape[2])[None])
        return batch, np.repeat(segments.centres, order, axis=0)

    def pattern(self, waves: Complexes | None) -> Pattern:
        amplitudes = [
            group.coefficients if waves is None else group.coefficients @ waves for group in self.groups
        ]
        places = None
        if self.ground is not None and self.ground.radials:
            batch, places = self._one_batch(amplitudes)
            batches = [batch]
        else:
            batches = [
                b for group, x in zip(self.groups, amplitudes, strict=True) for b in group.batches(self.k, x)
            ]
        width = max(len(b.vectors) + len(b.amplitudes) + b.amplitudes[0].size for b in batches)

        def in_free_space(directions: Floats, weights: Complexes | None = None) -> Complexes:
            """The transverse part of the integral of I exp(+jk r . r'), scaled to volts."""
            total = batches[0].towards(self.k * directions, weights)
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
                    out[part] = self.ground.far_field(self.k, directions[part], in_free_space, places)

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
            if not self.ground.for_currents().lossless and (outside := field.any(axis=1)).any():
                field[outside] += self._soil_field(points[outside], waves)
        return field

    def _soil_field(self, points: Floats, waves: Complexes) -> Complexes:
        segments = Segments.join([group.placed() for group in self.groups])
        terms = np.concatenate(
            [g.flat(g.coefficients @ waves[:, None]) for g in self.groups], axis=1
        ).T.ravel()
        green = Green.over(self.ground, self.k, segments, 10 * FIELD_ACCURACY, points)

        def field(part: slice) -> Complexes:
            return green.soil_fields(points[part], segments).reshape(-1, 3, len(terms)) @ terms

        return np.concatenate(thread_map(field, chunks(len(points), 50_000 / len(segments))))

    def wire_loss(self, array: Array, waves: Complexes, volts: Complexes, amperes: Complexes) -> float:
        return (
            0.0 if array.lossless else wire_loss(array, self.k, self.centre_currents(waves), volts, amperes)
        )

    def ground_loss(self, sphere: Sphere, waves: Complexes) -> float:
        """What the currents give to the field, less what of it rises into the sky.

        It owes nothing to the ports' voltages, so the power balance stays a check.
        """
        if (ground := self.ground) is None or ground.lossless:
            return 0.0
        if self.soil_power is None and ground.model != "mininec":
            return np.nan
        directions, solid_angles = sphere.quadrature()

        def power(below: Ground | None, towards: Floats) -> float:
            field = replace(self, ground=below).pattern(waves[:, None])(towards)
            return float(solid_angles @ (np.abs(field) ** 2).sum(axis=(1, 2))) / (2 * ETA0)

        given = power(Ground(ground.axis, ground.position), directions)
        if self.soil_power is not None:
            share = -ground.image_current(self.k).real
            free = power(None, directions) + power(None, -directions)
            given = share * given + (1 - share) * free + float((waves.conj() @ self.soil_power @ waves).real)
        return given - power(ground, directions)

    def datasets(self) -> dict[str, Dataset]:
        found = {} if self.soil_power is None else {"soil_power": Dataset(self.soil_power, "1", "port,port")}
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
        return cls(k, tuple(groups), array.ground, stored.get("soil_power"))
