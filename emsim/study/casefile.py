"""One finished case as an HDF5 group: its Solution and its evaluations. docs/results.md gives the layout."""

import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from emsim.analysis.aperture import CURVES, NearCut
from emsim.analysis.evaluation import Evaluation
from emsim.analysis.patterns import Cut
from emsim.constants import C0
from emsim.errors import StoreError
from emsim.geometry.array import Array
from emsim.geometry.segments import Segments
from emsim.solvers.currents import CurrentGroup, WireCurrents
from emsim.solvers.sampled import SampledPatterns
from emsim.solvers.solution import Radiator, Solution

FORMAT_VERSION = 1
LIBRARY_FORMAT = ("v108", "v110")
"""Compact, and still read by MATLAB's HDF5."""

DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError)
"""What h5py raises on a damaged file."""


class NewerFormat(StoreError):
    """Written by a later emsim."""


def check_version(file: h5py.File, name: object) -> None:
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise NewerFormat(
            f"{name}: its format version {version} is newer than this emsim's {FORMAT_VERSION}; "
            "upgrade emsim, "
            "or choose another folder"
        )


def put(group: h5py.Group, name: str, data: Any, units: str, dimensions: str, sparse: bool = False) -> None:
    """A dataset with its units and dimension names; large ones carry a checksum."""
    values = np.asarray(data)
    options: dict[str, Any] = {}
    if values.nbytes > 2000:
        rows = max(1, min(len(values), 4_000_000 * len(values) // values.nbytes))
        options = {"fletcher32": True, "chunks": (rows, *values.shape[1:])}
        options |= {"compression": "gzip", "compression_opts": 1} if sparse else {}
    label(group.create_dataset(name, data=values, **options), units, dimensions)


def label(dataset: h5py.Dataset, units: str, dimensions: str) -> None:
    # Fixed-length strings live in the dataset's own header, which keeps copies and reads cheap.
    dataset.attrs["units"] = np.bytes_(units)
    dataset.attrs["dimensions"] = np.bytes_(dimensions)


def _put_solution(group: h5py.Group, solution: Solution, sparse: bool = False) -> None:
    put(group, "s", solution.s, "1", "port,port", sparse)
    if isinstance(solution.radiator, SampledPatterns):
        put(group, "patterns/centre", solution.radiator.centre, "m", "xyz")
        put(group, "patterns/field", solution.radiator.samples, "V/sqrt(W)", "theta,phi,xyz,port")
        return
    assert isinstance(solution.radiator, WireCurrents)
    for index, part in enumerate(solution.radiator.groups):
        out = group.create_group(f"currents/{index}")
        put(out, "ends", np.stack([part.segments.start, part.segments.end]), "m", "end,segment,xyz")
        put(out, "radius", part.segments.radius, "m", "segment")
        put(out, "positions", part.positions, "m", "member,xyz")
        put(out, "orientations", part.orientations, "1", "member,xyz,xyz", sparse=True)
        put(out, "first_segment", part.first_segment, "1", "member")
        put(out, "basis", part.basis, "A", "term,segment,mode")
        put(out, "coefficients", part.coefficients, "1/sqrt(W)", "member,mode,port", sparse)


def _get_radiator(group: h5py.Group, array: Array, frequency: float) -> Radiator:
    k, groups = 2 * np.pi * frequency / C0, []
    if "patterns" in group:
        return SampledPatterns(k, group["patterns/centre"][()], group["patterns/field"][()])
    for index in range(len(group["currents"])):
        part = {name: dataset[()] for name, dataset in group[f"currents/{index}"].items()}
        start, end = part.pop("ends")
        segments = Segments(start, end, part.pop("radius"))
        shape = (len(part["positions"]), part["basis"].shape[2], array.port_count)
        if part["basis"].shape[:2] != (3, len(segments)) or part["coefficients"].shape != shape:
            raise ValueError("the currents do not fit the array")
        groups.append(CurrentGroup(segments, **part))
    return WireCurrents(k, tuple(groups), array.ground)


def get_solution(group: h5py.Group, array: Array) -> Solution:
    frequency, isolated = float(group.attrs["frequency_hz"]), None
    if "uncoupled" in group:
        alone = group["uncoupled"]
        isolated = Solution(
            array, frequency, alone["s"][()], _get_radiator(alone, array, frequency), "uncoupled"
        )
    record = get_record(group)
    radiator = _get_radiator(group, array, frequency)
    return Solution(
        array,
        frequency,
        group["s"][()],
        radiator,
        record.solver,
        record.notes,
        record.error_estimate,
        isolated,
        record.seconds,
    )


@dataclass(frozen=True)
class Record:
    """What is known of a case without reading its fields."""

    solver: str
    seconds: float
    notes: tuple[str, ...]
    error_estimate: float | None


def get_record(group: h5py.Group) -> Record:
    attrs = group.attrs
    error = float(attrs["error_estimate"]) if "error_estimate" in attrs else None
    return Record(
        str(attrs["solver"]), float(attrs["solve_seconds"]), tuple(attrs["notes"].splitlines()), error
    )


def _put_evaluation(group: h5py.Group, evaluation: Evaluation) -> None:
    group.attrs.update(evaluation.metrics)
    put(group, "waves", evaluation.waves, "sqrt(W)", "port")
    for name, cut in evaluation.cuts.items():
        out = group.create_group(f"cuts/{name}")
        out.attrs.update(
            accepted_power_w=cut.accepted_power, available_power_w=cut.available_power, aim_deg=cut.aim
        )
        put(out, "angle", cut.angles, "degree", "angle")
        put(out, "field", np.stack([cut.co, cut.cross]).astype(np.complex64), "V", "co_cross,angle")
    for name, near in evaluation.near_cuts.items():
        out = group.create_group(f"near_cuts/{name}")
        put(out, "position", near.position, "m", "position")
        put(
            out, "field", [getattr(near, curve) for curve in CURVES], "V/m", "raw_magnitude_coherent,position"
        )


def get_metrics(group: h5py.Group, index: int) -> dict[str, float]:
    return {name: value.item() for name, value in group[f"excitations/{index}"].attrs.items()}


def get_evaluation(group: h5py.Group, index: int) -> Evaluation:
    stored, cuts = group[f"excitations/{index}"], {}
    for name, cut in stored["cuts"].items():
        co, cross = cut["field"][()].astype(complex)
        accepted, available, aim = (
            float(cut.attrs[key]) for key in ("accepted_power_w", "available_power_w", "aim_deg")
        )
        cuts[name] = Cut(cut["angle"][()], co, cross, accepted, available, aim)
    near = {
        name: NearCut(cut["position"][()], *cut["field"][()])
        for name, cut in stored.get("near_cuts", {}).items()
    }
    return Evaluation(stored["waves"][()], get_metrics(group, index), cuts, near)


def case_bytes(key: str, solution: Solution, evaluations: list[Evaluation]) -> bytes:
    """The content of a case file, which holds the one group cases/KEY as results.h5 will."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=LIBRARY_FORMAT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        group = file.create_group(f"cases/{key}")
        notes = "\n".join(solution.notes)
        group.attrs.update(
            frequency_hz=solution.frequency,
            solver=solution.solver,
            solve_seconds=solution.seconds,
            notes=notes,
        )
        if solution.error_estimate is not None:
            group.attrs["error_estimate"] = solution.error_estimate
        _put_solution(group, solution)
        if solution.isolated is not None:
            _put_solution(group.create_group("uncoupled"), solution.isolated, sparse=True)
        for index, evaluation in enumerate(evaluations):
            _put_evaluation(group.create_group(f"excitations/{index}"), evaluation)
    content = buffer.getvalue()
    return content + zlib.crc32(content).to_bytes(4)  # HDF5 ignores what follows its own end


def verify(path: Path) -> None:
    """Raise one of DAMAGE unless the case file is whole, or NewerFormat."""
    content = path.read_bytes()
    with h5py.File(io.BytesIO(content)) as file:
        check_version(file, path)
        if zlib.crc32(memoryview(content)[:-4]).to_bytes(4) != content[-4:] or list(file["cases"]) != [
            path.stem
        ]:
            raise ValueError("the checksum or the key differs")


def copied_bytes(group: h5py.Group) -> bytes:
    """A stored case as the content of a case file."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=LIBRARY_FORMAT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.copy(group, group.name)
    return buffer.getvalue()


def solution_from_bytes(content: bytes, array: Array) -> Solution:
    """The Solution in a case file."""
    with h5py.File(io.BytesIO(content)) as file:
        (group,) = file["cases"].values()
        return get_solution(group, array)
