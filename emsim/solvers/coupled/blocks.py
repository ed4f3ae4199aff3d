"""Coupling blocks: the voltages that one element's currents induce on another's segments."""

from dataclasses import dataclass

import numpy as np

from emsim.constants import Complexes, Floats, Indices
from emsim.sequences import chunks
from emsim.solvers.coupled.poses import Poses
from emsim.solvers.wires import kernels, skeleton
from emsim.solvers.wires.shapes import Dipoles, wave_order

ORDERS = np.array([2, 3, 4, 6, 8, 12, 16, 24, 32])


def gauss_orders(poses: Poses, accuracy: float) -> Indices:
    """Gauss points a segment for each pose, or 0 where the wires are too close for any.

    The rule converges as the Bernstein ellipse through the nearest test point (Trefethen, 2008).
    Close to a segment, its dipoles' fields grow as 1 / R^3 and mostly cancel, so the error is that much
    larger beside their sum.
    """
    phase, ratio = (
        poses.source.k * poses.source.segments.lengths.max(),
        np.maximum(poses.clearance_ratio, 1e-9),
    )
    least = wave_order(phase, accuracy)
    cancellation = 20 * np.maximum(1, (4 / ratio) ** 3 * max(1, 0.2 / phase))
    needed = np.log(cancellation / accuracy) / (2 * np.arcsinh(2 * ratio))
    return np.r_[ORDERS, 0][np.searchsorted(ORDERS, np.maximum(needed, least))]


@dataclass(frozen=True, eq=False)
class Coupler:
    """Makes blocks (rows, poses, columns): weighted test fields of some source currents."""

    k: float
    tests: Floats  # rows for kernels.tangential_fields
    weights: Complexes | None  # (rows, tests); None for the fields themselves
    dipoles: Dipoles

    @property
    def batch(self) -> int:
        """Poses at a time whose coordinates and fields stay in the processor's caches."""
        return max(1, min(400, 30_000 // len(self.tests)) // len(self.dipoles.moments))

    def __call__(self, rotations: Floats, shifts: Floats) -> Complexes:
        tests, (count, columns) = len(self.tests), self.dipoles.moments.shape
        induced = np.empty((tests, len(shifts), columns), dtype=complex)
        for part in chunks(len(shifts), self.batch):
            sources = self.dipoles.points, self.dipoles.directions, rotations[part], shifts[part]
            fields = kernels.tangential_fields(self.k, self.tests, *sources)
            induced[:, part] = (fields.reshape(-1, count) @ self.dipoles.moments).reshape(tests, -1, columns)
        if self.weights is None:
            return induced
        return (self.weights @ induced.reshape(tests, -1)).reshape(-1, len(shifts), columns)


def direct_coupler(poses: Poses, order: int, rows: Complexes, terms: Complexes) -> Coupler:
    """`rows` of the test element's voltages from source currents with these `terms`, by Gauss points."""
    weights = rows * (poses.strength * poses.test.segments.lengths)
    return Coupler(poses.test.k, poses.test.tests, weights, poses.source.dipoles(terms, order))


def remote(poses: Poses) -> Floats:
    """The poses in which each element is far enough from the other to be replaced by its skeleton."""
    test, source = poses.test.segments, poses.source.segments
    apart = poses.shifts + (poses.distinct_rotations @ source.box[0] - test.box[0])[poses.rotation_of]
    small, large = sorted((test.bounding_radius, source.bounding_radius))
    far = np.einsum("ij,ij->i", apart, apart) > (skeleton.RADIUS * large + small) ** 2
    return far & (poses.test.k * large < skeleton.MOST_SIZE)


def remote_coupler(poses: Poses, direct: Coupler, accuracy: float) -> Coupler:
    """`direct` on the skeletons of both elements."""
    thickest = poses.test.segments.radius.max()
    dipoles = skeleton.fewer_dipoles(poses.source.segments, direct.k, direct.dipoles, accuracy, thickest)
    tests, weights = skeleton.fewer_tests(poses.test.segments, direct.k, direct.tests, accuracy)
    return Coupler(direct.k, tests, weights if direct.weights is None else direct.weights @ weights, dipoles)


def full_blocks(poses: Poses, which: Indices, orders: Indices) -> Complexes:
    """Volts on each test segment per ampere at each source centre: (len(which), tests, sources)."""
    test, source = poses.test, poses.source
    out = np.empty((len(which), len(test.segments), len(source.segments)), dtype=complex)
    for order in np.unique(orders[which]):
        part = orders[which] == order
        coupler = Coupler(test.k, test.tests, None, source.unit_dipoles(order))
        out[part] = coupler(poses.rotations(which[part]), poses.shifts[which[part]]).transpose(1, 0, 2)
    return out * (poses.strength * test.segments.lengths)[:, None]
