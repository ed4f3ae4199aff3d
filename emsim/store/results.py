"""results.h5: writing it from finished cases, and reading it lazily."""

import contextlib
import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

import emsim
from emsim.analysis.evaluation import Evaluation
from emsim.constants import Complexes
from emsim.errors import InputError, StoreError
from emsim.formats.text import csv_text, replacing
from emsim.registry import METRICS, suggest
from emsim.solvers.drive import Drive
from emsim.solvers.solution import Solution
from emsim.store import casefile
from emsim.store.casefile import DAMAGE, FORMAT_VERSION, LIBRARY_FORMAT, Record, check_version, label, put
from emsim.study.model import Case, Plan, Study, solution_key
from emsim.units import format_frequency

RESULTS = "results.h5"
LIBRARIES = ("PyNEC", "numpy", "scipy", "numba", "h5py", "joblib")
FIRST_COLUMNS = """
    gain_dbi realized_gain_dbi beamwidth_deg sidelobe_db sidelobe_deg power_balance
    taper_rms_raw taper_rms_magnitude taper_rms_coherent
    uncoupled_taper_rms_raw uncoupled_taper_rms_magnitude uncoupled_taper_rms_coherent
    gain_anywhere_dbi beam_deg beam_azimuth_deg beamwidth_across_deg sidelobe_azimuth_deg
    worst_active_s11_db worst_port uncoupled_sidelobe_db
    uncompensated_sidelobe_db uncompensated_realized_gain_dbi uncompensated_worst_active_s11_db
""".split()  # noqa: SIM905
"""These keep their places in summary.csv, for programs that count columns. Others follow "solver"."""


def open_hdf5(path: Path) -> h5py.File:
    """Files are replaced whole and never changed, so they need no lock; many cluster disks have none."""
    file = h5py.File(path, "r", locking=False)
    try:
        check_version(file, path)
        _small_cache(file)
    except BaseException:
        file.close()
        raise
    return file


def _small_cache(file: h5py.File) -> None:
    """HDF5's metadata cache would otherwise take many times its nominal 32 MB on thousands of cases."""
    config = file.id.get_mdc_config()
    config.set_initial_size, config.initial_size, config.min_size, config.max_size = (
        True,
        1 << 19,
        1 << 18,
        1 << 19,
    )
    file.id.set_mdc_config(config)


