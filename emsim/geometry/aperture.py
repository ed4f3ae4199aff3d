"""The shape of an array's driven elements: its axes, how a taper lies on it, and where to cut its pattern."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from emsim.constants import Complexes, Floats, Indices
from emsim.errors import InputError
from emsim.geometry.frame import Frame, X, Y, Z, positive, square_to

Taper = Callable[[Floats], Complexes]
"""Gives the weights at positions along a line."""


def fine_angles(size: float) -> Floats:
    """-90 to 90 degrees in tenths, or finer where the lobes of an array `size` wavelengths long need it."""
    return np.linspace(-90, 90, 1800 * int(np.ceil(size / 70 + 1e-9)) + 1)


@dataclass(frozen=True, eq=False)
class Aperture:
    """A line of elements; the other shapes change what differs. `sizes` are Array.electrical_size."""

    name: ClassVar = "line"
    planar: ClassVar = False  # the beam is formed in both planes, so that one cut cannot describe it
    largest: ClassVar = 10_000  # wavelengths, beyond which its pattern cannot be sampled

    frame: Frame
    points: Floats

    @cached_property
    def centre(self) -> Floats:
        """The middle of its span along each of the frame's axes."""
        local = self.points @ self.frame.axes.T
        return (local.max(axis=0) + local.min(axis=0)) / 2 @ self.frame.axes

    @property
    def along(self) -> Floats:
        """The elements' distances along the up axis, from the middle of their span."""
        distance = self.points @ self.frame.up
        return distance - (distance.max() + distance.min()) / 2

    def require_line(self, purpose: str) -> None:
        if self.name != "line":
            raise InputError(f"{purpose} needs a linear array")

    def rows(self) -> tuple[Floats, Indices]:
        """The sorted positions of its rows along the up axis, and each element's row."""
        order = np.argsort(self.along)
        return self.along[order], np.argsort(order)

    def lay(self, up: Taper, across: Taper) -> Complexes:
        """Each element's weight, from a taper for the rows and one for the other direction."""
        rows, row = self.rows()
        return up(rows)[row]

    def direction(self, elevation: Floats | float, azimuth: float) -> Floats:
        """Where a beam steered to these angles points."""
        if azimuth and not self.planar:
            raise InputError("a linear array cannot be steered in azimuth; use steer_deg")
        return self.frame.direction(elevation, azimuth)

    def along_angles(self, sizes: Floats) -> Floats:
        """Those of the cut along the array that a run keeps."""
        return fine_angles(max(sizes[0], sizes[2]))

    def across_angles(self, sizes: Floats) -> Floats:
        return np.linspace(-180, 180, 361)

    def coverage(self, sizes: Floats) -> Floats:
        """Directions that sample the part of the pattern that its weights control."""
        return self.frame.direction(fine_angles(max(sizes[0], sizes[2]))[::2])


class Single(Aperture):
    name = "single element"

    def along_angles(self, sizes: Floats) -> Floats:
        """An element's back lobe is worth seeing."""
        return np.linspace(-180, 180, len(super().along_angles(sizes)) // 2 + 1)


class Plane(Aperture):
    name, planar, largest = "plane", True, 300

    @property
    def facing(self) -> Floats:
        """The elements' coordinates up and across."""
        return np.round((self.points - self.centre) @ np.array([self.frame.up, self.frame.across]).T, 9)

    def rows(self) -> tuple[Floats, Indices]:
        raise InputError("root methods need a named taper on equally spaced rows; use taylor or cosine alone")

    def lay(self, up: Taper, across: Taper) -> Complexes:
        """By the distance from the middle."""
        radius = np.linalg.norm(self.facing - self.facing.mean(axis=0), axis=1)
        edge = radius.max() * (1 + 1 / np.sqrt(len(radius)))  # about half a spacing further out
        radial = across(np.r_[radius, -edge, edge])[:-2]
        return radial / np.abs(radial).max()

    def across_angles(self, sizes: Floats) -> Floats:
        return fine_angles(max(sizes[0], sizes[1]))

    def coverage(self, sizes: Floats) -> Floats:
        tilts, inside = self.frame.hemisphere(sizes.max(), 1.5)
        return self.frame.tilted(tilts[inside])


class Volume(Plane):
    name = "volume"


class Grid(Plane):
    """Rectangular or triangular, as seen from boresight."""

    name = "grid"

    def rows(self) -> tuple[Floats, Indices]:
        return np.unique(self.facing[:, 0], return_inverse=True)

    def columns(self) -> tuple[Floats, Indices]:
        return np.unique(self.facing[:, 1], return_inverse=True)

    def lay(self, up: Taper, across: Taper) -> Complexes:
        (rows, row), (columns, column) = self.rows(), self.columns()
        return up(rows)[row] * across(columns)[column]


def find_aperture(points: Floats, feed: Floats, normal: Floats | None, boresight: Floats | None) -> Aperture:
    """Of driven elements at `points`, the first fed along `feed`, over a ground with this `normal`.

    Unless given, boresight is a planar layout's normal; otherwise the first of the ground's normal,
    +x, +y and +z that is neither along the line nor along the fed wire, where a dipole has its null.
    """
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    rank = int((spread > max(1e-9, 1e-4 * spread[0])).sum())
    facing = [X, Y, Z] if normal is None else [normal, X, Y, Z]
    if rank == 1:
        up = positive(axes[0])
        if boresight is not None and abs(boresight @ up) > 0.99:
            raise InputError("boresight lies along the array; give a direction at right angles to it")
        front = square_to(up, facing, feed) if boresight is None else square_to(up, [boresight])
    else:
        if boresight is not None:
            front = boresight
        elif rank == 2:
            front = positive(np.cross(axes[0], axes[1]))
        else:
            front = square_to(np.zeros(3), facing, feed)
        up = square_to(front, [Z, Y])
    frame = Frame(front, up, positive(square_to(front, [feed, up])))
    grid = Grid(frame, points)
    if rank > 1 and len(grid.rows()[0]) * len(grid.columns()[0]) <= 2.1 * len(points):
        return grid
    return (Single, Aperture, Plane, Volume)[rank](frame, points)
