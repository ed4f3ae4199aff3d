"""How far to trust the run: power balance, mesh convergence, and a cross-check by whole-array PyNEC."""

import numpy as np

from emsim.analysis.scan import reflection_db
from emsim.constants import Floats
from emsim.report.page import Item, Plot, Section, Table, megahertz, number
from emsim.report.style import Figure, against_frequency, legend, panels, short
from emsim.report.view import View
from emsim.solvers.power import BALANCE_WITHIN


def _balance(view: View, name: str) -> Floats:
    """Where the losses are not known, the radiated share alone."""
    accounted = view.series(name, "power_accounted")
    return np.where(np.isnan(accounted), view.series(name, "power_balance"), accounted)


def _balance_figure(view: View) -> Figure:
    figure, (axes,) = panels(1, 1, 2.6)
    low, high = 1 - BALANCE_WITHIN, 1 + BALANCE_WITHIN
    axes.axhspan(low, high, color="#EAF5EE", label=f"{low:g} to {high:g}")
    for name in view.elements + view.arrays:
        against_frequency(axes, view.results.frequencies(name), _balance(view, name), label=short(name))
    axes.set_ylabel("Radiated and lost / accepted power")
    legend(figure, 5)
    return figure


def _soundness(view: View) -> Table:
    rows = []
    for name in view.elements + view.arrays:
        balance, frequencies = _balance(view, name), view.results.frequencies(name)
        records = [view.results.record(name, f) for f in frequencies]
        several = view.array(name).port_count > 1
        matrices = (view.results.solution(name, f).s for f in view.shown(name))
        asymmetry = f"{max(np.abs(s - s.T).max() for s in matrices):.1e}" if several else ""
        estimate = max(record.error_estimate or 0 for record in records)
        solvers = ", ".join(dict.fromkeys(record.solver for record in records))
        rows.append(
            [
                name,
                solvers,
                number(balance.min(), 3),
                number(balance.max(), 3),
                asymmetry,
                f"{estimate:.1e}" if estimate else "",
            ]
        )
    header = [
        "Model",
        "Solver",
        "Least balance",
        "Greatest balance",
        "Largest |Sij - Sji|",
        "Estimated error of S",
    ]
    caption = (
        "The balance is the power that is radiated or lost, over that accepted: 1 for any sound model. "
        "The solvers do not impose reciprocity, so it is a check too. The estimate is what the fast "
        "solver's reduction may add."
    )
    return Table(caption, header, rows, 2)


def _meshes_figure(view: View, names: list[str]) -> Figure:
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        for key in (name, *view.serving(name, "mesh")):
            level = reflection_db(view.results.s(key)[:, 0, 0])
            label = f"{view.array(key).kinds[0].mesh}: {level.min():.1f} to {level.max():.1f} dB"
            against_frequency(panel, view.results.frequencies(key), level, label=label)
        panel.set(title=short(name), ylabel="|S11| (dB)")
        panel.legend(fontsize="small")
    return figure


def _meshes(view: View) -> list[Item]:
    rows = []
    for name in view.elements:
        finer = view.serving(name, "mesh")
        for frequency in view.shown(name) if finer else ():
            base = view.results.solution(name, frequency).s
            for key in (key for key in (name, *finer) if frequency in view.results.frequencies(key)):
                solution, metrics = (
                    view.results.solution(key, frequency),
                    view.results.metrics(key, frequency),
                )
                z = solution.z[0, 0]
                rows.append(
                    [
                        name,
                        megahertz(frequency),
                        solution.array.kinds[0].mesh,
                        f"{z.real:.1f}{z.imag:+.1f}j",
                        number(float(reflection_db(solution.s[0, 0]))),
                        number(np.abs(solution.s - base).max(), 3) if key != name else "",
                        number(metrics["gain_dbi"], 2),
                        number(np.fmax(metrics["power_accounted"], metrics["power_balance"]), 3),
                    ]
                )
    header = [
        "Element",
        "MHz",
        "Mesh",
        "Impedance (ohm)",
        "S11 (dB)",
        "Change in S",
        "Gain (dBi)",
        "Power balance",
    ]
    caption = (
        "Mesh convergence: the element on other meshes. The change shows how far S11 is to be believed. "
        "It is largest for a thick wire, whose feed gap shrinks with its segment, and near a sharp resonance."
    )
    items: list[Item] = [Table(caption, header, rows)] if rows else []
    banded = [
        name
        for name in view.elements
        if any(len(view.results.frequencies(key)) > 6 for key in view.serving(name, "mesh"))
    ]
    if banded:
        items.append(
            Plot(
                "mesh convergence",
                "The elements' match over the band, on each mesh.",
                _meshes_figure,
                view,
                banded,
            )
        )
    return items


def _reference(view: View) -> list[Item]:
    rows = []
    for name, found in view.results.cross_checks.items():
        checked, frequency = view.plan(name).of, view.plan(name).frequencies[0]
        if found is None:
            return [f"There is no cross-check: {checked} was itself solved by whole-array PyNEC."]
        seconds = [number(view.results.record(key, frequency).seconds, 2) for key in (checked, name)]
        fields = [number(100 * miss, 3) for miss in (found.far_field, found.near_field)]
        rows.append(
            [checked, megahertz(frequency), f"{found.s:.1e}", number(found.gain_db, 4), *fields, *seconds]
        )
    header = [
        "Array",
        "MHz",
        "Largest difference in S",
        "Gain (dB)",
        "Far field (% of peak)",
        "Near field (% of peak)",
    ]
    caption = "One case solved again by whole-array PyNEC: the differences, under uniform drive."
    return [Table(caption, [*header, "coupled (s)", "nec (s)"], rows)] if rows else []


def trust(view: View) -> Section:
    items: list[Item] = [_soundness(view)]
    if any(len(view.results.frequencies(name)) > 1 for name in view.elements + view.arrays):
        items.append(Plot("power balance", "Power balance over the band.", _balance_figure, view))
    versions = ", ".join(
        f"{name} {version}" for name, version in view.results.versions.items() if name != "format"
    )
    return Section(
        "How far to trust it", [*items, *_meshes(view), *_reference(view), f"Gathered with {versions}."]
    )
