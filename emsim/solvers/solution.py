"""An array solved at one frequency for all of its ports. Any excitation is algebra from here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from emsim import validate
from emsim.constants import C0, ETA0, Complexes, Floats
from emsim.errors import InputError
from emsim.geometry.array import Array
from emsim.geometry.frame import spherical
from emsim.solvers.drive import Drive, wave_ratio
from emsim.solvers.radiator import Radiator
from emsim.solvers.sphere import Intensity, Sphere

FLOOR_DB = -300.0


def decibels(power: ArrayLike) -> Floats:
    """10 log10, with nulls at FLOOR_DB."""
    return 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)))


def gain_dbi(field: Complexes, power: float) -> Floats:
    """Gain of r E (volts, components on the last axis) against `power` in watts."""
    return decibels(2 * np.pi / ETA0 * (np.abs(field) ** 2).sum(axis=-1) / power)


@runtime_checkable
class Design(Protocol):
    """An excitation that needs the array or its solution to give its waves."""

    def on(self, solution: "Solution") -> Drive: ...


AnyDrive = Design | Drive | ArrayLike | None
"""An Excitation, incident waves (one for each port or each driven element), or None for uniform."""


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
    isolated: "Solution | Callable[[], Solution] | None" = None  # a function is called when first needed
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

    @cached_property
    def sphere(self) -> Sphere:
        array = self.array
        return Sphere.around(array.frame.axes, array.electrical_size(self.wavelength), array.ground)

    @cached_property
    def _uncoupled(self) -> "Solution | None":
        return self.isolated() if callable(self.isolated) else self.isolated

    def uncoupled(self) -> "Solution":
        """The same array with mutual coupling switched off: each element behaves as it does alone."""
        return self._uncoupled or self

    def drive(self, excitation: AnyDrive = None) -> Drive:
        """The excitation worked out on this solution. Pass it on in its place, to work it out only once."""
        if isinstance(excitation, Drive):
            return excitation
        if isinstance(excitation, Design):
            return excitation.on(self)
        return Drive(
            self.array.port_drives.copy() if excitation is None else self.array.port_waves(excitation)
        )

    def waves(self, excitation: AnyDrive = None) -> Complexes:
        """The wave incident on each port; its squared magnitude is the available power in watts."""
        return self.drive(excitation).waves

    def voltage_drive(self, voltages: ArrayLike) -> Complexes:
        """The waves that put these peak voltages on the ports, as ideal sources would."""
        scaled = self.waves(voltages) / np.sqrt(2 * self.array.reference_impedance)
        return np.linalg.solve(np.eye(len(self.s)) + self.s, scaled)

    def port_voltages(self, excitation: AnyDrive = None) -> Complexes:
        a = self.waves(excitation)
        return np.sqrt(2 * self.array.reference_impedance) * (a + self.s @ a)

    def active_reflection(self, excitation: AnyDrive = None) -> Complexes:
        """Reflected over incident wave at each port with all driven; NaN at a port with no drive."""
        a = self.waves(excitation)
        return wave_ratio(self.s @ a, a)

    def active_impedance(self, excitation: AnyDrive = None) -> Complexes:
        """Voltage over current at each port with all driven, in ohms."""
        a = self.waves(excitation)
        b = self.s @ a
        return self.array.reference_impedance * np.divide(
            a + b, a - b, out=np.full_like(a, np.nan), where=a != b
        )

    def available_power(self, excitation: AnyDrive = None) -> float:
        return float((np.abs(self.waves(excitation)) ** 2).sum())

    def accepted_power(self, excitation: AnyDrive = None) -> float:
        a = self.waves(excitation)
        return self.available_power(a) - float((np.abs(self.s @ a) ** 2).sum())

    def field(self, directions: ArrayLike, excitation: AnyDrive = None) -> Complexes:
        """The far field r E as (..., 3) Cartesian volts, towards (..., 3) unit vectors."""
        unit = _vectors("directions", directions)
        waves = self.waves(excitation)[:, None]
        return self.radiator.far_field(unit.reshape(-1, 3), waves).reshape(unit.shape)

    def far_field(self, theta: ArrayLike, phi: ArrayLike, excitation: AnyDrive = None) -> FarField:
        """The far field; `theta` and `phi` broadcast against each other."""
        r, *axes = spherical(theta, phi)
        field = self.field(r, excitation)
        return FarField(*((field * axis).sum(axis=-1) for axis in axes))

    def active_element_patterns(self, theta: ArrayLike, phi: ArrayLike) -> FarField:
        """The far field of 1 W into each port with the rest matched; ports on a last axis."""
        r, *axes = spherical(theta, phi)
        fields = self.radiator.far_field(r.reshape(-1, 3), None).reshape(*r.shape, len(self.s))
        return FarField(*((axis[..., None, :] @ fields)[..., 0, :] for axis in axes))

    def gain(self, theta: ArrayLike, phi: ArrayLike, excitation: AnyDrive = None) -> Floats:
        """Gain in dBi, against the accepted power."""
        a = self.waves(excitation)
        return gain_dbi(self.field(spherical(theta, phi)[0], a), self.accepted_power(a))

    def realized_gain(self, theta: ArrayLike, phi: ArrayLike, excitation: AnyDrive = None) -> Floats:
        """Realised gain in dBi, against the available power."""
        a = self.waves(excitation)
        return gain_dbi(self.field(spherical(theta, phi)[0], a), self.available_power(a))

    def intensity(self, excitation: AnyDrive = None) -> Intensity:
        """The radiation intensity as a function of direction, made once for many calls."""
        pattern = self.radiator.pattern(self.waves(excitation)[:, None])

        def towards(directions: Floats) -> Floats:
            field = pattern(directions.reshape(-1, 3)).reshape(directions.shape)
            return (field.real**2 + field.imag**2).sum(axis=-1) / (2 * ETA0)

        return towards

    def currents(self, excitation: AnyDrive = None) -> Complexes:
        """Peak amperes at the centre of each of `array.segments`."""
        return self.radiator.centre_currents(self.waves(excitation))

    def near_field(self, points: ArrayLike, excitation: AnyDrive = None) -> Complexes:
        """E in peak V/m, (..., 3), at (..., 3) points in metres; zero inside a wire or behind the ground."""
        places = _vectors("points", points)
        return self.radiator.near_field(places.reshape(-1, 3), self.waves(excitation)).reshape(places.shape)

    def radiated_power(self, excitation: AnyDrive = None) -> float:
        """The far field integrated over all directions, in watts."""
        directions, solid_angles = self.sphere.quadrature()
        return float(solid_angles @ self.intensity(excitation)(directions))

    def power_balance(self, excitation: AnyDrive = None) -> float:
        """Radiated over accepted power: 1 for a sound lossless model, else the radiation efficiency."""
        a = self.waves(excitation)
        return self.radiated_power(a) / self.accepted_power(a)


def _vectors(name: str, values: ArrayLike) -> Floats:
    vectors = validate.numbers(name, values)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"{name} must have x, y and z on their last axis, not shape {vectors.shape}")
    return vectors
