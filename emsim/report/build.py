"""A run's report, from results.h5 alone."""

from pathlib import Path

from emsim.observer import Observer
from emsim.report import (
    answer,
    coupling,
    elements,
    excitations,
    feeds,
    models,
    overview,
    ports,
    predictions,
    radiation,
    receiving,
    sky,
    sweeps,
    taper,
    trust,
)
from emsim.report.page import Link, write_page
from emsim.report.papers import paper_sections
from emsim.report.view import EXPLORER, View
from emsim.store.results import Results

REPORT = "report.html"

SECTIONS = (
    sweeps.sweeps,
    models.models,
    elements.elements,
    taper.taper,
    radiation.radiation,
    sky.sky,
    receiving.receiving,
    excitations.excitations,
    feeds.feeds,
    predictions.predictions,
    coupling.coupling,
    ports.ports,
    trust.trust,
)


def write_report(
    results: Results,
    warnings: list[str],
    jobs: int | None = None,
    observer: Observer | None = None,
    format: str = "png",
    has_explorer: bool = False,
) -> Path:
    """Write report.html and figures/ beside the results, and return the page's path."""
    view, observer = View(results), observer or Observer()
    sections = [answer.answer(view), *paper_sections(view), overview.overview(view, warnings)]
    if has_explorer:
        link = Link("Explore the arrays by hand: steer, taper and fail their elements", EXPLORER)
        next(section for section in sections if section.items).items.append(link)
    sections += [section(view) for section in SECTIONS if view.solved]
    path = results.path.with_name(REPORT)
    write_page(
        path, view.study.title or view.study.name, view.study.description, sections, jobs, observer, format
    )
    return path
