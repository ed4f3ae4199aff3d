"""Compiled inner loops: the fields of point dipoles and segments.

A Hertzian dipole (Harrington, 1961) of moment p along t has, at distance R along r, with x = 1 / (kR),

    E = -j eta k p exp(-jkR) / (4 pi R) [(1 - jx - x^2) t - (1 - 3jx - 3x^2) (t . r) r].

The loops are written in real arithmetic on separate coordinate rows so that they vectorise, and
release the GIL so that plain threads can share them.
"""

import cmath
import math

import numpy as np

from emsim.constants import ETA0, Complexes, Floats, Indices
from emsim.solvers.wires.compiling import compiled, inlined

NEAR_SEGMENT = 6.0
"""Within this many of its lengths, a segment's near field is taken in closed form."""


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Good to 1e-10, by Taylor series at half the angle. The C library's would stop vectorisation."""
    turns = angle * (0.5 / math.pi)
    h = (turns - np.rint(turns)) * math.pi
    q = h * h
    s = 1 / 39916800 - q * (1 / 6227020800 - q * (1 / 1307674368000))
    s = h * (1 - q * (1 / 6 - q * (1 / 120 - q * (1 / 5040 - q * (1 / 362880 - q * s)))))
    c = 1 / 3628800 - q * (1 / 479001600 - q * (1 / 87178291200 - q * (1 / 20922789888000)))
    c = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * (1 / 40320 - q * c))))
    return 1 - 2 * s * s, 2 * s * c


@compiled
def _tangential_fields(
    k: float,
    tests: Floats,
    points: Floats,
    directions: Floats,
    rotations: Floats,
    shifts: Floats,
    out: Floats,
) -> None:
    count = points.shape[1]
    moved = np.empty((6, len(shifts) * count))
    for pose in range(len(shifts)):
        for axis in range(3):
            a, b, c = rotations[pose, axis, 0], rotations[pose, axis, 1], rotations[pose, axis, 2]
            shift = shifts[pose, axis]
            place, along = moved[axis, pose * count :], moved[axis + 3, pose * count :]
            for j in range(count):
                place[j] = a * points[0, j] + b * points[1, j] + c * points[2, j] + shift
                along[j] = a * directions[0, j] + b * directions[1, j] + c * directions[2, j]
    x, y, z, u, v, w = moved[0], moved[1], moved[2], moved[3], moved[4], moved[5]
    # Three short loops keep the processor busier than one long chain of dependent steps.
    angle, inverse, radial = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    cos, sin = np.empty(len(x)), np.empty(len(x))
    for i in range(len(tests)):
        px, py, pz = tests[i, 0], tests[i, 1], tests[i, 2]
        tx, ty, tz, radius2 = tests[i, 3], tests[i, 4], tests[i, 5], tests[i, 6] ** 2
        for j in range(len(x)):
            dx, dy, dz = px - x[j], py - y[j], pz - z[j]
            r2 = dx * dx + dy * dy + dz * dz + radius2
            over = 1 / math.sqrt(r2)
            angle[j], inverse[j] = k * r2 * over, over
            radial[j] = (dx * u[j] + dy * v[j] + dz * w[j]) * (dx * tx + dy * ty + dz * tz) * over * over
        for j in range(len(x)):
            cos[j], sin[j] = cos_sin(angle[j])
        row = out[i]
        for j in range(len(x)):
            parallel = tx * u[j] + ty * v[j] + tz * w[j]
            scale, near = (ETA0 / (4 * math.pi)) * k * inverse[j], inverse[j] * (1 / k)
            imag = near * (3 * radial[j] - parallel) * scale
            real = (parallel - radial[j]) * scale + near * imag
            row[2 * j] = cos[j] * imag - sin[j] * real
            row[2 * j + 1] = -cos[j] * real - sin[j] * imag


def tangential_fields(
    k: float, tests: Floats, points: Floats, directions: Floats, rotations: Floats, shifts: Floats
) -> Complexes:
    """E along each test of each unit dipole in each pose: (tests, poses, dipoles).

    `tests` is (tests, 7): point, direction and wire radius. As in NEC-2, the field is taken on the
    wire's surface.
    """
    out = np.empty((len(tests), len(shifts) * points.shape[1]), dtype=complex)
    _tangential_fields(k, tests, points, directions, rotations, shifts, out.view(float))
    return out.reshape(len(tests), len(shifts), -1)


