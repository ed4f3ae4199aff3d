"""Metrics of the far field and the match, and the same without coupling or compensation."""

from collections.abc import Callable

import numpy as np

from emsim.analysis.evaluation import DrivenArray
from emsim.analysis.near_cuts import CURVES, fit_taper
from emsim.analysis.scan import reflection_db
from emsim.registry import METRICS
from emsim.solvers.solution import decibels

Metric = Callable[[DrivenArray], float | None]


def _reflection(case: DrivenArray) -> np.ndarray:
    return np.abs(case.solution.active_reflection(case.drive))


def _taper_rms(curve: str) -> Metric:
    return lambda case: None if case.near_cut is None else fit_taper(case.array, case.near_cut)[curve].rms


def _of(variant: str, metric: Metric) -> Metric:
    return lambda case: None if getattr(case, variant) is None else metric(getattr(case, variant))


_METRICS: dict[str, Metric] = {
    "gain_dbi": lambda case: case.beam.gain_dbi,
    "realized_gain_dbi": lambda case: (
        case.beam.gain_dbi + float(decibels(case.along.accepted_power / case.along.available_power))
    ),
    "beam_deg": lambda case: case.beam.elevation_deg,
    "beam_azimuth_deg": lambda case: case.beam.azimuth_deg,
    "beamwidth_deg": lambda case: case.along.beam.beamwidth_deg,
    "beamwidth_across_deg": lambda case: case.across.beam.beamwidth_deg,
    "sidelobe_db": lambda case: case.sidelobe.gain_dbi - case.beam.gain_dbi,
    "sidelobe_deg": lambda case: case.sidelobe.elevation_deg,
    "sidelobe_azimuth_deg": lambda case: case.sidelobe.azimuth_deg,
    "power_balance": lambda case: case.sphere_survey[0] / case.along.accepted_power,
    "gain_anywhere_dbi": lambda case: max(
        case.beam.gain_dbi, float(decibels(4 * np.pi * case.sphere_survey[1] / case.along.accepted_power))
    ),
    "worst_active_s11_db": lambda case: float(reflection_db(np.nanmax(_reflection(case)))),
    "worst_port": lambda case: int(np.nanargmax(np.round(_reflection(case), 7))) + 1,
    **{f"taper_rms_{curve}": _taper_rms(curve) for curve in CURVES},
}
for _variant, _names in {
    "uncoupled": ["sidelobe_db", *(f"taper_rms_{curve}" for curve in CURVES)],
    "uncompensated": ["sidelobe_db", "realized_gain_dbi", "worst_active_s11_db"],
}.items():
    _METRICS |= {f"{_variant}_{name}": _of(_variant, _METRICS[name]) for name in _names}
for _name, _metric in _METRICS.items():
    METRICS(_name)(_metric)
