"""Patterns of planar and 3-D arrays: u-v maps, and a lobe search over the visible hemisphere."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from emsim.constants import Complexes, Floats
from emsim.solvers.solution import AnyDrive, Solution, gain_dbi

_STENCIL = np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)], dtype=float)


@dataclass(frozen=True)
class Lobe:
    gain_dbi: float
    elevation_deg: float
    azimuth_deg: float


@dataclass(frozen=True, eq=False)
class UVMap:
    """Gain in dBi as [v, u], with u across and v up; NaN outside the unit circle."""

    u: Floats
    v: Floats
    gain_dbi: Floats
    co_dbi: Floats
    cross_dbi: Floats


def uv_map(solution: Solution, excitation: AnyDrive = None, points: int = 241) -> UVMap:
    frame, waves = solution.array.frame, solution.waves(excitation)
    axis = np.linspace(-1, 1, points)
    u, v = np.meshgrid(axis, axis)
    visible = np.hypot(u, v) <= 1
    directions = frame.from_uv(u[visible], v[visible])
    field = solution.field(directions, waves)
    parts = [field, *((field * unit).sum(axis=-1, keepdims=True) for unit in frame.ludwig3(directions))]
    maps = np.full((3, points, points), np.nan)
    maps[:, visible] = [gain_dbi(part, solution.accepted_power(waves)) for part in parts]
    return UVMap(axis, axis, *maps)


def _climb(solution: Solution, waves: Complexes, tilts: Floats, step: float) -> Floats:
    """Walk each tilt to the top of its lobe, halving its stride whenever it stands highest."""
    strides = np.full(len(tilts), step / 2)
    for _ in range(300):
        if not len(moving := np.flatnonzero(strides > step / 100)):
            break
        trials = tilts[moving, None] + strides[moving, None, None] * _STENCIL
        trials /= np.maximum(1, np.linalg.norm(trials, axis=-1, keepdims=True) / (np.pi / 2))
        level = gain_dbi(solution.field(solution.array.frame.tilted(trials), waves), 1.0)
        best = np.where(level.max(axis=1) > level[:, 0] + 1e-7, level.argmax(axis=1), 0)
        tilts[moving] = trials[np.arange(len(moving)), best]
        strides[moving[best == 0]] /= 2
    return tilts


def highest_lobes(solution: Solution, excitation: AnyDrive = None) -> tuple[Lobe, Lobe | None]:
    """The main beam and the highest other lobe, grating lobes included, in front of the array."""
    frame, drive = solution.array.frame, solution.drive(excitation)
    waves = drive.waves
    power = solution.accepted_power(waves)
    tilts, inside = frame.hemisphere(solution.array.electrical_size(solution.wavelength).max(), 3)
    step = float(tilts[1, 0, 0] - tilts[0, 0, 0])
    level = np.full(inside.shape, -np.inf)
    level[inside] = gain_dbi(solution.field(frame.tilted(tilts[inside]), waves), power)
    tops = np.argwhere((level == maximum_filter(level, 3)) & (level > level.max() - 150))
    tops = tops[np.argsort(-level[tuple(tops.T)], kind="stable")[:40]]
    found = frame.tilted(_climb(solution, waves, tilts[tuple(tops.T)], step))
    height = gain_dbi(solution.field(found, waves), power)

    aim = frame.direction(*drive.aim)
    main = int(np.argmax(np.where(height > height.max() - 0.01, found @ aim, -np.inf)))
    # Another top is a lobe of its own only if the pattern dips on the way to it.
    path = found[main] + np.linspace(0, 1, 64)[:, None, None] * (found - found[main]) + 1e-9 * frame.boresight
    dip = gain_dbi(solution.field(path / np.linalg.norm(path, axis=-1, keepdims=True), waves), power).min(
        axis=0
    )
    others = np.flatnonzero((dip < height - 0.01) & (dip < height[main] - 3))

    def lobe(index: int) -> Lobe:
        forward, across, up = (
            float(found[index] @ axis) for axis in (frame.boresight, frame.across, frame.up)
        )
        elevation, azimuth = np.degrees([np.arcsin(np.clip(up, -1, 1)), np.arctan2(across, forward)])
        return Lobe(float(height[index]), float(elevation), float(azimuth))

    return lobe(main), lobe(int(others[height[others].argmax()])) if len(others) else None
