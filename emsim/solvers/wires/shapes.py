"""NEC-2's current along a segment, recovered from the currents at the segment centres.

At distance s from a centre, I(s) = I0 + B sin(ks) + C (cos(ks) - 1). NEC-2's junction conditions
(Burke and Poggio, 1981, part I) fix B and C.
An array of "terms" is (3, segments, ...), holding I0, B and C.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from emsim.constants import Complexes, Floats
from emsim.geometry.segments import Segments


def current_terms(segments: Segments, k: float, currents: Floats, grounded: Floats | None = None) -> Floats:
    """Terms for centre `currents` (segments, columns). `grounded` marks the ends on a ground plane."""
    n = len(segments)
    ends = np.arange(2 * n)
    owner, side = ends % n, np.repeat([-1.0, 1.0], n)
    half, ka = k * segments.lengths[owner] / 2, k * segments.radius[owner]
    grounded = np.zeros(2 * n, dtype=bool) if grounded is None else grounded

    # One condition for each end, as weights on every end's outflowing current and on its dI/ds / k.
    nodes = np.where(grounded, segments.nodes.max() + 1 + ends, segments.nodes)
    _, first, nodes, size = np.unique(nodes, return_index=True, return_inverse=True, return_counts=True)
    leader, free = first[nodes], (size[nodes] == 1) & ~grounded
    follows = leader != ends
    cap = ka / 2 * (1 - ka**2 / 8) / (1 - ka**2 / 4)  # J1(ka) / J0(ka): current onto a flat end
    charge = np.log(2 / ka) - np.euler_gamma  # charge density goes as its inverse
    flowing, charged = ends[~grounded], ends[follows]
    own = np.where(follows, charge, np.where(free, cap, grounded))
    rows = np.r_[leader[flowing], ends, charged]
    at = np.r_[flowing, ends, leader[charged]]
    on_current = np.r_[side[flowing], np.zeros(2 * n + len(charged))]
    on_slope = np.r_[np.zeros(len(flowing)), own, -charge[leader[charged]]]

    sin, cos = side[at] * np.sin(half[at]), np.cos(half[at])
    on_b = on_current * sin + on_slope * cos
    on_c = -2 * on_current * np.sin(half[at] / 2) ** 2 - on_slope * sin
    places = (np.r_[rows, rows], np.r_[owner[at], n + owner[at]])
    system = splu(sparse.csc_array((np.r_[on_b, on_c], places), shape=(2 * n, 2 * n)))
    known = sparse.csr_array((-on_current, (rows, owner[at])), shape=(2 * n, n)) @ currents
    solved = system.solve(np.ascontiguousarray(known).view(float))
    return np.concatenate([currents[None], np.ascontiguousarray(solved).view(known.dtype).reshape(2, n, -1)])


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
