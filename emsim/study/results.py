"""results.h5: writing it from finished cases, and reading it lazily."""

import contextlib
import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

import emsim
from emsim.analysis.evaluation import METRICS, Evaluation
from emsim.constants import Complexes
from emsim.errors import InputError, StoreError
from emsim.formats.text import csv_text, replacing
from emsim.solvers.solution import Solution
from emsim.study import casefile
from emsim.study.casefile import DAMAGE, FORMAT_VERSION, LIBRARY_FORMAT, Record, check_version, label, put
from emsim.study.model import Case, Plan, Study
from emsim.study.source import suggest
from emsim.units import format_frequency

RESULTS = "results.h5"
LIBRARIES = ("PyNEC", "numpy", "scipy", "numba", "h5py", "joblib")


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


CaseOpener = Callable[[str], AbstractContextManager[h5py.Group]]


def write_results(path: Path, study: Study, finished: set[str], open_case: CaseOpener) -> None:
    """Gather the `finished` cases one at a time, and only then replace `path`."""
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
                for name, plan in study.plans.items():
                    cases = [case for f in plan.frequencies if (case := Case(name, plan, f)).key in finished]
                    for _ in _write_plan(file, name, plan, cases, open_case):
                        raw.verify()
        finally:
            raw.verify()


def _write_plan(
    file: h5py.File, name: str, plan: Plan, cases: list[Case], open_case: CaseOpener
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
        with open_case(case.key) as stored:
            s[index] = stored["s"][()]
            if case.key not in file["cases"]:
                file.copy(stored, f"cases/{case.key}")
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

    def metrics(self, array: str, frequency: float, excitation: str | None = None) -> dict[str, float]:
        """A row of the summary, with NaN for what does not apply."""
        with self._reading():
            stored = casefile.get_metrics(self._case(array, frequency), self._index(array, excitation))
        return dict.fromkeys(METRICS, math.nan) | stored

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
        header = ["array", "frequency_hz", "excitation", *swept, *METRICS, "solver"]
        return csv_text(header, ([row.get(key) for key in header] for row in self.summary()))


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a run folder, or a results.h5 itself."""
    return Results(path)
