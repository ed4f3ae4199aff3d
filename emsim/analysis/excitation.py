"""An excitation as it is designed (taper, null fill, steering, compensation), and the waves it gives."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from inspect import Parameter
from typing import Any, Literal

import numpy as np

from emsim import validate
from emsim.analysis.compensation import compensate
from emsim.constants import C0, Complexes, Floats
from emsim.errors import InputError
from emsim.geometry.array import Array
from emsim.registry import TAPERS, Kind
from emsim.solvers.drive import Drive
from emsim.solvers.solution import Solution
from emsim.synthesis import nullfill, tapers
from emsim.units import Complex, Frequency


@dataclass(frozen=True)
class NullFill:
    """Root displacement by `epsilon`, or by as much as leaves nulls `depth_db` deep.

    `nulls` is "all", "below" or "above" the horizon, or null numbers as in synthesis.nullfill.
    """

    epsilon: float | None = None
    depth_db: float | None = None
    nulls: str | Sequence[int] = "all"
    signs: str = "symmetric"

    def __post_init__(self) -> None:
        if (self.epsilon is None) == (self.depth_db is None):
            raise InputError("null fill needs either epsilon or depth_db")
        validate.one_of("signs", self.signs, nullfill.SIGNS)
        if isinstance(self.nulls, str):
            validate.one_of("nulls", self.nulls, ("all", "below", "above"))
        else:
            numbers = validate.numbers("nulls", self.nulls)
            if numbers.ndim != 1 or (numbers % 1).any() or (np.abs(numbers) > 1e6).any():
                raise InputError(
                    "nulls must be 'all', 'below', 'above' or a list of null numbers, such as [-1, -2]"
                )
            object.__setattr__(self, "nulls", tuple(map(int, numbers)))


@functools.lru_cache(maxsize=64)
def _epsilon_for_depth(
    base: tuple[complex, ...], depth: float, nulls: tuple[int, ...] | None, signs: str
) -> float:
    return nullfill.epsilon_for_depth(base, depth, nulls, signs)


def taper_settings(kind: str) -> dict[str, Parameter]:
    """The settings that a kind of excitation takes: its taper's arguments after the positions."""
    return {} if kind == "weights" else dict(list(TAPERS.find(kind).settings.items())[1:])


