"""The tables of a study file. Units are parsed here; defaults and limits live in the builders."""

import cmath
import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from emsim import validate
from emsim.constants import Floats
from emsim.errors import InputError
from emsim.geometry import builders
from emsim.geometry.patch import Patch
from emsim.synthesis import layouts
from emsim.units import parse_frequency, parse_length

MAX_POINTS = 10_000
RANGE_KEYS = {"start", "stop", "points", "step"}


def expand_range(value: object, parse: Callable[[object], float]) -> list[float]:
    """A list, one value, or { start, stop } with points or step."""
    if not isinstance(value, dict):
        values = value if isinstance(value, list) else [value]
        validate.whole("the number of values", len(values), 1, MAX_POINTS)
        return [parse(item) for item in values]
    if unknown := set(value) - RANGE_KEYS:
        raise InputError(f"unknown key {min(unknown)!r}; a range has start, stop, and points or step")
    if len(value) != 3 or not {"start", "stop"} <= set(value):
        raise InputError("a range needs start, stop, and either points or step")
    start, stop = parse(value["start"]), parse(value["stop"])
    if stop < start:
        raise InputError("stop is below start; swap them")
    if "step" in value:
        step = validate.positive("step", parse(value["step"]))
        count = int(min((stop - start) / step + 1e-9, 1e15)) + 1
        stop = start + (count - 1) * step
    else:
        count = value["points"]
    count = validate.whole("the number of points", count, 1, MAX_POINTS)
    return [float(f"{x:.13g}") for x in np.linspace(start, stop, count)]


def _complex(value: object) -> complex:
    """A number, [real, imaginary], "1+2j", or { magnitude or db, phase_deg }."""
    try:
        if isinstance(value, list) and len(value) == 2:
            return complex(*value)
        if isinstance(value, dict) and set(value) - {"phase_deg"} in ({"magnitude"}, {"db"}):
            size = value["magnitude"] if "magnitude" in value else 10 ** (value["db"] / 20)
            return cmath.rect(size, math.radians(value.get("phase_deg", 0)))
        if isinstance(value, int | float | str) and not isinstance(value, bool):
            return complex(str(value).replace(" ", ""))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"cannot read {str(value)[:40]}; write a number, [real, imaginary] or {{ magnitude, phase_deg }}"
    )


def _list(value: object) -> object:
    return value if isinstance(value, list) else [value]


