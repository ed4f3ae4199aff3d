"""An array solved at one frequency for all of its ports. Any excitation is algebra from here."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from emsim import validate
from emsim.constants import C0, ETA0, Complexes, Floats
from emsim.errors import InputError
from emsim.geometry.array import Array
from emsim.geometry.frame import spherical
from emsim.solvers.currents import WireCurrents

FLOOR_DB = -300.0


def decibels(power: ArrayLike) -> Floats:
    """10 log10, with nulls at FLOOR_DB."""
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def gain_dbi(field: Complexes, power: float) -> Floats:
    """Gain of r E (volts, components on the last axis) against `power` in watts."""
    return decibels(2 * np.pi / ETA0 * (np.abs(field) ** 2).sum(axis=-1) / power)


def wave_ratio(reflected: Complexes, incident: Complexes) -> Complexes:
    """Reflected over incident waves; NaN where there is no drive."""
    driven = np.abs(incident) > 1e-12 * np.abs(incident).max()
    return np.divide(reflected, incident, out=np.full_like(incident, np.nan), where=driven)


class Radiator(Protocol):
    """What a solver knows of the fields that each port launches."""

    def far_field(self, directions: Floats, waves: Complexes | None) -> Complexes:
        """r E in volts, (directions, 3, columns), for `waves` (ports, columns) or else for each port."""


@runtime_checkable
class Design(Protocol):
    """An excitation that needs the array or its solution to give its waves."""

    def waves(self, solution: "Solution") -> Complexes: ...


Drive = Design | ArrayLike | None
"""An Excitation, incident waves (one for each port or each driven element), or None for uniform."""


def aim_of(excitation: Drive) -> tuple[float, float]:
    """The elevation and azimuth that it is meant for; bare waves are taken as broadside."""
    return getattr(excitation, "elevation_deg", 0.0), getattr(excitation, "azimuth_deg", 0.0)


@dataclass(frozen=True, eq=False)
class FarField:
    """r E exp(+jkr) in peak volts, with the phase counted from the origin."""

    e_theta: Complexes
    e_phi: Complexes

    @property
    def magnitude(self) -> Floats:
        return np.hypot(np.abs(self.e_theta), np.abs(self.e_phi))


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """S and the fields of every port. Angles are degrees: theta from +z, phi from +x towards +y."""

    array: Array
    frequency: float
    s: Complexes
    radiator: Radiator
    solver: str
    notes: tuple[str, ...] = ()
    error_estimate: float | None = None
    isolated: "Solution | None" = None
    seconds: float = 0.0  # that the solver took; for the whole band, if it solved one

    def __post_init__(self) -> None:
        if self.s.shape != (self.array.port_count,) * 2:
            raise InputError(f"S is {self.s.shape} for an array of {self.array.port_count} ports")

    def __repr__(self) -> str:
        return f"<Solution of {len(self.s)} ports at {self.frequency / 1e6:g} MHz by {self.solver}>"

    @property
    def wavelength(self) -> float:
        return C0 / self.frequency

    @property
    def z(self) -> Complexes:
        """The impedance matrix in ohms."""
        one = np.eye(len(self.s))
        return self.array.reference_impedance * np.linalg.solve(one - self.s, one + self.s)

    def uncoupled(self) -> "Solution":
        """The same array with mutual coupling switched off: each element behaves as it does alone."""
        return self.isolated or self

    def waves(self, excitation: Drive = None) -> Complexes:
        """The wave incident on each port; its squared magnitude is the available power in watts."""
        if isinstance(excitation, Design):
            return excitation.waves(self)
        return self.array.port_drives.copy() if excitation is None else self.array.port_waves(excitation)

    def voltage_drive(self, voltages: ArrayLike) -> Complexes:
        """The waves that put these peak voltages on the ports, as ideal sources would."""
        scaled = self.waves(voltages) / np.sqrt(2 * self.array.reference_impedance)
        return np.linalg.solve(np.eye(len(self.s)) + self.s, scaled)

    def port_voltages(self, excitation: Drive = None) -> Complexes:
        a = self.waves(excitation)
        return np.sqrt(2 * self.array.reference_impedance) * (a + self.s @ a)

    def active_reflection(self, excitation: Drive = None) -> Complexes:
        """Reflected over incident wave at each port with all driven; NaN at a port with no drive."""
        a = self.waves(excitation)
        return wave_ratio(self.s @ a, a)

    def active_impedance(self, excitation: Drive = None) -> Complexes:
        """Voltage over current at each port with all driven, in ohms."""
        a = self.waves(excitation)
        b = self.s @ a
        return self.array.reference_impedance * np.divide(
            a + b, a - b, out=np.full_like(a, np.nan), where=a != b
        )

    def available_power(self, excitation: Drive = None) -> float:
        return float((np.abs(self.waves(excitation)) ** 2).sum())

    def accepted_power(self, excitation: Drive = None) -> float:
        a = self.waves(excitation)
        return self.available_power(a) - float((np.abs(self.s @ a) ** 2).sum())

    def field(self, directions: ArrayLike, excitation: Drive = None) -> Complexes:
        """The far field r E as (..., 3) Cartesian volts, towards (..., 3) unit vectors."""
        unit = _vectors("directions", directions)
        waves = self.waves(excitation)[:, None]
        return self.radiator.far_field(unit.reshape(-1, 3), waves).reshape(unit.shape)

    def far_field(self, theta: ArrayLike, phi: ArrayLike, excitation: Drive = None) -> FarField:
        """The far field; `theta` and `phi` broadcast against each other."""
        r, *axes = spherical(theta, phi)
        field = self.field(r, excitation)
        return FarField(*((field * axis).sum(axis=-1) for axis in axes))

    def active_element_patterns(self, theta: ArrayLike, phi: ArrayLike) -> FarField:
        """The far field of 1 W into each port with the rest matched; ports on a last axis."""
        r, *axes = spherical(theta, phi)
        fields = self.radiator.far_field(r.reshape(-1, 3), None).reshape(*r.shape, len(self.s))
        return FarField(*((axis[..., None, :] @ fields)[..., 0, :] for axis in axes))

    def gain(self, theta: ArrayLike, phi: ArrayLike, excitation: Drive = None) -> Floats:
        """Gain in dBi, against the accepted power."""
        a = self.waves(excitation)
        return gain_dbi(self.field(spherical(theta, phi)[0], a), self.accepted_power(a))

    def realized_gain(self, theta: ArrayLike, phi: ArrayLike, excitation: Drive = None) -> Floats:
        """Realised gain in dBi, against the available power."""
        a = self.waves(excitation)
        return gain_dbi(self.field(spherical(theta, phi)[0], a), self.available_power(a))

    def _wires(self) -> WireCurrents:
        if not isinstance(self.radiator, WireCurrents):
            raise InputError(
                f"the {self.solver} solver gives S and far fields, but no currents or near fields"
            )
        return self.radiator

    def currents(self, excitation: Drive = None) -> Complexes:
        """Peak amperes at the centre of each of `array.segments`."""
        return self._wires().centre_currents(self.waves(excitation))

    def near_field(self, points: ArrayLike, excitation: Drive = None) -> Complexes:
        """E in peak V/m, (..., 3), at (..., 3) points in metres; zero inside a wire or behind the ground."""
        places = _vectors("points", points)
        return self._wires().near_field(places.reshape(-1, 3), self.waves(excitation)).reshape(places.shape)

    def radiated_power(self, excitation: Drive = None) -> float:
        """The far field integrated over all directions, in watts."""
        return survey_sphere(self, excitation)[0]

    def power_balance(self, excitation: Drive = None) -> float:
        """Radiated over accepted power: 1 for a sound lossless model, else the radiation efficiency."""
        a = self.waves(excitation)
        return self.radiated_power(a) / self.accepted_power(a)


def survey_sphere(solution: Solution, excitation: Drive) -> tuple[float, float]:
    """The radiated power, and the greatest intensity met while integrating it, in watts per steradian."""
    directions, weights = sphere_quadrature(solution.array, solution.wavelength)
    intensity = (np.abs(solution.field(directions, excitation)) ** 2).sum(axis=-1) / (2 * ETA0)
    return float(weights @ intensity), float(intensity.max())


def _vectors(name: str, values: ArrayLike) -> Floats:
    vectors = validate.numbers(name, values)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"{name} must have x, y and z on their last axis, not shape {vectors.shape}")
    return vectors


def sphere_quadrature(array: Array, wavelength: float) -> tuple[Floats, Floats]:
    """Directions and solid angles that integrate the array's power pattern, which is band-limited.

    The pole is put along the array, where few azimuths are needed. Over a ground the pattern with its
    image is symmetric, so directions behind the plane are mirrored to its front at half weight.
    """
    frame = array.frame
    axes = np.array([frame.boresight, frame.across, frame.up])
    spans = 2 * np.pi * array.electrical_size(wavelength)
    order = np.argsort(spans)
    rings, spokes = (
        int(size + 3 * size ** (1 / 3)) + 6
        for size in (np.linalg.norm(spans), np.linalg.norm(spans[order[:2]]))
    )
    cosines, weights = roots_legendre(rings // 2 + 1)
    theta, phi = np.degrees(np.arccos(cosines))[:, None], (np.arange(spokes) + 0.25) * 360 / spokes
    directions = spherical(theta, phi)[0].reshape(-1, 3) @ axes[order]
    weights = np.repeat(weights, spokes) * 2 * np.pi / spokes
    if array.ground is not None:
        behind = directions @ array.ground.normal < 0
        directions[behind] = directions[behind] @ array.ground.mirror
        weights /= 2
    return directions, weights
