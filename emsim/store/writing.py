"""Writes results.h5 from stored solutions and cases."""

import io
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import emsim
from emsim.constants import Complexes
from emsim.formats.text import replacing
from emsim.sequences import chunks
from emsim.solvers.radiator import Dataset
from emsim.store.casefile import FORMAT_VERSION, LIBRARY_FORMAT
from emsim.store.hdf5 import Writer, label
from emsim.store.results import group_name, small_cache
from emsim.store.tree import Group
from emsim.study.model import Case, Plan, Study, solution_key

LIBRARIES = ("PyNEC", "numpy", "scipy", "numba", "h5py", "joblib")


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


Reader = Callable[[str], Group]
"""Gives a stored solution by its key, or a case's excitations by the case's."""


def write_results(path: Path, study: Study, solutions: set[str], finished: set[str], read: Reader) -> None:
    """Gather the `solutions` and the `finished` cases one at a time, and only then replace `path`."""
    with replacing(path) as temporary, _Forgiving(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=LIBRARY_FORMAT) as file:
                small_cache(file)
                file.attrs.update(
                    format="emsim results", format_version=FORMAT_VERSION, emsim_version=emsim.__version__
                )
                file.attrs.update({f"{name}_version": metadata.version(name) for name in LIBRARIES})
                gatherer = _Gatherer(file, read, raw.verify)
                gatherer.add_study(study, finished)
                for key in sorted(solutions - gatherer.written):  # their evaluation failed
                    gatherer.add_solution(key)
        finally:
            raw.verify()


class _Gatherer:
    def __init__(self, file: h5py.File, read: Reader, verify: Callable[[], None]) -> None:
        self._file, self._writer, self._read, self._verify = file, Writer(file), read, verify
        self.written: set[str] = set()  # the keys of solutions and cases

    def add_study(self, study: Study, finished: set[str]) -> None:
        self._writer.write("study", Dataset(study.to_json(), "JSON, SI", ""))
        for name in ("arrays", "solutions", "cases"):
            self._writer.write(name, Group())
        cases: dict[str, list[Case]] = {name: [] for name in study.plans}
        for case in study.cases:
            if case.key in finished:
                cases[case.name].append(case)
        for name, plan in study.plans.items():
            self._add_plan(name, plan, cases[name])

    def _add_plan(self, name: str, plan: Plan, cases: list[Case]) -> None:
        path, array = group_name(name), plan.array
        group = self._file.create_group(path)
        group.attrs.update(name=name, role=plan.role, reference_impedance=array.reference_impedance)
        group.attrs["excitations"] = list(plan.excitations)
        frequencies, keys = [case.frequency for case in cases], [case.key for case in cases]
        self._writer.write(f"{path}/positions", Dataset(array.positions, "m", "element,xyz"))
        self._writer.write(f"{path}/frequency", Dataset(frequencies, "Hz", "frequency"))
        self._writer.write(f"{path}/case", Dataset(np.array(keys, dtype="S40"), "key in /cases", "frequency"))
        s = group.create_dataset("s", (len(cases), array.port_count, array.port_count), complex)
        label(s.id, "1", "frequency,port,port")
        for part in chunks(len(keys), 1e5 / array.port_count**2):
            s[part] = [self._add_case(key) for key in keys[part]]

    def add_solution(self, key: str) -> Group:
        solution = self._read(key)
        if key not in self.written:
            self._writer.write(f"solutions/{key}", solution)
            self.written.add(key)
        self._verify()
        return solution

    def _add_case(self, key: str) -> Complexes:
        """With links to its solution, so that it reads whole and its currents are kept once. Returns S."""
        solution = self.add_solution(solution_key(key))
        if key not in self.written:
            links = [f"solutions/{solution_key(key)}/{name}" for name in solution.members]
            self._writer.write(f"cases/{key}", Group(solution.attrs, {"excitations": self._read(key)}), links)
            self.written.add(key)
        return solution["s"]
