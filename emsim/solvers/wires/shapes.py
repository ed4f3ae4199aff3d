"""NEC-2's current along a segment, recovered from the currents at the segment centres.

At distance s from a centre, I(s) = I0 + B sin(ks) + C (cos(ks) - 1). NEC-2's junction conditions
(Burke and Poggio, 1981, part I) fix B and C.
An array of "terms" is (3, segments, ...), holding I0, B and C.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.segments import Segments


def _meetings(nodes: Indices) -> tuple[Indices, Indices]:
    """Every ordered pair of different ends at one node."""
    order, sizes = np.argsort(nodes), np.bincount(nodes)
    at = np.repeat(np.arange(len(nodes)), sizes[nodes])
    place = np.arange(len(at)) - np.searchsorted(at, at)
    other = order[(np.cumsum(sizes) - sizes)[nodes[at]] + place]
    return at[at != other], other[at != other]


def basis_functions(
    segments: Segments, k: float, grounded: Floats, has_caps: bool = True
) -> sparse.csr_array:
    """NEC-2's functions as columns of terms, segment by segment. `grounded` marks the ends on a ground.

    Each has 1 A at one segment's centre, and falls to nothing along the segments that join that one.
    """
    n = len(segments)
    ends = np.arange(2 * n)
    owner, side = ends % n, np.repeat([-1.0, 1.0], n)
    half, ka = k * segments.lengths[owner] / 2, k * segments.radius[owner]
    sin, cos = np.sin(half), np.cos(half)
    nodes = np.where(grounded, segments.nodes.max() + 1 + ends, segments.nodes)
    at, other = _meetings(nodes)
    charge = np.log(2 / ka) - np.euler_gamma  # charge density goes as its inverse
    share = charge[at] / charge[other]

    # At each end, the outflowing current is -lag (dI/ds) / k; on the ground, dI/ds is 0.
    cap = ka / 2 * (1 - ka**2 / 8) / (1 - ka**2 / 4)  # J1(ka) / J0(ka): current onto a flat end
    lag = np.bincount(at, share * np.tan(half[other]), 2 * n)
    lag = np.where(grounded, 1, np.where(np.bincount(at, minlength=2 * n), lag, cap * has_caps))
    on_current = side * ~grounded
    on_b, on_c = (
        on_current * side * sin + lag * cos,
        -2 * on_current * np.sin(half / 2) ** 2 - lag * side * sin,
    )
    system = np.stack([on_b, on_c], axis=-1).reshape(2, n, 2).transpose(1, 0, 2)
    b, c = np.linalg.solve(system, -on_current.reshape(2, n).T[..., None])[..., 0].T

    # A neighbour carries 1 - cos(k times the distance from its far end), scaled to its charge.
    slope = b[owner] * cos - c[owner] * side * sin
    size = slope[at] * share * side[other] / np.sin(2 * half[other])
    tails = size * [2 * np.sin(half[other] / 2) ** 2, side[other] * sin[other], -cos[other]]
    rows = 3 * np.r_[ends[:n], owner[other]] + np.arange(3)[:, None]
    places = rows.ravel(), np.tile(np.r_[ends[:n], owner[at]], 3)
    return sparse.csr_array((np.hstack([[np.ones(n), b, c], tails]).ravel(), places), shape=(3 * n, n))


@functools.cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on -1/2..1/2."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return nodes / 2, weights / 2


def wave_order(phase: float, accuracy: float) -> int:
    """Gauss points that integrate current times field over a segment `phase` radians long."""
    errors = {2: 1 / 4320, 3: 1 / 2_016_000, 4: 5.7e-10}  # the rule's remainder on the unit interval
    return next((n for n, error in errors.items() if error * (1.5 * phase) ** (2 * n) <= accuracy), 6)


@dataclass(frozen=True, eq=False)
class Dipoles:
    """Point dipoles that radiate what some currents do."""

    points: Floats  # (3, dipoles)
    directions: Floats  # (3, dipoles)
    moments: Complexes  # (dipoles, columns), ampere metres


def as_dipoles(segments: Segments, k: float, terms: Complexes, order: int) -> Dipoles:
    """`order` Gauss points on each segment, segment by segment."""
    nodes, weights = gauss(order)
    s = segments.lengths[:, None] * nodes
    points = segments.centres[:, None] + s[..., None] * segments.directions[:, None]
    shapes = np.stack([np.ones_like(s), np.sin(k * s), -2 * np.sin(k * s / 2) ** 2], axis=-1)
    shapes *= (segments.lengths[:, None] * weights)[..., None]
    moments = shapes @ terms.transpose(1, 0, 2)
    return Dipoles(
        np.ascontiguousarray(points.reshape(-1, 3).T),
        np.ascontiguousarray(np.repeat(segments.directions, order, axis=0).T),
        moments.reshape(len(segments) * order, terms.shape[2]),
    )


def as_tubes(segments: Segments, k: float, terms: Complexes, order: int, grounded: Floats | None) -> Dipoles:
    """Dipoles for the same currents spread round the wires' surface, as in NEC-2's extended kernel.

    To second order in the radius a, a tube's Green function is G - (a^2 / 4)(k^2 G + G''). Integrating by
    parts scales the constant part of the current and leaves a dipole just beyond each free end.
    """
    spread = terms.copy()
    spread[0] -= ((k * segments.radius) ** 2 / 4)[:, None] * (terms[0] - terms[2])
    body = as_dipoles(segments, k, spread, order)
    free = np.bincount(segments.nodes)[segments.nodes] == 1
    ends = np.flatnonzero(free if grounded is None else free & ~grounded)
    owner, side = ends % len(segments), np.where(ends < len(segments), -1.0, 1.0)[:, None]
    radius, half = segments.radius[owner, None], k * segments.lengths[owner, None] / 2
    slope = k * (terms[1, owner] * np.cos(half) - side * terms[2, owner] * np.sin(half))
    points = segments.ends[ends] + side * radius / 2 * segments.directions[owner]
    return Dipoles(
        np.ascontiguousarray(np.hstack([body.points, points.T])),
        np.ascontiguousarray(np.hstack([body.directions, segments.directions[owner].T])),
        np.vstack([body.moments, side * radius**2 / 4 * slope]),
    )
