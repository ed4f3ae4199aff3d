"""The directions from which an array's patterns are described."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emsim.constants import Floats
from emsim.errors import InputError

X, Y, Z = np.eye(3)


def spherical(theta: ArrayLike, phi: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Unit vectors r, theta and phi, each (..., 3), for angles in degrees."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return (
        np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1),
        np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1),
        np.stack([-np.sin(p), np.cos(p), np.zeros_like(p)], axis=-1),
    )


@dataclass(frozen=True, eq=False)
class Frame:
    """Boresight, up (a linear array's axis) and across: +x, +z and +y for the usual array."""

    shape: Literal["single", "linear", "planar", "volume"]
    boresight: Floats
    up: Floats
    polarization: Floats  # co-polar direction at boresight

    @property
    def across(self) -> Floats:
        return np.cross(self.up, self.boresight)

    @property
    def two_dimensional(self) -> bool:
        """Whether the beam is formed in both planes, so that one cut cannot describe it."""
        return self.shape in ("planar", "volume")

    def direction(self, elevation: ArrayLike, azimuth: ArrayLike = 0.0) -> Floats:
        """Unit vectors at `elevation` towards up and `azimuth` towards across, in degrees."""
        el, az = (np.radians(angle)[..., None] for angle in np.broadcast_arrays(elevation, azimuth))
        return np.cos(el) * (np.cos(az) * self.boresight + np.sin(az) * self.across) + np.sin(el) * self.up

    def from_uv(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Unit vectors with direction cosines u (across) and v (up), drawn in to the unit circle."""
        a, b = (np.asarray(x, dtype=float)[..., None] for x in np.broadcast_arrays(u, v))
        scale = np.maximum(1, np.hypot(a, b))
        a, b = a / scale, b / scale
        return a * self.across + b * self.up + np.sqrt(np.maximum(0, 1 - a * a - b * b)) * self.boresight

    def ludwig3(self, directions: Floats) -> tuple[Floats, Floats]:
        """Co- and cross-polar unit vectors by Ludwig's third definition."""
        tilt = directions + self.boresight
        # Straight behind, the definition has no limit of its own; take that along the up-down cut.
        tilt = np.where(np.linalg.norm(tilt, axis=-1, keepdims=True) < 1e-6, self.up, tilt)
        scale = 2 / (tilt * tilt).sum(axis=-1)
        co, cross = (
            axis - tilt * (tilt @ axis * scale)[..., None]
            for axis in (self.polarization, np.cross(self.polarization, self.boresight))
        )
        return co, cross


def _square_to(axis: Floats, candidates: list[Floats], avoid: Floats | None = None) -> Floats:
    """The first candidate's part at right angles to `axis`, passing over any that lies along `avoid`."""
    parts = [vector - (vector @ axis) * axis for vector in candidates]
    units = [part / np.linalg.norm(part) for part in parts if np.linalg.norm(part) > 0.1]
    return next((unit for unit in units if avoid is None or abs(unit @ avoid) < 0.99), units[0])


def _positive(vector: Floats) -> Floats:
    return vector * np.sign(vector[np.abs(vector).argmax()]) + 0.0


def find_frame(positions: Floats, feed: Floats, normal: Floats | None, boresight: Floats | None) -> Frame:
    """The frame for driven elements at `positions`, the first fed along `feed`, over a ground `normal`.

    Unless given, boresight is a planar layout's normal; otherwise the first of the ground's normal,
    +x, +y and +z that is neither along the line nor along the fed wire, where a dipole has its null.
    """
    _, spread, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    rank = int((spread > max(1e-9, 1e-4 * spread[0])).sum())
    facing = [X, Y, Z] if normal is None else [normal, X, Y, Z]
    if rank == 1:
        up = _positive(axes[0])
        if boresight is not None and abs(boresight @ up) > 0.99:
            raise InputError("boresight lies along the array; give a direction at right angles to it")
        front = _square_to(up, facing, feed) if boresight is None else _square_to(up, [boresight])
    else:
        if boresight is not None:
            front = boresight
        elif rank == 2:
            front = _positive(np.cross(axes[0], axes[1]))
        else:
            front = _square_to(np.zeros(3), facing, feed)
        up = _square_to(front, [Z, Y])
    shapes: tuple[Literal["single", "linear", "planar", "volume"], ...] = (
        "single",
        "linear",
        "planar",
        "volume",
    )
    return Frame(shapes[rank], front, up, _positive(_square_to(front, [feed, up])))
