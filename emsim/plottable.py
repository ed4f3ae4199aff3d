"""The `plot` method of arrays, cuts and maps."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plottable:
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on a new figure, and return the axes. `options` go to Matplotlib."""
        # All drawing lives in the report's package, which is loaded only now.
        return importlib.import_module("emsim.report.plots").plot(self, ax, **options)
