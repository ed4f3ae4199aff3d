"""An excitation as it is designed (taper, null fill, steering, compensation), and the waves it gives."""

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from emsim import validate
from emsim.analysis.compensation import compensate
from emsim.constants import C0, Complexes, Floats, Indices
from emsim.errors import InputError
from emsim.geometry.array import Array
from emsim.solvers.solution import Solution
from emsim.synthesis import nullfill, tapers

# The settings that each kind needs, and those that it may have.
KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "uniform": ((), ()),
    "triangular": ((), ("ends",)),
    "cosine": ((), ("pedestal",)),
    "chebyshev": (("sidelobe_db",), ()),
    "taylor": (("sidelobe_db",), ("nbar",)),
    "slope": ((), ("shape",)),
    "weights": (("weights",), ()),
}
_ROOT_KINDS = ("chebyshev", "slope")
_SETTINGS = sorted({name for needed, optional in KINDS.values() for name in needed + optional})


@dataclass(frozen=True)
class NullFill:
    """Root displacement by `epsilon`, or by as much as leaves nulls `depth_db` deep.

    `nulls` is "all", "below" or "above" the horizon, or null numbers as in synthesis.nullfill.
    """

    epsilon: float | None = None
    depth_db: float | None = None
    nulls: str | tuple[int, ...] = "all"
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


@dataclass(frozen=True)
class Excitation:
    """How an array is driven. docs/excitations.md describes every setting."""

    kind: str = "uniform"
    _: KW_ONLY
    sidelobe_db: float | None = None
    nbar: int | None = None
    pedestal: float | None = None
    ends: str | None = None
    shape: str | None = None
    weights: tuple[complex, ...] | None = None
    port_weights: tuple[complex, ...] | None = None
    null_fill: NullFill | None = None
    steer_deg: float = 0.0
    downtilt_deg: float = 0.0
    azimuth_deg: float = 0.0
    steering: Literal["delay", "phase"] = "delay"
    design_frequency: float | None = None
    drive: Literal["matched", "voltage"] = "matched"
    compensate: bool = False

    def __post_init__(self) -> None:
        if self.kind == "uniform" and self.weights is not None:
            object.__setattr__(self, "kind", "weights")
        validate.one_of("kind", self.kind, KINDS)
        needed, optional = KINDS[self.kind]
        for name in _SETTINGS:
            if getattr(self, name) is None and name in needed:
                raise InputError(f"a {self.kind} excitation needs {name}")
            if getattr(self, name) is not None and name not in needed + optional:
                raise InputError(
                    f"{name} does not apply to a {self.kind} excitation; remove it or change kind"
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
        return replace(self, steer_deg=float(angle), downtilt_deg=0.0)

    def _line_taper(self, along: Floats) -> Complexes:
        """Amplitudes at sorted positions on a line."""
        given = {name: value for name in _SETTINGS if (value := getattr(self, name)) is not None}
        if self.kind == "uniform":
            return np.ones(len(along))
        if self.kind in _ROOT_KINDS:
            _require_equal_spacing(along, f"a {self.kind} taper")
            return getattr(tapers, self.kind)(len(along), **given)
        return getattr(tapers, self.kind)(along, **given)

    def _line(self, array: Array) -> tuple[Floats, Complexes]:
        """Sorted positions and base weights along the array's up axis: its elements, or a grid's rows."""
        if array.frame.two_dimensional:
            grid = _grid(array)
            if grid is None or self.weights is not None:
                raise InputError(
                    "root methods need a named taper on equally spaced rows; use taylor or cosine alone"
                )
            return grid[0], self._line_taper(grid[0])
        order = np.argsort(array.along)
        if self.weights is None:
            return array.along[order], self._line_taper(array.along[order])
        if len(self.weights) != len(order):
            raise InputError("null fill needs one weight for each element, not for each port")
        return array.along[order], np.array(self.weights)[order]

    def filled_nulls(self, array: Array, frequency: float) -> tuple[int, ...]:
        """The numbers of the nulls that `null_fill` fills."""
        if self.null_fill is None:
            return ()
        along, base = self._line(array)
        _require_equal_spacing(along, "null fill")
        nulls, found = self.null_fill.nulls, nullfill.roots(base)
        if not isinstance(nulls, str):
            return nulls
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
        if not array.frame.two_dimensional:
            return self._filled_line(array, frequency)[np.argsort(np.argsort(array.along))]
        grid = _grid(array)
        if grid is not None or self.kind in _ROOT_KINDS or self.null_fill is not None:
            rows = self._filled_line(array, frequency)
            assert grid is not None
            _, row, columns, column = grid
            return rows[row] * (1.0 if self.kind == "slope" else self._line_taper(columns)[column])
        local = _facing(array)
        radius = np.linalg.norm(local - local.mean(axis=0), axis=1)
        edge = radius.max() * (1 + 1 / np.sqrt(len(radius)))  # about half a spacing further out
        radial = self._line_taper(np.r_[radius, -edge, edge])[:-2]
        return radial / np.abs(radial).max()

    def ideal(self, array: Array, frequency: float) -> Complexes:
        """The steered weight of each port, as an array-factor tool would give it."""
        weights = self.taper(array, frequency)
        if self.port_weights is None:
            weights = array.port_waves(weights)
        else:
            weights = _shared(array, weights, self.port_weights)
        if self.azimuth_deg and not array.frame.two_dimensional:
            raise InputError("a linear array cannot be steered in azimuth; use steer_deg")
        return weights * self.steering_phases(array, frequency, np.array(self.elevation_deg))

    def steering_phases(self, array: Array, frequency: float, elevations: Floats) -> Complexes:
        """The unit phasors (..., ports) that steer to each elevation."""
        set_at = self.design_frequency if self.steering == "phase" and self.design_frequency else frequency
        paths = array.frame.direction(elevations, self.azimuth_deg) @ (array.positions - array.centre).T
        return np.exp(-2j * np.pi * set_at / C0 * paths[..., array.port_element])

    def waves(self, solution: Solution) -> Complexes:
        """The incident waves on the coupled array."""
        ideal = self.ideal(solution.array, solution.frequency)
        if self.drive == "voltage":
            ideal = (solution.uncoupled() if self.compensate else solution).voltage_drive(ideal)
        return compensate(solution, ideal) if self.compensate else ideal


def _facing(array: Array) -> Floats:
    """The driven elements' coordinates up and across."""
    axes = np.array([array.frame.up, array.frame.across])
    return np.round((array.positions[array.driven] - array.centre) @ axes.T, 9)


def _grid(array: Array) -> tuple[Floats, Indices, Floats, Indices] | None:
    """Of a rectangular or triangular grid: its rows, each element's row, its columns, each one's column."""
    (rows, row), (columns, column) = (np.unique(axis, return_inverse=True) for axis in _facing(array).T)
    return (rows, row, columns, column) if len(rows) * len(columns) <= 2.1 * len(row) else None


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
