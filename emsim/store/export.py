"""Stored results written in other tools' formats."""

from pathlib import Path

import numpy as np

from emsim import validate
from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.formats.request import Request
from emsim.formats.text import make_folder, write_file
from emsim.observer import Observer
from emsim.registry import EXPORTS
from emsim.solvers.drive import Drive
from emsim.solvers.solution import Solution
from emsim.store.results import Results


def _targets(path: Path, port: int | str | None, count: int) -> dict[Path, int | None]:
    """Each file to write, with its port."""
    if port is None:
        return {path: None}
    if port == "all":
        return {path.with_stem(f"{path.stem}-port{n:0{len(str(count))}}"): n for n in range(1, count + 1)}
    if not (str(port).isdecimal() and 1 <= int(port) <= count):
        raise InputError(f"--port takes 1 to {count} or 'all', not {port!r}")
    return {path: int(port)}


def export(
    results: Results,
    path: str | Path,
    format: str,
    *,
    array: str | None = None,
    frequency: float | str | None = None,
    excitation: str | None = None,
    port: int | str | None = None,
    cut: str = "along",
    at: float | None = None,
    step: float | None = None,
    observer: Observer | None = None,
) -> list[Path]:
    """Write one array's results, and return the files. The options are those of `emsim export`."""
    validate.one_of("the format", format, EXPORTS)
    if step is not None and not 1e-3 <= validate.finite("the step", step) <= 90:
        raise InputError(f"the step must lie between 0.001 and 90 degrees, not {step:g}")
    if at is not None:
        validate.finite("--at", at)
    if array is None and len(results.arrays) > 1:
        raise InputError(
            f"{results.path} holds several arrays; choose one with --array: {', '.join(results.arrays[:20])}"
        )
    array = results.arrays[0] if array is None else array
    frequencies = results.frequencies(array) if frequency is None else [results.match(array, frequency)]
    if not frequencies:
        raise InputError(f"{results.path}: every case of {array} failed; run the study again")
    plan, path = results.study.plans[array], Path(path)
    if path.is_dir() or path.resolve() == results.path.resolve():
        raise InputError(f"{path}: that is a folder or the results themselves; give a new file's name")
    name, targets = results.excitation_name(array, excitation), _targets(path, port, plan.array.port_count)

    def s() -> Complexes:
        return results.s(array)[np.isin(results.frequencies(array), frequencies)]

    for target, number in targets.items():

        def load(frequency: float, number: int | None = number) -> tuple[Solution, Drive]:
            solution = results.solution(array, frequency)
            if number is None:
                return solution, results.drive(array, frequency, name)
            return solution, Drive(np.eye(1, len(solution.s), number - 1, dtype=complex)[0])

        options = (number, cut, at, step, plan.distance, s, load, (observer or Observer()).note)
        content = EXPORTS[format].function(Request(target, array, plan.array, frequencies, name, *options))
        make_folder(target.parent)
        write_file(target, content)
    return list(targets)
