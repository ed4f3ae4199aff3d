"""The verdict of each shipped study on the paper that it tests."""

from collections.abc import Callable

from emsim.report.page import Section
from emsim.report.papers import aep, density, null_depth, null_fill, patch, triangular
from emsim.report.view import View

PAPERS: dict[str, Callable[[View], list[Section]]] = {
    "dta": density.sections,
    "null-depth": null_depth.sections,
    "null-fill": null_fill.sections,
    "triangular": triangular.sections,
    "aep-taylor": aep.dipole_sections,
    "aep-patch": patch.sections,
}


def paper_sections(view: View) -> list[Section]:
    """Nothing for a user's own study, or for a run with failed cases."""
    complete = all(
        len(view.results.frequencies(name)) == len(plan.frequencies)
        for name, plan in view.study.plans.items()
    )
    return PAPERS[view.study.paper](view) if complete and view.study.paper in PAPERS else []
