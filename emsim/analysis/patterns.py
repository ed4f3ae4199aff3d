"""Pattern cuts, and the beam and sidelobes read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from emsim import validate
from emsim.constants import Complexes, Floats, Indices
from emsim.geometry.aperture import fine_angles
from emsim.geometry.frame import spherical
from emsim.solvers.solution import AnyDrive, Solution, decibels, gain_dbi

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
    depth, width, length = solution.array.electrical_size(solution.wavelength)
    return fine_angles(max(depth, width if across else length))


def cut(
    solution: Solution,
    excitation: AnyDrive = None,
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
    frame, drive, across = solution.array.frame, solution.drive(excitation), plane == "across"
    x = cut_angles(solution, across) if angles is None else np.atleast_1d(np.asarray(angles, dtype=float))
    pair = (x, at) if plane in ("along", "theta") else (at, x)
    directions = frame.direction(*pair) if plane in ("along", "across") else spherical(*pair)[0]
    field = solution.field(directions, drive)
    co, cross = ((field * axis).sum(axis=-1) for axis in frame.ludwig3(directions))
    aim = drive.aim[1] if across else drive.aim[0]
    return Cut(x, co, cross, solution.accepted_power(drive), solution.available_power(drive), aim)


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

    def cut(self, excitation: AnyDrive = None) -> Cut:
        drive = self.solution.drive(excitation)
        a = drive.waves
        powers = self.solution.accepted_power(a), self.solution.available_power(a)
        return Cut(self.angles, self.co @ a, self.cross @ a, *powers, drive.aim[0])