@dataclass(frozen=True, init=False)
class Excitation:
    """How an array is driven. Any other keyword goes to the taper; docs/excitations.md describes all."""

    kind: str = "uniform"
    settings: tuple[tuple[str, Any], ...] = ()  # of the taper
    weights: tuple[complex, ...] | None = None
    port_weights: tuple[complex, ...] | None = None
    null_fill: NullFill | None = None
    steer_deg: float = 0.0
    downtilt_deg: float = 0.0
    azimuth_deg: float = 0.0
    steering: str = "delay"
    design_frequency: float | None = None
    drive: str = "matched"
    compensate: bool = False

    def __init__(
        self,
        kind: str = "uniform",
        *,
        weights: Sequence[Complex] | None = None,
        port_weights: Sequence[Complex] | None = None,
        null_fill: NullFill | None = None,
        steer_deg: float = 0.0,
        downtilt_deg: float = 0.0,
        azimuth_deg: float = 0.0,
        steering: Literal["delay", "phase"] = "delay",
        design_frequency: Frequency | None = None,
        drive: Literal["matched", "voltage"] = "matched",
        compensate: bool = False,
        **settings: Any,
    ) -> None:
        kind = "weights" if kind == "uniform" and weights is not None else kind
        settings = dict(settings.pop("settings", ())) | settings  # dataclasses.replace passes the old ones
        given = {
            name: tuple(x) if isinstance(x, list) else x
            for name, x in sorted(settings.items())
            if x is not None
        }
        arguments = locals() | {"settings": tuple(given.items())}
        vars(self).update({field.name: arguments[field.name] for field in fields(self)})
        vars(self)["_taper"] = TAPERS.get(kind)  # it travels to workers that never imported its file
        self._check()

    def __getattr__(self, name: str) -> Any:
        """A taper's setting, or None if it was not given."""
        if not name.startswith("_") and any(name in kind.settings for kind in TAPERS.values()):
            return dict(self.settings).get(name)
        raise AttributeError(f"an Excitation has no {name!r}")

    @property
    def taper_kind(self) -> Kind:
        return vars(self).get("_taper") or TAPERS.find("uniform" if self.kind == "weights" else self.kind)

    def _check(self) -> None:
        known, given = taper_settings(self.kind), dict(self.settings)
        needed = [name for name, setting in known.items() if setting.default is setting.empty]
        if self.kind == "weights":
            needed = ["weights"]
        if self.weights is not None:
            given["weights"] = self.weights
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"a {self.kind} excitation needs {missing[0]}")
        if strays := [name for name in given if name not in (*known, *needed)]:
            raise InputError(
                f"{strays[0]} does not apply to a {self.kind} excitation; remove it or change kind"
            )
        for name in ("weights", "port_weights"):
            if (given := getattr(self, name)) is not None:
                values = validate.numbers(name, given, complex)
                if values.ndim != 1 or not values.any():
                    raise InputError(
                        f"{name} are all zero or not a plain list; give at least one that is not zero"
                    )
                object.__setattr__(self, name, tuple(values.tolist()))
        for name in ("steer_deg", "downtilt_deg", "azimuth_deg"):
            if abs(validate.finite(name, getattr(self, name))) > 90:
                raise InputError(
                    f"{name} must lie within 90 degrees of broadside, not {getattr(self, name):g}"
                )
        if self.steer_deg and self.downtilt_deg:
            raise InputError("give steer_deg or downtilt_deg, not both: a downtilt is a negative steer")
        validate.one_of("steering", self.steering, ("delay", "phase"))
        validate.one_of("drive", self.drive, ("matched", "voltage"))
        if self.design_frequency is not None:
            validate.positive("design_frequency", self.design_frequency)
        elif self.steering == "phase":
            raise InputError("steering by fixed phase needs the design_frequency at which the phases are set")

    @property
    def elevation_deg(self) -> float:
        """The intended beam's angle from broadside, towards the array's up axis."""
        return self.steer_deg - self.downtilt_deg

    def steered(self, angle: float) -> "Excitation":
        return self.changed(steer_deg=float(angle), downtilt_deg=0.0)

    def changed(self, **values: Any) -> "Excitation":
        """Like dataclasses.replace, but unchecked, so that it serves where the taper's file is not loaded."""
        other = object.__new__(Excitation)
        vars(other).update(vars(self) | values)
        return other

    def _line_taper(self, along: Floats) -> Complexes:
        """Amplitudes at positions on a line."""
        kind = self.taper_kind
        if kind.traits.get("equal_spacing"):
            _require_equal_spacing(along, f"a {self.kind} taper")
        amplitudes = kind.function(
            len(along) if kind.traits.get("equal_spacing") else along, **dict(self.settings)
        )
        if np.shape(amplitudes) != along.shape or not np.isfinite(amplitudes).all():
            raise InputError(
                f"the {self.kind} taper must give one finite weight for each of {len(along)} positions"
            )
        return np.asarray(amplitudes)

    def _line(self, array: Array) -> tuple[Floats, Complexes]:
        """Sorted positions and base weights along the array's up axis: its elements, or a grid's rows."""
        along, row = array.aperture.rows()
        if self.weights is None:
            return along, self._line_taper(along)
        if len(self.weights) != len(along):
            raise InputError("null fill needs a named taper, or one weight for each element of a line")
        return along, np.array(self.weights)[np.argsort(row)]

    def filled_nulls(self, array: Array, frequency: float) -> tuple[int, ...]:
        """The numbers of the nulls that `null_fill` fills."""
        if self.null_fill is None:
            return ()
        along, base = self._line(array)
        _require_equal_spacing(along, "null fill")
        nulls, found = self.null_fill.nulls, nullfill.roots(base)
        if not isinstance(nulls, str):
            return tuple(nulls)
        numbers = nullfill.null_numbers(found)
        if nulls != "all":  # beyond half-wave spacing, one root makes nulls at several angles
            step = 2 * np.pi * (self.design_frequency or frequency) / C0 * np.diff(along).mean()
            turns = 2 * np.pi * np.arange(-int(step / np.pi) - 1, int(step / np.pi) + 2)
            sines = (np.angle(found)[:, None] + turns) / step + np.sin(np.radians(self.elevation_deg))
            sines *= -1 if nulls == "below" else 1
            numbers = numbers[((sines > 1e-9) & (sines <= 1 + 1e-9)).any(axis=1)]
        if not len(numbers):
            raise InputError(f"this array has no null {nulls} the horizon to fill; remove null_fill")
        return tuple(np.unique(numbers).tolist())

    def fill_epsilon(self, array: Array, frequency: float) -> float:
        """The root displacement: as given, or as found for the wanted depth."""
        if (fill := self.null_fill) is None or fill.depth_db is None:
            return (fill and fill.epsilon) or 0.0
        base = tuple(self._line(array)[1].tolist())
        return _epsilon_for_depth(base, fill.depth_db, self.filled_nulls(array, frequency), fill.signs)

    def _filled_line(self, array: Array, frequency: float) -> Complexes:
        base = self._line(array)[1]
        if self.null_fill is None:
            return base
        nulls = self.filled_nulls(array, frequency)
        return nullfill.fill_nulls(base, self.fill_epsilon(array, frequency), nulls, self.null_fill.signs)

    def taper(self, array: Array, frequency: float) -> Complexes:
        """The weights before steering: one for each driven element, or for each port if so given."""
        if self.weights is not None:
            array.port_waves(self.weights)  # refuses the wrong length
            if self.null_fill is None:
                return np.array(self.weights)
        traits = self.taper_kind.traits
        if traits.get("equal_spacing") or self.null_fill is not None:
            array.aperture.rows()  # refuses a layout that has none
        across = np.ones_like if traits.get("rows_only") else self._line_taper
        return array.aperture.lay(lambda rows: self._filled_line(array, frequency), across)

    def ideal(self, array: Array, frequency: float) -> Complexes:
        """The steered weight of each port, as an array-factor tool would give it."""
        weights = self.taper(array, frequency)
        if self.port_weights is None:
            weights = array.port_waves(weights)
        else:
            weights = _shared(array, weights, self.port_weights)
        return weights * self.steering_phases(array, frequency, np.array(self.elevation_deg))

    def steering_phases(self, array: Array, frequency: float, elevations: Floats) -> Complexes:
        """The unit phasors (..., ports) that steer to each elevation."""
        set_at = self.design_frequency if self.steering == "phase" and self.design_frequency else frequency
        paths = array.aperture.direction(elevations, self.azimuth_deg) @ (array.positions - array.centre).T
        return np.exp(-2j * np.pi * set_at / C0 * paths[..., array.port_element])

    def waves(self, solution: Solution) -> Complexes:
        """The incident waves on the coupled array."""
        ideal = self.ideal(solution.array, solution.frequency)
        if self.drive == "voltage":
            ideal = (solution.uncoupled() if self.compensate else solution).voltage_drive(ideal)
        return compensate(solution, ideal) if self.compensate else ideal

    def on(self, solution: Solution) -> Drive:
        return Drive(self.waves(solution), (self.elevation_deg, self.azimuth_deg))


def _shared(array: Array, weights: Complexes, shares: Sequence[complex]) -> Complexes:
    if set(np.diff(array.port_offsets)[array.driven]) != {len(shares)} or len(weights) != len(array.driven):
        raise InputError(
            f"port_weights has {len(shares)} entries; it needs one for each port of an element, "
            "the same ports on every driven element, and one weight for each element"
        )
    return np.outer(weights, np.array(shares) / np.linalg.norm(shares)).ravel()


def _require_equal_spacing(along: Floats, what: str) -> None:
    if not tapers.equally_spaced(along):
        raise InputError(
            f"{what} is a root method and needs equal spacing, but the gaps run from "
            f"{np.diff(along).min():.4g} "
            f"to {np.diff(along).max():.4g} m; use a uniform layout, or a taylor or cosine taper "
            "without null fill"
        )
