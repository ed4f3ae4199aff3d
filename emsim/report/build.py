"""A run's report, from results.h5 alone."""

from collections.abc import Sequence
from pathlib import Path

from emsim.observer import Observer
from emsim.report import (
    coupling,
    elements,
    excitations,
    models,
    overview,
    predictions,
    radiation,
    sweeps,
    taper,
    trust,
)
from emsim.report.page import Section, write_page
from emsim.report.papers import paper_sections
from emsim.report.view import View
from emsim.store.results import Results

REPORT = "report.html"

SECTIONS = (
    sweeps.sweeps,
    models.models,
    elements.elements,
    taper.taper,
    radiation.radiation,
    excitations.excitations,
    predictions.predictions,
    coupling.coupling,
    trust.trust,
)


def write_report(
    results: Results,
    jobs: int | None = None,
    observer: Observer | None = None,
    opening: Sequence[Section] = (),
) -> Path:
    """Write report.html and figures/ beside the results, and return the page's path."""
    view, observer = View(results), observer or Observer()
    notes = overview.cautions(view)
    for note in notes:
        observer.note(note)
    sections = [*opening, *paper_sections(view), overview.overview(view, notes)]
    sections += [section(view) for section in SECTIONS if view.solved]
    path = results.path.with_name(REPORT)
    write_page(path, view.study.title or view.study.name, view.study.description, sections, jobs, observer)
    return path
