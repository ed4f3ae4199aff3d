"""The directions from which an array's patterns are described."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emsim.constants import Floats

X, Y, Z = np.eye(3)


def angles_of(directions: Floats) -> tuple[Floats, Floats]:
    """Theta, and phi from 0 to 360, in degrees."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.round(np.degrees(np.arctan2(y, x)), 9) % 360


def compass(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Unit vectors for degrees from north (+y) towards east (+x), and above the horizon."""
    return spherical(90 - np.asarray(elevation), 90 - np.asarray(azimuth))[0]


def name_direction(direction: Floats) -> str:
    theta, phi = angles_of(direction)
    return f"theta {theta:.1f}, phi {round(float(phi), 1) % 360:.1f} deg"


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

    boresight: Floats
    up: Floats

    @property
    def across(self) -> Floats:
        return np.cross(self.up, self.boresight)

    @property
    def axes(self) -> Floats:
        return np.array([self.boresight, self.across, self.up])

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

    def tilted(self, tilt: Floats) -> Floats:
        """Unit vectors for (..., 2) tilts from boresight towards across and up, in radians up to pi / 2."""
        size = np.maximum(np.linalg.norm(tilt, axis=-1), 1e-300)
        scale = np.sin(np.minimum(size, np.pi / 2)) / size
        return self.from_uv(tilt[..., 0] * scale, tilt[..., 1] * scale)

    def hemisphere(self, size: float, per_lobe: float) -> tuple[Floats, Floats]:
        """A square grid of tilts, `per_lobe` to a lobe of an array `size` wavelengths wide, and a mask.

        The mask marks the tilts within the forward hemisphere.
        """
        axis = np.linspace(-np.pi / 2, np.pi / 2, 2 * int(np.pi / 2 * per_lobe * (size + 3)) + 1)
        tilts = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        return tilts, np.linalg.norm(tilts, axis=-1) <= np.pi / 2 + axis[1] - axis[0]

    def angles(self, direction: Floats) -> tuple[float, float]:
        """The elevation and azimuth of a unit vector. At the poles, the azimuth is 0."""
        forward, across, up = self.axes @ direction
        level = np.hypot(forward, across)
        return float(np.degrees(np.arctan2(up, level))), float(
            np.degrees(np.arctan2(across, forward))
        ) if level > 1e-4 else 0.0


def square_to(axis: Floats, candidates: list[Floats], avoid: Floats | None = None) -> Floats:
    """The first candidate's part at right angles to `axis`, passing over any that lies along `avoid`."""
    parts = [vector - (vector @ axis) * axis for vector in candidates]
    units = [part / np.linalg.norm(part) for part in parts if np.linalg.norm(part) > 0.1]
    return next((unit for unit in units if avoid is None or abs(unit @ avoid) < 0.99), units[0])


def positive(vector: Floats) -> Floats:
    """The vector or its opposite, whichever has its largest component above zero."""
    return vector * np.sign(vector[np.abs(vector).argmax()]) + 0.0
