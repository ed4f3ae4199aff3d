"""Decorators that add a kind to emsim, and the types for its arguments. docs/extending.md has recipes."""

from emsim.analysis.evaluation import DrivenArray
from emsim.formats.request import Request
from emsim.registry import DISTRIBUTIONS as distribution
from emsim.registry import ELEMENTS as element
from emsim.registry import EXPORTS as export_format
from emsim.registry import LAYOUTS as layout
from emsim.registry import METRICS as metric
from emsim.registry import TAPERS as taper
from emsim.units import Complex, Frequency, Length

__all__ = [
    "Complex",
    "DrivenArray",
    "Frequency",
    "Length",
    "Request",
    "distribution",
    "element",
    "export_format",
    "layout",
    "metric",
    "taper",
]