Length = Annotated[float, PlainValidator(parse_length)]
Frequency = Annotated[float, PlainValidator(parse_frequency)]
Frequencies = Annotated[tuple[float, ...], PlainValidator(lambda v: tuple(expand_range(v, parse_frequency)))]
Complex = Annotated[complex, PlainValidator(_complex)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def given(self, *without: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set if name not in without}


class Built(Table):
    """A table whose keys are a builder's arguments."""

    builder: ClassVar[Callable[..., Any]]


class Dipole(Built):
    builder = staticmethod(builders.dipole)
    length: Length
    radius: Length
    segments: int | None = None


class Rod(Dipole):
    builder = staticmethod(builders.rod)


class CrossedDipole(Dipole):
    builder = staticmethod(builders.crossed_dipole)
    separation: Length | None = None


class Lpda(Built):
    builder = staticmethod(builders.lpda)
    lengths: list[Length] | None = None
    distances: list[Length] | None = None
    tau: float | None = None
    apex_angle: float | None = None
    count: int | None = None
    longest: Length | None = None
    radius: Length | None = None
    feeder_impedance: float | None = None
    termination: Complex | None = None
    segment_length: Length | None = None


class BowtieLpda(Lpda):
    builder = staticmethod(builders.bowtie_lpda)
    bowtie_length: Length | None = None
    bowtie_height: Length | None = None
    bowtie_radius: Length | None = None
    stem_length: Length | None = None


class PatchTable(Built):
    builder = staticmethod(Patch)
    length: Length
    width: Length
    height: Length
    permittivity: float
    feed: list[Length]
    loss_tangent: float | None = None
    margin: Length | None = None
    resolution: float | None = None


class NecDeck(Built):
    file: str


ELEMENTS: dict[str, type[Built]] = {
    "dipole": Dipole,
    "lpda": Lpda,
    "bowtie-lpda": BowtieLpda,
    "crossed-dipole": CrossedDipole,
    "rod": Rod,
    "nec": NecDeck,
    "patch": PatchTable,
}


class Uniform(Built):
    builder = staticmethod(layouts.uniform)
    count: int
    spacing: Length
    axis: str | None = None


class DensityTaper(Built):
    builder = staticmethod(layouts.density_taper)
    count: int
    length: Length
    pedestal: float | None = None
    distribution: Any = None
    axis: str | None = None


class Grid(Built):
    builder = staticmethod(layouts.grid)
    rows: int
    columns: int
    spacing: Length
    row_spacing: Length | None = None


class TriangularGrid(Grid):
    builder = staticmethod(layouts.triangular_grid)


class Rings(Built):
    builder = staticmethod(layouts.rings)
    counts: Annotated[list[int], BeforeValidator(_list)]
    radii: Annotated[list[Length], BeforeValidator(_list)]


class Sunflower(Built):
    builder = staticmethod(layouts.sunflower)
    count: int
    radius: Length
    pedestal: float | None = None
    distribution: Any = None


class Positions(Built):
    positions: list[list[Length]] | None = None
    file: str | None = None


LAYOUTS: dict[str, type[Built]] = {
    "uniform": Uniform,
    "density-taper": DensityTaper,
    "positions": Positions,
    "grid": Grid,
    "triangular-grid": TriangularGrid,
    "rings": Rings,
    "sunflower": Sunflower,
}


class TaylorDensity(Table):
    sidelobe_db: float
    nbar: int | None = None


class SampledDensity(Table):
    values: list[float] | None = None
    x: list[Length] | None = None
    file: str | None = None


DISTRIBUTIONS: dict[str, type[Table]] = {"taylor": TaylorDensity, "samples": SampledDensity}


class GroundTable(Table):
    kind: str = "perfect"
    x: Length | None = None
    y: Length | None = None
    z: Length | None = None


class NullFillTable(Table):
    epsilon: float | None = None
    depth_db: float | None = None
    nulls: Any = None
    signs: str | None = None


class ExcitationTable(Table):
    kind: str | None = None
    sidelobe_db: float | None = None
    nbar: int | None = None
    pedestal: float | None = None
    ends: str | None = None
    shape: str | None = None
    weights: list[Complex] | None = None
    file: str | None = None
    port_weights: list[Complex] | None = None
    null_fill: Any = None
    steer_deg: float | None = None
    downtilt_deg: float | None = None
    azimuth_deg: float | None = None
    steering: str | None = None
    design_frequency: Frequency | None = None
    drive: str | None = None
    compensate: bool | None = None


def _turns(value: object) -> Floats:
    return validate.triples("rotations", np.atleast_2d(validate.numbers("rotations", value)))  # type: ignore[arg-type]


Rotations = Annotated[Any, PlainValidator(_turns)]


class Shared(Table):
    """Keys that the top of the file sets for every array, and that an array may set for itself."""

    frequencies: Frequencies | None = None
    element: Any = None
    ground: Any = None
    solver: str | None = None
    tolerance: float | None = None
    reference_impedance: float | None = None
    cut_distance: Length | None = None
    sweep: dict[str, Any] | None = None


class ArrayTable(Shared):
    layout: Any = None
    rotations: Rotations = None
    boresight: list[float] | None = None
    excitation: Any = None
    excitations: dict[str, Any] | None = None
    small_array: Annotated[list[int], BeforeValidator(_list)] | None = None


class StudyTable(Shared):
    title: str = ""
    description: str = ""
    report_frequencies: Frequencies = ()
    verify: bool = True
    elements: dict[str, Any] | None = None
    arrays: dict[str, Any] | None = None
