"""Where an array's elements stand, and the ground plane they stand over."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from emsim import validate
from emsim.constants import Floats
from emsim.geometry.segments import JOIN, Segments

MAX_ELEMENTS = 100_000


@dataclass(frozen=True, eq=False)
class Layout:
    """Element positions, (n, 3) in metres.

    A density taper also keeps what it was meant to imitate: `taper` is (2, samples), the distance
    along the line from the middle of its two end elements, and f there.
    """

    positions: Floats
    taper: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions", validate.triples("positions", self.positions))
        validate.whole("the number of elements", len(self.positions), 1, MAX_ELEMENTS)

    def __len__(self) -> int:
        return len(self.positions)


@dataclass(frozen=True)
class Ground:
    """A perfectly conducting plane at `axis` = `position`. The antenna is on its positive side."""

    axis: Literal["x", "y", "z"] = "z"
    position: float = 0.0

    def __post_init__(self) -> None:
        validate.one_of("the ground's axis", self.axis, ("x", "y", "z"))
        object.__setattr__(self, "position", validate.finite("the ground's position", self.position) + 0.0)

    @property
    def normal(self) -> Floats:
        return np.eye(3)["xyz".index(self.axis)]

    @property
    def mirror(self) -> Floats:
        return np.diag(1 - 2 * self.normal)

    def height(self, points: Floats) -> Floats:
        return points @ self.normal - self.position

    def image(self, points: Floats) -> Floats:
        return points - 2 * self.height(points)[..., None] * self.normal

    def contacts(self, segments: Segments) -> Floats:
        """Which of the segments' `ends` stand on the plane."""
        return np.abs(self.height(segments.ends)) <= JOIN * np.tile(segments.lengths, 2)

    def to_nec(self) -> tuple[Floats, Floats]:
        """The rotation and shift that bring the plane to z = 0, where NEC-2 has it."""
        rotation = np.roll(np.eye(3), 2 - "xyz".index(self.axis), axis=0)
        return rotation, np.array([0.0, 0.0, -self.position])
