"""Compiled near fields: of point dipoles as in kernels.py, and of segments close by in closed form."""

import cmath
import math
from typing import Any

import numpy as np

from emsim.constants import ETA0, Complexes, Floats
from emsim.solvers.wires.compiling import compiled
from emsim.solvers.wires.kernels import cos_sin


@compiled
def _segment_field(k: float, h: float, rho: float, z: float, terms: Complexes) -> tuple[complex, complex]:
    """Axial field, and radial field over rho, of a filament from -h to h (Burke and Poggio, 1981).

    The sine and cosine integrate in closed form. The constant needs the integral of exp(-jkR) / R, whose
    terms 1 / R - k^2 R / 2 do too; three Gauss points take the smooth rest.
    """
    constant = terms[0] - terms[2]
    axial = radial = potential = 0j
    for side in (-1.0, 1.0):
        u = side * h - z
        r = math.hypot(rho, u)
        sin, cos = math.sin(k * side * h), math.cos(k * h)
        wave = terms[1] * sin + terms[2] * cos
        slope = k * (terms[1] * cos - terms[2] * sin)
        phase = cmath.exp(-1j * k * r)
        gradient = -(1 + 1j * k * r) * phase / r**3
        axial += side * ((constant + wave) * gradient * u - slope * phase / r)
        radial -= side * ((constant + wave) * gradient + phase * (slope * u / r + 1j * k * wave) / rho**2)
        arc = math.asinh(u / rho)
        potential += side * (arc - k * k * (u * r + rho * rho * arc) / 4)
    for node, weight in ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9)):
        r = math.hypot(rho, node * h - z)
        potential += weight * h * ((cmath.exp(-1j * k * r) - 1) / r + k * k * r / 2)
    scale = -1j * ETA0 / (4 * math.pi * k)
    return scale * (axial + k * k * constant * potential), scale * radial


@compiled
def _add_dipole(points: Floats, dipole: Floats, weight: Floats, work: Floats, total: Floats) -> None:
    """Add one dipole's field to `total` (6, m), at the points where `weight` is 1 and not 0.

    Lengths are in radians. `dipole` has its place, its direction, and the two parts of -j eta k^2 p / 4 pi.
    """
    real: Any = points.dtype.type
    x, y, z = points[0], points[1], points[2]
    inverse, cos, sin, radial = work[0], work[1], work[2], work[3]
    sx, sy, sz, tx, ty, tz = dipole[0], dipole[1], dipole[2], dipole[3], dipole[4], dipole[5]
    pr, pi = dipole[6], dipole[7]
    for i in range(len(x)):
        dx, dy, dz = x[i] - sx, y[i] - sy, z[i] - sz
        r2 = dx * dx + dy * dy + dz * dz + (real(1) - weight[i])
        over = real(1) / np.sqrt(r2)
        cos[i], inverse[i] = r2 * over, over * weight[i]
        radial[i] = (dx * tx + dy * ty + dz * tz) * over * over
    for i in range(len(x)):
        cos[i], sin[i] = cos_sin(cos[i])
    # The scratch rows become the complex factors of the dipole's direction and of the vector from it.
    for i in range(len(x)):
        near, along = inverse[i], radial[i]
        gr, gi = (pr * cos[i] + pi * sin[i]) * near, (pi * cos[i] - pr * sin[i]) * near
        fr, fi = near * (gi - gr * near), -near * (gr + gi * near)
        cos[i], sin[i] = gr + fr, gi + fi
        radial[i], inverse[i] = -(gr + real(3) * fr) * along, -(gi + real(3) * fi) * along
    for axis in range(3):
        place, in_phase, quadrature = points[axis], total[2 * axis], total[2 * axis + 1]
        origin, t = dipole[axis], dipole[axis + 3]
        for i in range(len(x)):
            in_phase[i] += cos[i] * t + radial[i] * (place[i] - origin)
            quadrature[i] += sin[i] * t + inverse[i] * (place[i] - origin)


@compiled
def _add_closed_forms(
    k: float,
    points: Floats,
    segment: Floats,
    terms: Complexes,
    weight: Floats,
    out: Complexes,
    inside: Floats,
) -> None:
    """Add one segment's field where `weight` is 0."""
    tx, ty, tz, length, radius = segment[3], segment[4], segment[5], segment[6], segment[7]
    for i in range(len(weight)):
        if weight[i] == 0:
            dx, dy, dz = points[0, i] - segment[0], points[1, i] - segment[1], points[2, i] - segment[2]
            along = dx * tx + dy * ty + dz * tz
            dx, dy, dz = dx - along * tx, dy - along * ty, dz - along * tz
            rho = math.sqrt(dx * dx + dy * dy + dz * dz)
            if rho < radius * (1 - 1e-9) and abs(along) <= length * (0.5 + 1e-9):
                inside[i] = True
                continue
            axial, radial = _segment_field(k, length / 2, max(rho, 1e-6 * length), along, terms)
            out[i, 0] += axial * tx + radial * dx
            out[i, 1] += axial * ty + radial * dy
            out[i, 2] += axial * tz + radial * dz


@compiled
def near_fields(
    k: float,
    points: Floats,
    radians: Floats,
    segments: Floats,
    terms: Complexes,
    nodes: Floats,
    moments: Complexes,
    reach: float,
    out: Complexes,
    inside: Floats,
) -> None:
    """Add E at a few hundred `points` (3, m) to `out` (m, 3), and mark those `inside` a wire.

    `radians` is k times each point's offset from the first, in the precision that the dipoles are to have.
    `segments` is (n, 8): centre, direction, length and radius. `terms` is (n, 3), and `moments` (n, order)
    are the same currents as dipoles at the Gauss `nodes`, which serve beyond `reach` segment lengths.
    """
    count, real = points.shape[1], radians.dtype
    x, y, z = points[0], points[1], points[2]
    total, work, dipole = np.zeros((6, count), real), np.empty((4, count), real), np.empty(8, real)
    everywhere, weight = np.ones(count, real), np.empty(count, real)
    low, high = (x.min(), y.min(), z.min()), (x.max(), y.max(), z.max())
    for n in range(len(segments)):
        segment, gap = segments[n], 0.0
        limit = (reach * segment[6] + segment[7]) ** 2
        for axis in range(3):
            gap += max(low[axis] - segment[axis], segment[axis] - high[axis], 0.0) ** 2
        is_close = gap <= limit
        if is_close:
            cx, cy, cz = segment[0], segment[1], segment[2]
            for i in range(count):
                weight[i] = (x[i] - cx) ** 2 + (y[i] - cy) ** 2 + (z[i] - cz) ** 2 > limit
            if len(terms):
                _add_closed_forms(k, points, segment, terms[n], weight, out, inside)
        for g in range(len(nodes)):
            for axis in range(3):
                dipole[axis] = k * (
                    segment[axis] + nodes[g] * segment[6] * segment[axis + 3] - points[axis, 0]
                )
                dipole[axis + 3] = segment[axis + 3]
            strength = moments[n, g] * (-1j * ETA0 * k * k / (4 * math.pi))
            dipole[6], dipole[7] = strength.real, strength.imag
            _add_dipole(radians, dipole, weight if is_close else everywhere, work, total)
    for i in range(count):
        for axis in range(3):
            out[i, axis] += complex(total[2 * axis, i], total[2 * axis + 1, i])
