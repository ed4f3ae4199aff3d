"""The wire models, the layouts and their f(x)."""

import numpy as np

from emsim.analysis.near_cuts import intended
from emsim.constants import C0, Floats
from emsim.geometry.array import Antenna, Array
from emsim.geometry.segments import Segments
from emsim.report.page import Item, Plot, Section, Table, megahertz, number
from emsim.report.style import COLOURS, GREY, Axes, Figure, legend, panels, short
from emsim.report.view import View
from emsim.sequences import spread
from emsim.units import format_length

MOST_ROWS = 128


def draw_wires(
    axes: Axes, segments: Segments, basis: Floats, colour: str, width: float, label: str = ""
) -> None:
    """The segments projected on two rows of `basis`."""
    ends = np.stack(
        [segments.start @ basis.T, segments.end @ basis.T, np.full((len(segments), 2), np.nan)], axis=1
    )
    axes.plot(*ends.reshape(-1, 2).T, "-", color=colour, linewidth=width, label=label)


def draw_element(axes: Axes, element: Antenna) -> None:
    """In the plane in which it is widest, or obliquely if it is flat in none."""
    segments = element.segments
    half = segments.box[1]
    depth = 1 if half[1] == half.min() else int(half.argmin())
    across, up = (axis for axis in range(3) if axis != depth)
    basis = np.eye(3)[[across, up]]
    oblique = half[depth] > 0.02 * half.max()
    basis[:, depth] = (0.42, 0.28) if oblique else 0
    scale, unit = (1e3, "mm") if half.max() < 1 else (1.0, "m")
    basis *= scale
    draw_wires(axes, segments, basis, COLOURS[0], 1.8, "conductor")
    if 0 < element.segment_count < 400:
        axes.plot(*(segments.ends @ basis.T).T, ".", color="black", markersize=2, label="segment ends")
    for ends in element.links:
        axes.plot(*(ends @ basis.T).T, "--", color=COLOURS[2], label="feeder")
    if element.ports:
        axes.plot(*(element.port_points @ basis.T).T, "o", color=COLOURS[1], markersize=7, label="port")
    view = f", {'xyz'[depth]} drawn obliquely" if oblique else ""
    axes.set(xlabel=f"{'xyz'[across]} ({unit}){view}", ylabel=f"{'xyz'[up]} ({unit})")
    axes.set_title(f"{short(element.name)}: {element.mesh}")
    axes.set_aspect("equal", "datalim")


def elements_figure(elements: list[Antenna]) -> Figure:
    figure, axes = panels(len(elements), 2 if len(elements) in (2, 4) else 3, 3.3)
    for panel, element in zip(axes, elements, strict=True):
        draw_element(panel, element)
    legend(figure)
    return figure


def lines_figure(arrays: dict[str, Array]) -> Figure:
    """Linear arrays one above the other, each with its wires."""
    figure, (axes,) = panels(1, 1, 0.5 + 0.45 * len(arrays))
    for row, array in enumerate(arrays.values()):
        frame, segments = array.frame, array.segments
        depth = max((frame.boresight, frame.across), key=lambda axis: np.ptp(segments.ends @ axis).round(9))
        local = (segments.ends - array.centre) @ depth
        height = 0.6 / (np.ptp(local) or 1)
        shift = np.array(
            [
                -array.centre @ frame.up,
                -row - (array.centre @ depth + (local.max() + local.min()) / 2) * height,
                0,
            ]
        )
        flat = segments.placed(np.array([frame.up, depth * height, np.zeros(3)]), shift)
        draw_wires(axes, flat, np.eye(3)[:2], COLOURS[row % len(COLOURS)], 0.8)
    axes.set_yticks(-np.arange(len(arrays)), [short(name, 28) for name in arrays])
    axes.set(xlabel="Position along the array (m)", ylim=(0.5 - len(arrays), 0.5))
    return figure


