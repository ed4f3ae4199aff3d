"""A solution, and a case's evaluations, as HDF5 groups and as files. docs/results.md gives the layout."""

import io
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from emsim.analysis.evaluation import Evaluation
from emsim.analysis.near_cuts import CURVES, NearCut
from emsim.analysis.patterns import Cut
from emsim.constants import C0
from emsim.errors import StoreError
from emsim.geometry.array import Array
from emsim.solvers.openems.sampled import SampledPatterns
from emsim.solvers.radiator import Radiator
from emsim.solvers.solution import Solution
from emsim.solvers.wires.currents import WireCurrents

FORMAT_VERSION = 2
LIBRARY_FORMAT = ("v108", "v110")
"""Compact, and still read by MATLAB's HDF5."""

RADIATORS: tuple[type[Radiator], ...] = (WireCurrents, SampledPatterns)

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
    for name, dataset in solution.radiator.datasets().items():
        put(
            group,
            f"{solution.radiator.stored_as}/{name}",
            *dataset,
            sparse=sparse or name.endswith("orientations"),
        )


def _get_radiator(group: h5py.Group, array: Array, frequency: float) -> Radiator:
    (kind,) = (kind for kind in RADIATORS if kind.stored_as in group)
    names: list[str] = []
    (stored := group[kind.stored_as]).visit(names.append)
    values = {name: stored[name][()] for name in names if isinstance(stored[name], h5py.Dataset)}
    return kind.restore(values, 2 * np.pi * frequency / C0, array)


def get_solution(group: h5py.Group, array: Array) -> Solution:
    frequency, isolated = float(group.attrs["frequency_hz"]), None
    if "uncoupled" in group:
        alone = group["uncoupled"]
        isolated = Solution(
            array, frequency, alone["s"][()], _get_radiator(alone, array, frequency), "uncoupled"
        )
    record, radiator = get_record(group), _get_radiator(group, array, frequency)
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
        formulation=str(group.attrs.get("formulation", "nec2")),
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
    if evaluation.notes:
        label(group.create_dataset("warnings", data="\n".join(evaluation.notes)), "text", "")
    put(group, "waves", evaluation.waves, "sqrt(W)", "port")
    for name, cut in evaluation.cuts.items():
        out = group.create_group(f"cuts/{name}")
        out.attrs.update(
            accepted_power_w=cut.accepted_power, available_power_w=cut.available_power, aim_deg=cut.aim
        )
        out.attrs.update(is_aimed=int(cut.is_aimed), label=cut.label)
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


def get_notes(group: h5py.Group, index: int) -> tuple[str, ...]:
    stored = group.get(f"excitations/{index}/warnings")
    return () if stored is None else tuple(stored[()].decode().splitlines())


def get_evaluation(group: h5py.Group, index: int) -> Evaluation:
    stored, cuts = group[f"excitations/{index}"], {}
    for name, cut in stored.get("cuts", {}).items():
        co, cross = cut["field"][()].astype(complex)
        accepted, available, aim = (
            float(cut.attrs[key]) for key in ("accepted_power_w", "available_power_w", "aim_deg")
        )
        cuts[name] = Cut(
            cut["angle"][()],
            co,
            cross,
            accepted,
            available,
            aim,
            bool(cut.attrs.get("is_aimed")),
            cut.attrs.get("label", Cut.label),
        )
    near = {
        name: NearCut(cut["position"][()], *cut["field"][()])
        for name, cut in stored.get("near_cuts", {}).items()
    }
    return Evaluation(stored["waves"][()], get_metrics(group, index), cuts, near, get_notes(group, index))


def _file_of(name: str, fill: Callable[[h5py.Group], None]) -> bytes:
    """The content of a file that holds one group, under the name that it will have in results.h5."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=LIBRARY_FORMAT) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        fill(file.create_group(name))
    content = buffer.getvalue()
    return content + zlib.crc32(content).to_bytes(4)  # HDF5 ignores what follows its own end


def solution_bytes(key: str, solution: Solution) -> bytes:
    def fill(group: h5py.Group) -> None:
        group.attrs.update(
            frequency_hz=solution.frequency, solver=solution.solver, solve_seconds=solution.seconds
        )
        group.attrs["formulation"] = solution.formulation
        group.attrs["notes"] = "\n".join(solution.notes)
        if solution.error_estimate is not None:
            group.attrs["error_estimate"] = solution.error_estimate
        _put_solution(group, solution)
        if solution.isolated is not None:
            _put_solution(group.create_group("uncoupled"), solution.uncoupled(), sparse=True)

    return _file_of(f"solutions/{key}", fill)


def evaluation_bytes(key: str, evaluations: list[Evaluation]) -> bytes:
    def fill(group: h5py.Group) -> None:
        for index, evaluation in enumerate(evaluations):
            _put_evaluation(group.create_group(f"excitations/{index}"), evaluation)

    return _file_of(f"cases/{key}", fill)


def copy_solution(source: h5py.Group, target: h5py.Group) -> None:
    """`source` may be a case of format 1, which has its evaluations among the rest."""
    target.attrs.update(source.attrs)
    for name in source.keys() - {"excitations"}:
        target.copy(source[name], name)


def copied_bytes(source: h5py.Group) -> bytes:
    """A stored solution, for a worker."""
    return _file_of("solutions/copy", partial(copy_solution, source))


def solution_from_bytes(content: bytes, array: Array) -> Solution:
    with h5py.File(io.BytesIO(content)) as file:
        (group,) = file["solutions"].values()
        return get_solution(group, array)


def open_verified(path: Path) -> h5py.File:
    """A file of one group. Raises one of DAMAGE unless it is whole, or NewerFormat."""
    content = path.read_bytes()
    file = h5py.File(io.BytesIO(content))
    check_version(file, path)
    if zlib.crc32(memoryview(content)[:-4]).to_bytes(4) != content[-4:]:
        raise ValueError("the checksum differs")
    return file
