"""The ground: where it is, how it reflects, and how NEC-2 is told of it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from emsim import validate
from emsim.constants import ETA0, Complexes, Floats
from emsim.geometry.segments import JOIN, Segments
from emsim.units import format_length

NEC_TYPES = {"reflection": 0, "sommerfeld": 2}


@dataclass(frozen=True)
class Ground:
    """A plane at `axis` = `position`, with the antenna on its positive side; by default a perfect one."""

    axis: Literal["x", "y", "z"] = "z"
    position: float = 0.0
    _: KW_ONLY
    permittivity: complex | None = None  # relative
    conductivity: float = 0.0  # S/m
    model: str = "sommerfeld"
    radials: tuple[int, float, float] | None = None  # a screen: its wires, their length, their radius
    connected: bool = True  # wires that end on it carry current into it

    def __post_init__(self) -> None:
        validate.one_of("the ground's axis", self.axis, ("x", "y", "z"))
        object.__setattr__(self, "position", validate.finite("the ground's position", self.position) + 0.0)

    def __str__(self) -> str:
        return f"the ground plane {self.axis} = {format_length(self.position)}"

    @property
    def lossless(self) -> bool:
        return self.permittivity is None

    @property
    def normal(self) -> Floats:
        return np.eye(3)["xyz".index(self.axis)]

    @property
    def _mirror(self) -> Floats:
        return np.diag(1 - 2 * self.normal)

    def height(self, points: Floats) -> Floats:
        return points @ self.normal - self.position

    def contacts(self, segments: Segments) -> Floats:
        """Which of the segments' `ends` stand on the plane."""
        return np.abs(self.height(segments.ends)) <= JOIN * np.tile(segments.lengths, 2)

    def joints(self, segments: Segments) -> Floats:
        """Which of the segments' `ends` carry current into the ground."""
        return self.contacts(segments) & self.connected

    def fold(self, directions: Floats) -> Floats:
        """The directions, with those that point into the ground mirrored out of it."""
        return directions - 2 * np.minimum(directions @ self.normal, 0)[..., None] * self.normal

    def images(self, positions: Floats, orientations: Floats) -> tuple[Floats, Floats]:
        """Where the images of some bodies stand, and their orientations, which are left-handed."""
        return positions - 2 * self.height(positions)[..., None] * self.normal, self._mirror @ orientations

    def image_current(self, k: float) -> complex:
        """The current on an image, for one ampere on its source."""
        return -1.0

    def complex_permittivity(self, k: float) -> complex:
        return complex(self.permittivity or 0) - 1j * self.conductivity * ETA0 / k

    def fresnel(self, k: float, sines: Floats) -> tuple[Complexes, Complexes]:
        """Reflection of vertical and horizontal polarisation, against the sine of the elevation.

        Both are 1 for a perfect plane: they scale the field of its image.
        """
        if self.lossless:
            return np.ones_like(sines), np.ones_like(sines)
        permittivity = self.complex_permittivity(k)
        inside = np.sqrt(permittivity - 1 + sines**2) + 1e-30
        return (permittivity * sines - inside) / (permittivity * sines + inside), (inside - sines) / (
            inside + sines
        )

    def far_field(self, k: float, directions: Floats, direct: Callable[[Floats], Complexes]) -> Complexes:
        """Add the reflected wave to `direct`, a transverse field (directions, 3, columns) in free space."""
        sines = directions @ self.normal
        delay = np.exp(2j * k * self.position * sines)
        image = direct(directions @ self._mirror) * -np.diag(self._mirror)[:, None]
        if not self.lossless:
            vertical, horizontal = (x[:, None, None] for x in self.fresnel(k, np.abs(sines)))
            level = np.cross(self.normal, directions)
            level /= np.maximum(np.linalg.norm(level, axis=1, keepdims=True), 1e-30)
            image = vertical * image + (horizontal - vertical) * level[:, :, None] * (level[:, None] @ image)
        return direct(directions) * (lit := (sines >= -1e-12)[:, None, None]) + image * (
            lit * delay[:, None, None]
        )

    def to_nec(self) -> tuple[Floats, Floats]:
        """The rotation and shift that bring the plane to z = 0, where NEC-2 has it."""
        rotation = np.roll(np.eye(3), 2 - "xyz".index(self.axis), axis=0)
        return rotation, np.array([0.0, 0.0, -self.position])

    def level(self) -> "Ground":
        """The same ground at z = 0."""
        return replace(self, axis="z", position=0.0)

    def cards(self, k: float) -> tuple[int, tuple[int, int], tuple[float, ...]]:
        """NEC-2's GE flag, and the two whole and six real fields of its GN card."""
        flag = 1 if self.connected else -1
        if self.lossless:
            return flag, (1, 0), (0.0,) * 6
        permittivity, (count, *screen) = self.complex_permittivity(k), self.radials or (0, 0.0, 0.0)
        return (
            flag,
            (NEC_TYPES[self.model], count),
            (permittivity.real, -permittivity.imag * k / ETA0, *screen, 0.0, 0.0),
        )