def _planes_figure(view: View, names: list[str]) -> Figure:
    figure, axes = panels(len(names), 2, 4.2)
    for panel, name in zip(axes, names, strict=True):
        array = view.array(name)
        basis = np.array([array.frame.across, array.frame.up])
        draw_wires(panel, array.segments, basis, COLOURS[0], 0.8)
        panel.plot(*(array.positions[array.driven] @ basis.T).T, ".", color=COLOURS[1], markersize=3)
        panel.set(
            xlabel="Across (m)",
            ylabel="Up (m)",
            title=f"{short(name)}: {len(array)} elements",
            aspect="equal",
        )
    return figure


def _tapers_figure(view: View, names: list[str]) -> Figure:
    figure, (curves, gaps) = panels(2)
    for name in names:
        array = view.array(name)
        assert array.layout.taper is not None
        x, along = array.layout.taper[0], np.sort(array.along)
        curves.plot(x, intended(array, x), label=short(name))
        gaps.plot((along[1:] + along[:-1]) / 2, 1e3 * np.diff(along), marker=".")
    gaps.axhline(1e3 * np.diff(along).mean(), color=GREY, linestyle="--", label="mean spacing")
    curves.set(xlabel="Position along the array (m)", ylabel="f(x) / f(0)", ylim=(0, None))
    gaps.set(xlabel="Position along the array (m)", ylabel="Spacing (mm)")
    legend(figure, 6)
    return figure


def position_table(arrays: dict[str, Array], frequency: float) -> Table:
    """Symmetric arrays of one size are listed from the centre outwards, as is usual."""
    columns = [np.sort(array.along) * frequency / C0 for array in arrays.values()]
    halved = len(set(map(len, columns))) == 1 and all(np.allclose(x, -x[::-1], atol=1e-6) for x in columns)
    first = 1 - len(columns[0]) % 2 if halved else 1
    columns = [x[len(x) // 2 :] for x in columns] if halved else columns
    rows = [
        [
            f"x{index + first}" if halved else str(index + 1),
            *(number(x[index], 3) if index < len(x) else "" for x in columns),
        ]
        for index in range(min(MOST_ROWS, max(map(len, columns))))
    ]
    caption = (
        f"Element positions in wavelengths of {megahertz(frequency)} MHz ({format_length(C0 / frequency)})"
    )
    caption += (
        ", from the centre outwards; the other half mirrors them."
        if halved
        else ", from the middle of the array."
    )
    if max(map(len, columns)) > MOST_ROWS:
        caption += f" The first {MOST_ROWS} are shown; results.h5 has all."
    return Table(caption, ["Element", *arrays], rows, folded=len(rows) > 20)


def models(view: View) -> Section:
    kinds = spread(list(dict.fromkeys(kind for name in view.featured for kind in view.array(name).kinds)), 6)
    items: list[Item] = [Plot("element models", "The elements as they were solved.", elements_figure, kinds)]
    grounds = {name: ground for name in view.arrays + view.elements if (ground := view.array(name).ground)}
    for ground in dict.fromkeys(grounds.values()):
        names = "; ".join(name for name in grounds if grounds[name] == ground)
        items.append(f"Over {ground}: {names}.")
    linear = {name: view.array(name) for name in view.lines}
    if linear:
        items.append(Plot("layouts", "The linear arrays; their depth is not to scale.", lines_figure, linear))
    if planar := view.planes:
        items.append(
            Plot("planar layouts", "The layouts, seen from boresight.", _planes_figure, view, planar)
        )
    if tapers := [name for name, array in linear.items() if array.layout.taper is not None]:
        caption = (
            "The intended distributions f(x) on the stretched aperture, and the spacings that imitate them."
        )
        items.append(Plot("density tapers", caption, _tapers_figure, view, tapers))
    if linear:
        items.append(position_table(linear, view.plan(next(iter(linear))).frequencies[0]))
    return Section("Models", items)
