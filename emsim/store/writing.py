"""Writes results.h5 from stored solutions and cases."""

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import emsim
from emsim.formats.text import replacing
from emsim.store import casefile
from emsim.store.casefile import FORMAT_VERSION, LIBRARY_FORMAT, label, put
from emsim.store.results import group_name, small_cache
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


Opener = Callable[[str], AbstractContextManager[h5py.Group]]
"""Opens a stored solution or case by its key."""


def write_results(
    path: Path, study: Study, solutions: set[str], finished: set[str], open_group: Opener
) -> None:
    """Gather the `solutions` and the `finished` cases one at a time, and only then replace `path`."""
    with replacing(path) as temporary, _Forgiving(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", libver=LIBRARY_FORMAT) as file:
                small_cache(file)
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
    group = file.create_group(group_name(name))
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
