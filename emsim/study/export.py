"""Stored results written in other tools' formats."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emsim import validate
from emsim.analysis.aperture import near_cut
from emsim.analysis.patterns import PLANES, cut, cut_angles
from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.formats import cut_csv, ffe
from emsim.formats.deck.write import deck_text
from emsim.formats.msi import msi_text
from emsim.formats.text import make_folder, write_file
from emsim.formats.touchstone import touchstone_text
from emsim.solvers.solution import Solution
from emsim.study.results import Results

CUTS = (*PLANES, "near")
MAX_FFE_ROWS = 20_000_000


@dataclass(frozen=True)
class Request:
    results: Results
    array: str
    frequencies: list[float]
    excitation: str
    port: int | None  # from 1: that port's active element pattern, in place of the excitation
    cut: str
    at: float | None
    step: float | None

    @property
    def title(self) -> str:
        return f"{self.array}, " + (f"port {self.port} alone" if self.port else self.excitation)

    def driven(self) -> Iterator[tuple[Solution, Complexes]]:
        for frequency in self.frequencies:
            solution = self.results.solution(self.array, frequency)
            if self.port is None:
                yield solution, self.results.evaluation(self.array, frequency, self.excitation).waves
            else:
                yield solution, np.eye(1, len(solution.s), self.port - 1, dtype=complex)[0]

    def only(self, what: str) -> tuple[Solution, Complexes]:
        if len(self.frequencies) > 1:
            example = f"{self.frequencies[0] / 1e6:.9g} MHz"
            raise InputError(f'{what} holds one frequency; choose it, such as --frequency "{example}"')
        return next(self.driven())


def _touchstone(request: Request) -> str:
    results, name = request.results, request.array
    s = results.s(name)[np.isin(results.frequencies(name), request.frequencies)]
    return touchstone_text(request.frequencies, s, results.study.plans[name].array.reference_impedance, name)


def _ffe(request: Request) -> str:
    count = max(1, round(180 / (request.step or 1.0)))
    if 2 * count**2 * len(request.frequencies) > MAX_FFE_ROWS:
        raise InputError(
            f"that would pass the limit of {MAX_FFE_ROWS:,} rows; use a larger --step or one --frequency"
        )
    theta, phi = np.linspace(0, 180, count + 1), np.linspace(0, 360, 2 * count + 1)
    blocks = (
        ffe.Block(s.frequency, s.far_field(theta, phi[:, None], a), s.accepted_power(a), s.available_power(a))
        for s, a in request.driven()
    )
    return ffe.ffe_text(
        theta, phi, blocks, f"Port{request.port}" if request.port else "Array", [request.title]
    )


def _csv(request: Request) -> str:
    if request.cut == "near":
        distance = request.at or request.results.study.plans[request.array].distance
        return cut_csv.near_csv((s.frequency, near_cut(s, distance, a)) for s, a in request.driven())
    cuts = []
    for solution, waves in request.driven():
        metrics = request.results.metrics(request.array, solution.frequency, request.excitation)
        half = cut_angles(solution, across=request.cut == "across")
        step = request.step or float(half[1] - half[0])
        low, high, usual = {
            "along": (-90, 90, np.nan_to_num(metrics["beam_azimuth_deg"])),
            "across": (-180, 180, metrics["beam_deg"]),
            "theta": (0, 180, 0.0),
            "phi": (0, 360, 90.0),
        }[request.cut]
        angles = np.linspace(low, high, max(2, round((high - low) / step) + 1))
        at = request.at if request.at is not None else usual if request.port is None or low >= 0 else 0.0
        cuts.append((solution.frequency, cut(solution, waves, angles, plane=request.cut, at=float(at))))
    return cut_csv.pattern_csv(cuts)


FORMATS: dict[str, Callable[[Request], str]] = {
    "touchstone": _touchstone,
    "nec": lambda request: deck_text(*request.only("a NEC deck"), request.title),
    "ffe": _ffe,
    "msi": lambda request: msi_text(*request.only("an MSI file"), request.title),
    "csv": _csv,
}


def export(
    results: Results,
    path: str | Path,
    format: str,
    *,
    array: str | None = None,
    frequency: float | None = None,
    excitation: str | None = None,
    port: int | str | None = None,
    cut: str = "along",
    at: float | None = None,
    step: float | None = None,
) -> list[Path]:
    """Write one array's results, and return the files. The options are those of `emsim export`."""
    validate.one_of("the format", format, FORMATS)
    validate.one_of("the cut", cut, CUTS)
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
    count, path = results.study.plans[array].array.port_count, Path(path)
    if path.is_dir() or path.resolve() == results.path.resolve():
        raise InputError(f"{path}: that is a folder or the results themselves; give a new file's name")
    targets: dict[Path, int | None] = {path: None}
    if port is not None:
        if format == "touchstone" or not (
            port == "all" or (str(port).isdecimal() and 1 <= int(port) <= count)
        ):
            raise InputError(
                f"--port takes 1 to {count} or 'all', with a format other than touchstone; not {port!r}"
            )
        width = len(str(count))
        every = {path.with_stem(f"{path.stem}-port{n:0{width}}"): n for n in range(1, count + 1)}
        targets = dict(every) if port == "all" else {path: int(port)}
    name = results.excitation_name(array, excitation)
    for target, number in targets.items():
        text = FORMATS[format](Request(results, array, frequencies, name, number, cut, at, step))
        make_folder(target.parent)
        write_file(target, text)
    return list(targets)
