"""A few of an element's points that stand for all of them, as seen from a distance.

Beyond some radius, the fields of an element's point dipoles are nearly dependent. An interpolative
decomposition (Cheng, Gimbutas, Martinsson and Rokhlin, 2005), made on probe spheres, picks those from which
the rest follow; the same holds for its test points.
Remote pairs then cost a few hundred field values instead of ten thousand.
"""

import numpy as np
import scipy.linalg

from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.frame import spherical
from emsim.geometry.segments import Segments
from emsim.solvers.wires import kernels
from emsim.solvers.wires.shapes import Dipoles

RADIUS = 4.0
"""The inner probe sphere, in radii of the element's own bounding sphere."""

MOST_SIZE = 25.0
"""Wavenumber times that sphere's radius beyond which the probes would cost more than they save."""

_STILL = np.eye(3)[None], np.zeros((1, 3))


def _probes(segments: Segments, k: float) -> tuple[Floats, Floats, Floats]:
    """Points, tangential directions and radii on two spheres; the outer one stands for the far field."""
    count = int((k * segments.bounding_radius + 9) ** 2)
    n = np.arange(count)
    r, *tangents = spherical(np.degrees(np.arccos(1 - (2 * n + 1) / count)), n * 180 * (3 - np.sqrt(5)))
    radii = np.repeat([1, 1, 8, 8], count) * RADIUS * segments.bounding_radius
    return segments.box[0] + radii[:, None] * np.tile(r, (4, 1)), np.vstack(tangents * 2), radii


def _interpolation(matrix: Complexes, accuracy: float) -> tuple[Indices, Complexes]:
    """Columns `kept` and weights with matrix = matrix[:, kept] @ weights."""
    r, pivots = scipy.linalg.qr(matrix, mode="r", pivoting=True, check_finite=False)
    size = np.abs(np.diag(r))
    rank = int((size > accuracy * size[0]).sum())
    weights = np.empty((rank, matrix.shape[1]), dtype=complex)
    weights[:, pivots] = scipy.linalg.solve_triangular(r[:rank, :rank], r[:rank], check_finite=False)
    return pivots[:rank], weights


def fewer_dipoles(
    segments: Segments, k: float, dipoles: Dipoles, accuracy: float, test_radius: float = 0
) -> Dipoles:
    """Some of the `dipoles` on `segments`, with moments that give the same field beyond RADIUS."""
    points, directions, radii = _probes(segments, k)
    probes = kernels.segment_table(points, directions, np.full(len(radii), test_radius))
    fields = kernels.tangential_fields(k, probes, dipoles.points, dipoles.directions, *_STILL)[:, 0]
    kept, weights = _interpolation(fields * radii[:, None], accuracy)
    return Dipoles(
        dipoles.points[:, kept].copy(), dipoles.directions[:, kept].copy(), weights @ dipoles.moments
    )


def fewer_tests(segments: Segments, k: float, tests: Floats, accuracy: float) -> tuple[Floats, Complexes]:
    """Some of the `tests`, and weights (all, some) that give all the fields of sources beyond RADIUS."""
    points, directions, radii = _probes(segments, k)
    fields = kernels.tangential_fields(k, tests, points.T.copy(), directions.T.copy(), *_STILL)[:, 0]
    kept, weights = _interpolation(fields.T * radii[:, None], accuracy)
    return tests[kept], weights.T