@compiled
def _phases(wavevectors: Floats, points: Floats, out: Floats) -> None:
    x, y, z = points[0], points[1], points[2]
    for i in range(len(wavevectors)):
        kx, ky, kz = wavevectors[i, 0], wavevectors[i, 1], wavevectors[i, 2]
        row = out[i]
        for j in range(len(x)):
            row[2 * j], row[2 * j + 1] = cos_sin(kx * x[j] + ky * y[j] + kz * z[j])


def phases(wavevectors: Floats, points: Floats) -> Complexes:
    """exp(+j k . r) for wavevectors (m, 3) and points (3, n)."""
    out = np.empty((len(wavevectors), points.shape[1]), dtype=complex)
    _phases(np.array(wavevectors, order="C"), np.array(points, order="C"), out.view(float))
    return out


def phases_on_line(wavenumbers: Floats, along: Floats) -> Complexes:
    """exp(+j k z) for each wavenumber and each position on a line."""
    wavevectors, points = np.zeros((len(wavenumbers), 3)), np.zeros((3, len(along)))
    wavevectors[:, 0], points[0] = wavenumbers, along
    return phases(wavevectors, points)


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
def _add_dipole(
    k: float, points: Floats, dipole: Floats, moment: complex, work: Floats, total: Floats
) -> None:
    """Add one dipole's field to `total` (6, m), at the points where work[0] is 1 and not 0."""
    x, y, z = points[0], points[1], points[2]
    weight, angle, inverse, cos, sin = work[0], work[1], work[2], work[3], work[4]
    sx, sy, sz, tx, ty, tz = dipole[0], dipole[1], dipole[2], dipole[3], dipole[4], dipole[5]
    for i in range(len(x)):
        r2 = (x[i] - sx) ** 2 + (y[i] - sy) ** 2 + (z[i] - sz) ** 2 + (1 - weight[i])
        over = 1 / math.sqrt(r2)
        angle[i], inverse[i] = k * r2 * over, over * weight[i]
    pr, pi = moment.imag * ETA0 * k / (4 * math.pi), -moment.real * ETA0 * k / (4 * math.pi)
    for i in range(len(x)):
        c, s = cos_sin(angle[i])
        cos[i], sin[i] = (pr * c + pi * s) * inverse[i], (pi * c - pr * s) * inverse[i]
    # The scratch rows become the complex factors of the dipole's direction and of the vector from it.
    for i in range(len(x)):
        near, gr, gi = inverse[i] * (1 / k), cos[i], sin[i]
        along = ((x[i] - sx) * tx + (y[i] - sy) * ty + (z[i] - sz) * tz) * inverse[i] ** 2
        fr, fi = near * (gi - gr * near), -near * (gr + gi * near)
        cos[i], sin[i], angle[i], inverse[i] = (
            gr + fr,
            gi + fi,
            -(gr + 3 * fr) * along,
            -(gi + 3 * fi) * along,
        )
    for axis in range(3):
        place, real, imag = points[axis], total[2 * axis], total[2 * axis + 1]
        origin, t = dipole[axis], dipole[axis + 3]
        for i in range(len(x)):
            real[i] += cos[i] * t + angle[i] * (place[i] - origin)
            imag[i] += sin[i] * t + inverse[i] * (place[i] - origin)


