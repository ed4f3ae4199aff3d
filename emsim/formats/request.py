"""What an export format is asked to write."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from emsim.constants import Complexes
from emsim.errors import InputError
from emsim.geometry.array import Array
from emsim.solvers.drive import Drive
from emsim.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Request:
    """One array of a run, with the options of `emsim export`. Solutions are read only when asked for."""

    path: Path
    name: str
    array: Array
    frequencies: list[float]
    excitation: str
    port: int | None  # from 1: that port's active element pattern, in place of the excitation
    cut: str
    at: float | None
    step: float | None
    cut_distance: float
    s: Callable[[], Complexes]  # (frequencies, ports, ports)
    load: Callable[[float], tuple[Solution, Drive]]
    warn: Callable[[str], None]

    @property
    def title(self) -> str:
        return f"{self.name}, " + (f"port {self.port} alone" if self.port else self.excitation)

    def driven(self) -> Iterator[tuple[Solution, Drive]]:
        """The solution at each frequency, and its drive."""
        return map(self.load, self.frequencies)

    def only(self, what: str) -> tuple[Solution, Drive]:
        """For a format that holds one frequency."""
        if len(self.frequencies) > 1:
            example = f"{self.frequencies[0] / 1e6:.9g} MHz"
            raise InputError(f'{what} holds one frequency; choose it, such as --frequency "{example}"')
        return self.load(self.frequencies[0])
