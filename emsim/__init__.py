"""Design antenna arrays and prove them with full-wave simulation.

The names here are the public interface; docs/api.md describes them. Each is imported on first use,
so that the command line starts quickly.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": "EmsimError EmsimWarning InputError ModelError SolverError StoreError",
    "geometry.array": "Array",
    "geometry.builders": "bowtie_lpda crossed_dipole dipole lpda rod",
    "geometry.checks": "check",
    "geometry.element": "Element Line Load Network Port Wire",
    "geometry.layout": "Ground Layout",
    "synthesis": "distributions layouts nullfill tapers",
    "geometry.patch": "Patch",
    "solvers.dispatch": "solve solve_band",
    "solvers.solution": "Solution",
    "analysis.aperture": "fit_taper near_cut",
    "analysis.excitation": "Excitation NullFill",
    "analysis.hemisphere": "highest_lobes uv_map",
    "analysis.patterns": "ElementPatterns cut",
    "analysis.scan": "scan",
    "analysis.small_array": "small_array_solution",
    "formats.deck.as_element": "nec_element",
    "formats.tables": "read_positions read_samples read_weights",
    "study.decks": "solve_deck",
    "study.export": "export",
    "study.load": "load_study",
    "study.results": "open_results",
    "run": "run_study",
    "run_design": "optimize",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'emsim' has no attribute {name!r}")
    home = f"emsim.{_HOME_OF[name]}"
    value = (
        importlib.import_module(f"{home}.{name}")
        if home == "emsim.synthesis"
        else getattr(importlib.import_module(home), name)
    )
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
