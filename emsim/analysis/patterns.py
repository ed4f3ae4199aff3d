"""Pattern cuts, and the beam and sidelobes read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from emsim import validate
from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.frame import spherical
from emsim.solvers.solution import Drive, Solution, aim_of, decibels, gain_dbi

PLANES = ("along", "across", "theta", "phi")
HALF_POWER = 10 * np.log10(2)


@dataclass(frozen=True)
class Beam:
    """The main beam and the highest lobe outside it. NaN marks what the pattern does not have."""

    peak_db: float
    angle_deg: float
    beamwidth_deg: float
    sidelobe_db: float  # against the peak; grating lobes count
    sidelobe_deg: float


def lobes(angles: Floats, level: Floats) -> tuple[Indices, Floats, Floats]:
    """Index, angle and level of each maximum, refined by a parabola. A rising end counts as one."""
    padded = np.r_[-np.inf, level, -np.inf]
    index = np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:]))
    inner = np.clip(index, 1, len(level) - 2)
    before, at, after = level[inner - 1], level[inner], level[inner + 1]
    bend = 2 * at - before - after
    smooth = (inner == index) & (bend > 1e-12) & (bend < 6)
    offset = np.divide(after - before, 2 * bend, out=np.zeros(len(index)), where=smooth)
    step = (angles[inner + 1] - angles[inner - 1]) / 2
    return index, angles[index] + offset * step, level[index] + offset * (after - before) / 4


def _flank(angles: Floats, level: Floats, half_power: float) -> tuple[float, int]:
    """Going out from the peak: the half-power angle, and the samples up to the first dip beyond it."""
    below = np.flatnonzero(level < half_power)
    if not len(below) or below[0] == 0:
        return np.nan, len(level)
    edge = int(below[0])
    rising = np.flatnonzero(np.diff(level[edge:]) > 1e-9)
    angle = float(np.interp(half_power, level[[edge, edge - 1]], angles[[edge, edge - 1]]))
    return angle, edge + int(rising[0]) + 1 if len(rising) else len(level)


def measure(angles: ArrayLike, level_db: ArrayLike, aim: float = 0.0) -> Beam:
    """Read a cut. Of lobes as high as the peak, the main beam is the one nearest `aim`."""
    x, level = np.asarray(angles, dtype=float), np.asarray(level_db, dtype=float)
    if np.ptp(level) < 1e-6:
        return Beam(float(level.max()), aim, np.nan, np.nan, np.nan)
    index, at, height = lobes(x, level)
    main = int(np.argmin(np.where(height > height.max() - 0.01, np.abs(at - aim), np.inf)))
    top, peak = int(index[main]), float(height[main])
    (left, before), (right, after) = (
        _flank(x[top::way], level[top::way], peak - HALF_POWER) for way in (-1, 1)
    )
    others = np.flatnonzero(((index <= top - before) | (index >= top + after)) & (height > peak - 200))
    if not len(others):
        return Beam(peak, float(at[main]), abs(right - left), np.nan, np.nan)
    worst = others[height[others] > height[others].max() - 1e-3][-1]  # of a symmetric pair, the positive
    return Beam(peak, float(at[main]), abs(right - left), float(height[worst] - peak), float(at[worst]))


@dataclass(frozen=True, eq=False)
class Cut:
    """Co- and cross-polar r E (Ludwig 3, peak volts) along a cut, with the powers that drove it."""

    angles: Floats
    co: Complexes
    cross: Complexes
    accepted_power: float
    available_power: float
    aim: float = 0.0

    @cached_property
    def gain_dbi(self) -> Floats:
        return gain_dbi(np.stack([self.co, self.cross], axis=-1), self.accepted_power)

    @property
    def realized_gain_dbi(self) -> Floats:
        return self.gain_dbi + decibels(self.accepted_power / self.available_power)

    @property
    def co_dbi(self) -> Floats:
        return gain_dbi(self.co[:, None], self.accepted_power)

    @property
    def cross_dbi(self) -> Floats:
        return gain_dbi(self.cross[:, None], self.accepted_power)

    @property
    def relative_db(self) -> Floats:
        return self.gain_dbi - self.gain_dbi.max()

    @cached_property
    def beam(self) -> Beam:
        """The beam over the part of the cut within 90 degrees of broadside."""
        front = np.abs(self.angles) <= 90 + 1e-9
        return measure(self.angles[front], self.gain_dbi[front], self.aim)


def cut_angles(solution: Solution, across: bool = False) -> Floats:
    """-90 to 90 degrees in tenths, or finer where the lobes need it."""
    depth, *sides = solution.array.electrical_size(solution.wavelength)
    size = max(depth, sides[not across])
    return np.linspace(-90, 90, 1800 * int(np.ceil(size / 70 + 1e-9)) + 1)


def cut(
    solution: Solution,
    excitation: Drive = None,
    angles: ArrayLike | None = None,
    *,
    plane: str = "along",
    at: float = 0.0,
) -> Cut:
    """The pattern against one angle, with the other held `at` so many degrees.

    "along" varies the angle from broadside along the array, and "across" the azimuth round it.
    "theta" and "phi" vary those spherical angles, and need `angles`.
    """
    validate.one_of("plane", plane, ("along", "across") if angles is None else PLANES)
    frame, waves, across = solution.array.frame, solution.waves(excitation), plane == "across"
    x = cut_angles(solution, across) if angles is None else np.atleast_1d(np.asarray(angles, dtype=float))
    pair = (x, at) if plane in ("along", "theta") else (at, x)
    directions = frame.direction(*pair) if plane in ("along", "across") else spherical(*pair)[0]
    field = solution.field(directions, waves)
    co, cross = ((field * axis).sum(axis=-1) for axis in frame.ludwig3(directions))
    aim = aim_of(excitation)[across]
    return Cut(x, co, cross, solution.accepted_power(waves), solution.available_power(waves), aim)


class ElementPatterns:
    """Every port's active element pattern along a cut, from which any excitation's cut is one product."""

    def __init__(self, solution: Solution, angles: ArrayLike | None = None) -> None:
        frame = solution.array.frame
        self.solution = solution
        self.angles: Floats = cut_angles(solution) if angles is None else np.asarray(angles, dtype=float)
        directions = frame.direction(self.angles)
        fields = solution.radiator.far_field(directions, None)
        self.co, self.cross = ((axis[:, None, :] @ fields)[:, 0] for axis in frame.ludwig3(directions))

    @property
    def realized_gain_dbi(self) -> Floats:
        """(angles, ports)."""
        return gain_dbi(np.stack([self.co, self.cross], axis=-1), 1.0)

    def cut(self, excitation: Drive = None) -> Cut:
        a = self.solution.waves(excitation)
        powers = self.solution.accepted_power(a), self.solution.available_power(a)
        return Cut(self.angles, self.co @ a, self.cross @ a, *powers, aim_of(excitation)[0])


def tilted(solution: Solution, tilt: Floats) -> Floats:
    """Directions for (..., 2) tilts from boresight towards across and up, in radians, up to a right angle."""
    size = np.maximum(np.linalg.norm(tilt, axis=-1), 1e-300)
    scale = np.sin(np.minimum(size, np.pi / 2)) / size
    return solution.array.frame.from_uv(tilt[..., 0] * scale, tilt[..., 1] * scale)


def hemisphere_grid(solution: Solution, per_lobe: float) -> tuple[Floats, Floats, Floats]:
    """A square grid of tilts with `per_lobe` points across the narrowest lobe.

    Returns directions (n, n, 3), which of them lie within the forward hemisphere, and the tilts.
    """
    size = solution.array.electrical_size(solution.wavelength).max()
    axis = np.linspace(-np.pi / 2, np.pi / 2, 2 * int(np.pi / 2 * per_lobe * (size + 3)) + 1)
    tilts = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    return tilted(solution, tilts), np.linalg.norm(tilts, axis=-1) <= np.pi / 2 + axis[1] - axis[0], tilts