class _Forgiving(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file safely after one, for `verify` to raise."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        rest = view
        while len(rest) and self.failure is None:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def verify(self) -> None:
        if self.failure is not None:
            raise self.failure


def _group_name(plan: str) -> str:
    return "arrays/" + ("%2E" if plan == "." else quote(plan, safe=" []=,+()"))


Opener = Callable[[str], AbstractContextManager[h5py.Group]]
"""Opens a stored solution or case by its key."""


def write_results(
    path: Path, study: Study, solutions: set[str], finished: set[str], open_group: Opener
) -> None:
    """Gather the `solutions` and the `finished` cases one at a time, and only then replace `path`."""
    with replacing(path) as temporary, _Forgiving(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=LIBRARY_FORMAT) as file:
                _small_cache(file)
                file.attrs.update(
                    format="emsim results", format_version=FORMAT_VERSION, emsim_version=emsim.__version__
                )
                file.attrs.update({f"{name}_version": metadata.version(name) for name in LIBRARIES})
                label(file.create_dataset("study", data=study.to_json()), "JSON, SI", "")
                file.create_group("cases")
                for key in sorted(solutions):
                    with open_group(key) as stored:
                        casefile.copy_solution(stored, file.create_group(f"solutions/{key}"))
                    raw.verify()
                for name, plan in study.plans.items():
                    cases = [case for f in plan.frequencies if (case := Case(name, plan, f)).key in finished]
                    for _ in _write_plan(file, name, plan, cases, open_group):
                        raw.verify()
        finally:
            raw.verify()


def _write_plan(
    file: h5py.File, name: str, plan: Plan, cases: list[Case], open_group: Opener
) -> Iterator[None]:
    group = file.create_group(_group_name(name))
    group.attrs.update(name=name, role=plan.role, reference_impedance=plan.array.reference_impedance)
    group.attrs["excitations"] = list(plan.excitations)
    put(group, "positions", plan.array.positions, "m", "element,xyz")
    put(group, "frequency", np.array([case.frequency for case in cases]), "Hz", "frequency")
    put(group, "case", np.array([case.key for case in cases], dtype="S40"), "key in /cases", "frequency")
    s = group.create_dataset("s", (len(cases), plan.array.port_count, plan.array.port_count), complex)
    label(s, "1", "frequency,port,port")
    for index, case in enumerate(cases):
        solution = file[f"solutions/{solution_key(case.key)}"]
        s[index] = solution["s"][()]
        if case.key not in file["cases"]:
            target = file.create_group(f"cases/{case.key}")
            target.attrs.update(solution.attrs)
            target.update(solution)  # as links, so that a case reads whole and its currents are kept once
            with open_group(case.key) as stored:
                target.copy(stored["excitations"], "excitations")
        yield


class Results:
    """A finished run. Nothing is read until it is asked for; close it, or use it in a `with` block."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
        if not self.path.is_file():
            raise StoreError(
                f"{self.path}: no results there; run the study first, or merge its shards with emsim merge"
            )
        with self._reading():
            self._file = open_hdf5(self.path)
            self.study = Study.from_json(self._file["study"][()])
            self.versions = {
                k.removesuffix("_version"): str(v) for k, v in self._file.attrs.items() if k != "format"
            }
        self._keys: dict[str, dict[float, str]] = {}

    def __enter__(self) -> "Results":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (self.path.resolve(),)  # another process opens the file for itself

    def close(self) -> None:
        self._file.close()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except DAMAGE as error:
            raise StoreError(
                f"{self.path}: it is damaged or no emsim results file; move it away and run the study again"
            ) from error

    @property
    def arrays(self) -> list[str]:
        return list(self.study.arrays)

    @cached_property
    def columns(self) -> list[str]:
        """The names of the metrics: emsim's own, then those from outside that this run had."""
        outside = (name for plan in self.study.plans.values() for name in plan.made_by.metrics)
        return list(
            dict.fromkeys([*FIRST_COLUMNS, *(name for name in METRICS if METRICS[name].built_in), *outside])
        )

    def _plan(self, array: str) -> Plan:
        if array not in self.study.plans:
            raise InputError(f"{self.path}: there is no array {array!r}; {suggest(array, self.arrays[:40])}")
        return self.study.plans[array]

    def _cases(self, array: str) -> dict[float, str]:
        self._plan(array)
        if array not in self._keys:
            with self._reading():
                group = self._file[_group_name(array)]
                keys = [key.decode() for key in group["case"][()]]
                self._keys[array] = dict(zip(group["frequency"][()].tolist(), keys, strict=True))
        return self._keys[array]

    def frequencies(self, array: str) -> list[float]:
        """Those at which `array` was solved."""
        return list(self._cases(array))

    def match(self, array: str, frequency: float) -> float:
        """The solved frequency that `frequency` means."""
        solved = self.frequencies(array)
        nearest = min(solved, key=lambda f: abs(f - frequency), default=math.nan)
        if not math.isclose(nearest, frequency, rel_tol=1e-8):
            advice = f"the nearest is {format_frequency(nearest)}" if solved else "all of its cases failed"
            raise InputError(
                f"{self.path}: {array} was not solved at {format_frequency(frequency)}; {advice}"
            )
        return nearest

    def _case(self, array: str, frequency: float) -> h5py.Group:
        cases = self._cases(array)
        return self._file[f"cases/{cases.get(frequency) or cases[self.match(array, frequency)]}"]

    def excitation_name(self, array: str, excitation: str | None) -> str:
        """`excitation` checked, or the array's first."""
        names = list(self._plan(array).excitations)
        if excitation is not None and excitation not in names:
            raise InputError(
                f"{self.path}: {array} has no excitation {excitation!r}; {suggest(excitation, names)}"
            )
        return names[0] if excitation is None else excitation

    def _index(self, array: str, excitation: str | None) -> int:
        return list(self._plan(array).excitations).index(self.excitation_name(array, excitation))

    def solution(self, array: str, frequency: float) -> Solution:
        with self._reading():
            return casefile.get_solution(self._case(array, frequency), self._plan(array).array)

    def s(self, array: str) -> Complexes:
        """(frequencies, ports, ports)."""
        self._plan(array)
        with self._reading():
            return self._file[_group_name(array)]["s"][()]

    def evaluation(self, array: str, frequency: float, excitation: str | None = None) -> Evaluation:
        """The stored waves, metrics and cuts of one of the study's excitations (default: the first)."""
        with self._reading():
            return casefile.get_evaluation(self._case(array, frequency), self._index(array, excitation))

    def drive(self, array: str, frequency: float, excitation: str | None = None) -> Drive:
        """The stored waves, aimed at the beam that they made."""
        stored = self.evaluation(array, frequency, excitation)
        return Drive(stored.waves, (stored.metrics["beam_deg"], stored.metrics.get("beam_azimuth_deg", 0.0)))

    def metrics(self, array: str, frequency: float, excitation: str | None = None) -> dict[str, float]:
        """A row of the summary, with NaN for what does not apply."""
        with self._reading():
            stored = casefile.get_metrics(self._case(array, frequency), self._index(array, excitation))
        return dict.fromkeys(self.columns, math.nan) | stored

    def record(self, array: str, frequency: float) -> Record:
        with self._reading():
            return casefile.get_record(self._case(array, frequency))

    def summary(self) -> Iterator[dict[str, Any]]:
        """A row for each array, frequency and excitation, as in summary.csv."""
        for name in self.arrays:
            plan = self.study.plans[name]
            for frequency in self.frequencies(name):
                solver = self.record(name, frequency).solver
                for excitation in plan.excitations:
                    metrics = self.metrics(name, frequency, excitation)
                    row = {
                        "array": name,
                        "frequency_hz": frequency,
                        "excitation": excitation,
                        **plan.parameters,
                    }
                    yield (
                        row
                        | {key: None if math.isnan(v) else v for key, v in metrics.items()}
                        | {"solver": solver}
                    )

    def summary_csv(self) -> str:
        swept = dict.fromkeys(key for plan in self.study.plans.values() for key in plan.parameters)
        header = ["array", "frequency_hz", "excitation", *swept, *FIRST_COLUMNS, "solver"]
        header += [name for name in self.columns if name not in FIRST_COLUMNS]
        return csv_text(header, ([row.get(key) for key in header] for row in self.summary()))


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a run folder, or a results.h5 itself."""
    return Results(path)
