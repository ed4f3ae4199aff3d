"""Integrating a pattern over the sphere, and finding its peak. Both rest on its being band-limited."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import roots_legendre

from emsim.constants import Floats
from emsim.geometry.frame import angles_of, spherical
from emsim.geometry.ground import Ground
from emsim.sequences import chunks

Intensity = Callable[[Floats], Floats]
"""Gives watts per steradian towards (..., 3) unit vectors."""

TIE_DB = 0.02
"""Lobes within this of each other count as equally high."""
MOST_TOPS = 3000
_STENCIL = np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)], dtype=float)


def _harmonics(size: float) -> int:
    """Those in the power pattern of sources `size` radians across."""
    return int(size + 3 * size ** (1 / 3)) + 6


def _vertex(level: Floats) -> Floats:
    """The top (n, 2) of the quadratic through each stencil of levels; it stays put along a flat ridge."""
    at = level.reshape(-1, 3, 3)  # offsets 0, -1 and 1 on each axis
    slope = np.stack([at[:, 2, 0] - at[:, 1, 0], at[:, 0, 2] - at[:, 0, 1]], axis=1) / 2
    first, second = at[:, 1, 0] + at[:, 2, 0] - 2 * at[:, 0, 0], at[:, 0, 1] + at[:, 0, 2] - 2 * at[:, 0, 0]
    mixed = (at[:, 1, 1] + at[:, 2, 2] - at[:, 1, 2] - at[:, 2, 1]) / 4
    bends, axes = np.linalg.eigh(-np.array([[first, mixed], [mixed, second]]).transpose(2, 0, 1))
    steps = np.einsum("nij,ni->nj", axes, slope) / np.where(bends > 1e-9 + 1e-5 * bends[:, 1:], bends, np.inf)
    return np.einsum("nij,nj->ni", axes, np.clip(steps, -1, 1))


@dataclass(frozen=True, eq=False)
class Sphere:
    """The directions round sources that span `sizes` radians along `axes`, with their image in the ground.

    The last axis is the pole. It lies along the longest span, round which few azimuths are needed.
    """

    axes: Floats
    sizes: Floats
    ground: Ground | None

    @staticmethod
    def around(axes: Floats, wavelengths: Floats, ground: Ground | None) -> "Sphere":
        order = np.argsort(wavelengths)
        return Sphere(axes[order], 2 * np.pi * wavelengths[order], ground)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Directions and solid angles: Gauss points in cos(theta), and equal steps in phi."""
        if self.ground is not None and not self.ground.lossless:
            return self.upright_quadrature()
        cosines, weights = roots_legendre(_harmonics(float(np.linalg.norm(self.sizes))) // 2 + 1)
        if self.ground is not None:  # with its image, the pattern is the same on both sides of the plane
            weights /= 2
        return self._rule(self.axes, cosines, weights, _harmonics(float(np.linalg.norm(self.sizes[:2]))))

    def upright_quadrature(self, step: float = 90) -> tuple[Floats, Floats]:
        """The same about z or the ground's normal, at most `step` degrees apart.

        It ends at the horizon, near which a soil's reflection changes quickly.
        """
        spokes = max(_harmonics(float(np.linalg.norm(self.sizes))), int(360 / step))
        cosines, weights = roots_legendre(spokes // 2 + 24)
        if self.ground is None:
            return self._rule(np.eye(3), cosines, weights, spokes)
        return self._rule(self.ground.to_nec()[0], (cosines + 1) / 2, weights / 2, spokes)

    def _rule(self, axes: Floats, cosines: Floats, weights: Floats, spokes: int) -> tuple[Floats, Floats]:
        theta, phi = np.degrees(np.arccos(cosines))[:, None], (np.arange(spokes) + 0.25) * 360 / spokes
        directions = spherical(theta, phi)[0].reshape(-1, 3) @ axes
        return self._lit(directions), np.repeat(weights, spokes) * 2 * np.pi / spokes

    def integral(self, intensity: Intensity) -> float:
        directions, solid_angles = self.quadrature()
        return float(solid_angles @ intensity(directions))

    def _lit(self, directions: Floats) -> Floats:
        return directions if self.ground is None else self.ground.fold(directions)

    @property
    def _steps(self) -> Floats:
        """Degrees in theta and phi that put a sample within 2 dB of the top of any lobe, on each axis."""
        sizes = np.array([np.linalg.norm(self.sizes), np.linalg.norm(self.sizes[:2])])
        return 90 / np.ceil(0.625 * sizes + 6)

    def _moved(self, directions: Floats, offsets: Floats) -> Floats:
        """(n, 3) directions moved by (n, m, 2) steps: along the grid, or at its pole in the tangent plane."""
        theta, phi = (angle[:, None] for angle in angles_of(directions @ self.axes.T))
        steps, (r, down, round_) = self._steps, spherical(theta, phi)
        on_grid = spherical(theta + offsets[..., 0] * steps[0], phi + offsets[..., 1] * steps[1])[0]
        tangent = r + np.radians(steps[0]) * (offsets[..., :1] * down + offsets[..., 1:] * round_)
        near_pole = np.sin(np.radians(theta))[..., None] * steps[1] < steps[0] / 2
        moved = np.where(near_pole, tangent / np.linalg.norm(tangent, axis=-1, keepdims=True), on_grid)
        return self._lit(moved @ self.axes)

    def climb(self, intensity: Intensity, starts: Floats) -> tuple[Floats, Floats]:
        """Walk from each start to the top of its lobe, giving up those that cannot be the highest.

        Returns the tops, and their levels in dB.
        """
        tops, strides = self._lit(starts).copy(), np.full(len(starts), 0.5)
        heights = np.full(len(starts), -np.inf)
        for _ in range(200):
            if not len(moving := np.flatnonzero(strides > 1e-3)):
                break
            trials = self._moved(tops[moving], strides[moving, None, None] * _STENCIL)
            level = 10 * np.log10(intensity(trials) + 1e-300)
            heights[moving], rising = level.max(axis=1), level.max(axis=1) > level[:, 0] + 1e-6
            offsets = np.where(rising[:, None], _STENCIL[level.argmax(axis=1)], _vertex(level))
            tops[moving] = self._moved(tops[moving], (strides[moving, None] * offsets)[:, None])[:, 0]
            hopeless = ~rising & (heights[moving] < heights.max() - 1.5)
            strides[moving] = np.where(rising, np.minimum(0.5, 1.5 * strides[moving]), strides[moving] / 8)
            strides[moving[hopeless]] = 0
        return tops, 10 * np.log10(intensity(tops) + 1e-300)

    def peak(self, intensity: Intensity, usual: Floats) -> Floats:
        """The direction of the greatest intensity. Of equal lobes, it is the one nearest `usual`."""
        steps = self._steps
        theta, phi = np.arange(steps[0] / 2, 180, steps[0]), np.arange(0, 360 - steps[1] / 2, steps[1])
        level = np.zeros((len(theta), len(phi)))
        for part in chunks(len(theta), 500_000 / len(phi)):
            directions = spherical(theta[part, None], phi)[0] @ self.axes
            seen = np.full(directions.shape[:2], True)
            if self.ground is not None:
                seen = directions @ self.ground.normal > -np.radians(steps.max())
            level[part][seen] = intensity(self._lit(directions[seen]))
        highest = level >= maximum_filter(level, 3, mode=("nearest", "wrap"))
        ring, spoke = np.nonzero(highest & (level >= level.max() / 3))
        order = np.argsort(-level[ring, spoke], kind="stable")[:MOST_TOPS]
        # The usual direction, and its azimuth on the best ring, start too: a ring may be level all round.
        extra = [usual, spherical(theta[ring[order[0]]], angles_of(self.axes @ usual)[1])[0] @ self.axes]
        starts = np.vstack([*extra, spherical(theta[ring[order]], phi[spoke[order]])[0] @ self.axes])
        tops, heights = self.climb(intensity, starts)
        nearness = np.round(tops @ usual, 4) + 1e-5 * (
            tops @ [0.1, 0.3, 1.0]
        )  # of a symmetric pair, the upper
        return tops[np.argmax(np.where(heights > heights.max() - TIE_DB, nearness, -np.inf))]
