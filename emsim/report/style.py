"""How every figure looks, and the drawing steps that several share."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # only the process that draws pays for importing Matplotlib
    Axes = Figure = Any

# Distinct under the common colour-vision deficiencies.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
GREY = "#9AA3AF"
BROADSIDE = "Angle from broadside (deg)"
FREQUENCY = "Frequency (MHz)"


def styled() -> AbstractContextManager[None]:
    import matplotlib.style
    from cycler import cycler

    settings = {
        "font.size": 9.5,
        "axes.titlesize": 10,
        "axes.grid": True,
        "grid.color": "#E3E7EE",
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
        "legend.frameon": False,
        "pdf.fonttype": 42,  # journals ask for real fonts
        "path.simplify_threshold": 0.3,
        "text.parse_math": False,  # a $ in a name is a dollar sign
    }
    return matplotlib.style.context(["default", settings])


def panels(count: int, columns: int = 2, height: float = 2.8, **options: Any) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches tall."""
    from matplotlib.figure import Figure

    from emsim.report.panel import Panel

    options.setdefault("subplot_kw", {"axes_class": Panel})
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((9.8, height * rows + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def short(name: str, width: int = 44) -> str:
    """A name fit for a legend, which would hide one that starts with an underscore."""
    text = " ".join(name.split())
    text = text if len(text) <= width else text[: width - 1] + "…"
    return " " + text if text.startswith("_") else text


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the figure for all of its panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        columns = max(1, min(columns, len(entries), 125 // (8 + max(map(len, entries)))))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def against_frequency(axes: Axes, hertz: Sequence[float], values: ArrayLike, **options: Any) -> None:
    options.setdefault("marker", "o" if len(hertz) < 25 else "")
    axes.plot(np.array(hertz) / 1e6, values, **options)
    axes.set_xlabel(FREQUENCY)


def pattern_axes(axes: Axes, top: float, depth: float, ylabel: str = "Gain (dBi)", title: str = "") -> None:
    from matplotlib.ticker import MultipleLocator

    axes.xaxis.set_major_locator(MultipleLocator(30))
    axes.set(xlim=(-90, 90), ylim=(top - depth, top + 3), title=title, xlabel=BROADSIDE, ylabel=ylabel)


def whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True)


def heat_map(axes: Axes, x: ArrayLike, y: ArrayLike, values: ArrayLike, **options: Any) -> Any:
    """`values[y, x]` on an even grid."""
    xs, ys = np.asarray(x), np.asarray(y)
    dx, dy = (np.ptp(axis) / (2 * max(1, len(axis) - 1)) or 0.5 for axis in (xs, ys))
    axes.grid(False)
    extent = (xs[0] - dx, xs[-1] + dx, ys[0] - dy, ys[-1] + dy)
    options.setdefault("interpolation", "nearest")
    return axes.imshow(values, extent=extent, origin="lower", interpolation_stage="data", **options)


def polar_axes(axes: Any, top: float, title: str, depth: float = 30) -> None:
    """Zero at the right, and gain in rings of 10 dB."""
    outer = 5 * math.ceil(top / 5)
    axes.set(ylim=(outer - depth, outer), yticks=np.arange(outer - depth + 10, outer + 1, 10), title=title)
    axes.set_thetagrids(range(0, 360, 30), [f"{(a + 179) % 360 - 179}°" for a in range(0, 360, 30)])
    axes.set_rlabel_position(135)