@compiled
def near_fields(
    k: float,
    points: Floats,
    segments: Floats,
    terms: Complexes,
    nodes: Floats,
    moments: Complexes,
    out: Complexes,
    inside: Floats,
) -> None:
    """Add E at a few hundred `points` (3, m) to `out` (m, 3), and mark those `inside` a wire.

    `segments` is (n, 8): centre, direction, length and radius. `terms` is (n, 3), and `moments`
    (n, order) are the same currents as dipoles at the Gauss `nodes`.
    """
    count = points.shape[1]
    x, y, z = points[0], points[1], points[2]
    total, work, dipole = np.zeros((6, count)), np.empty((5, count)), np.empty(6)
    weight = work[0]
    for n in range(len(segments)):
        cx, cy, cz, length, radius = (
            segments[n, 0],
            segments[n, 1],
            segments[n, 2],
            segments[n, 6],
            segments[n, 7],
        )
        limit = (NEAR_SEGMENT * length + radius) ** 2
        far = 0.0
        for i in range(count):
            weight[i] = 1.0 if (x[i] - cx) ** 2 + (y[i] - cy) ** 2 + (z[i] - cz) ** 2 > limit else 0.0
            far += weight[i]
        for g in range(len(nodes)):
            for axis in range(3):
                dipole[axis + 3] = segments[n, axis + 3]
                dipole[axis] = segments[n, axis] + nodes[g] * length * dipole[axis + 3]
            _add_dipole(k, points, dipole, moments[n, g], work, total)
        if far == count:
            continue
        tx, ty, tz = dipole[3], dipole[4], dipole[5]
        for i in range(count):
            if weight[i] == 0:
                dx, dy, dz = x[i] - cx, y[i] - cy, z[i] - cz
                along = dx * tx + dy * ty + dz * tz
                dx, dy, dz = dx - along * tx, dy - along * ty, dz - along * tz
                rho = math.sqrt(dx * dx + dy * dy + dz * dz)
                if rho < radius * (1 - 1e-9) and abs(along) <= length * (0.5 + 1e-9):
                    inside[i] = True
                    continue
                axial, radial = _segment_field(k, length / 2, max(rho, 1e-6 * length), along, terms[n])
                out[i, 0] += axial * tx + radial * dx
                out[i, 1] += axial * ty + radial * dy
                out[i, 2] += axial * tz + radial * dz
    for i in range(count):
        for axis in range(3):
            out[i, axis] += complex(total[2 * axis, i], total[2 * axis + 1, i])


@compiled
def clearances(tests: Floats, segments: Floats, rotations: Floats, shifts: Floats, out: Floats) -> None:
    """out[pose]: the least distance from a test point to a moved segment, in metres and in its lengths."""
    for pose in range(len(shifts)):
        least = ratio = 1e300
        r = rotations[pose]
        for i in range(len(tests)):
            a, b, c = (
                tests[i, 0] - shifts[pose, 0],
                tests[i, 1] - shifts[pose, 1],
                tests[i, 2] - shifts[pose, 2],
            )
            x = a * r[0, 0] + b * r[1, 0] + c * r[2, 0]
            y = a * r[0, 1] + b * r[1, 1] + c * r[2, 1]
            z = a * r[0, 2] + b * r[1, 2] + c * r[2, 2]
            for n in range(len(segments)):
                dx, dy, dz, length = (
                    x - segments[n, 0],
                    y - segments[n, 1],
                    z - segments[n, 2],
                    segments[n, 6],
                )
                along = dx * segments[n, 3] + dy * segments[n, 4] + dz * segments[n, 5]
                beyond = max(abs(along) - length / 2, 0.0)
                distance2 = max(dx * dx + dy * dy + dz * dz - along * along, 0.0) + beyond * beyond
                least, ratio = min(least, distance2), min(ratio, distance2 / (length * length))
        out[pose, 0], out[pose, 1] = math.sqrt(least), math.sqrt(ratio)


@compiled
def scatter(
    out: Complexes,
    rows: Indices,
    columns: Indices,
    blocks: Complexes,
    which: Indices,
    window: tuple[int, int, int, int],
) -> None:
    """Add a window (top, bottom, left, right) of blocks[:, which[n]] to `out` at (rows[n], columns[n])."""
    top, bottom, left, right = window
    for n in range(len(which)):
        for i in range(bottom - top):
            for j in range(right - left):
                out[rows[n] + i, columns[n] + j] += blocks[top + i, which[n], left + j]


def segment_table(centres: Floats, directions: Floats, *columns: Floats) -> Floats:
    """The rows that the kernels read."""
    return np.ascontiguousarray(np.column_stack([centres, directions, *columns]))
