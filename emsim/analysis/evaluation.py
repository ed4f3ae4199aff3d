"""Everything that a run keeps for one excitation of one solved case."""

from dataclasses import dataclass, replace

import numpy as np

from emsim.analysis.aperture import CURVES, NearCut, fit_taper, near_cut
from emsim.analysis.excitation import Excitation
from emsim.analysis.hemisphere import highest_lobes
from emsim.analysis.patterns import Cut, cut, cut_angles
from emsim.analysis.scan import reflection_db
from emsim.constants import Complexes
from emsim.solvers.currents import WireCurrents
from emsim.solvers.solution import Solution, decibels, survey_sphere

METRICS = (
    "gain_dbi",
    "realized_gain_dbi",
    "beamwidth_deg",
    "sidelobe_db",
    "sidelobe_deg",
    "power_balance",
    *(f"taper_rms_{curve}" for curve in CURVES),
    *(f"uncoupled_taper_rms_{curve}" for curve in CURVES),
    "gain_anywhere_dbi",
    "beam_deg",
    "beam_azimuth_deg",
    "beamwidth_across_deg",
    "sidelobe_azimuth_deg",
    "worst_active_s11_db",
    "worst_port",
    "uncoupled_sidelobe_db",
    "uncompensated_sidelobe_db",
    "uncompensated_realized_gain_dbi",
    "uncompensated_worst_active_s11_db",
)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`metrics` holds those of METRICS that apply.

    `cuts` has "along" and "across" through the beam; for an array "uncoupled"; and "uncompensated"
    if the excitation is compensated. `near_cuts` has "coupled" and "uncoupled" for a density taper.
    """

    waves: Complexes
    metrics: dict[str, float]
    cuts: dict[str, Cut]
    near_cuts: dict[str, NearCut]


def _pattern(solution: Solution, waves: Complexes, design: Excitation) -> tuple[dict[str, float], Cut]:
    """The beam's figures, and the cut along the array through it."""
    aimed = _Aimed(waves, design.elevation_deg, design.azimuth_deg)
    if solution.array.frame.two_dimensional:
        main, side = highest_lobes(solution, aimed)
        along = replace(cut(solution, waves, at=main.azimuth_deg), aim=main.elevation_deg)
        metrics = {
            "gain_dbi": main.gain_dbi,
            "beam_deg": main.elevation_deg,
            "beam_azimuth_deg": main.azimuth_deg,
        }
        if side is not None:
            metrics |= {
                "sidelobe_db": side.gain_dbi - main.gain_dbi,
                "sidelobe_deg": side.elevation_deg,
                "sidelobe_azimuth_deg": side.azimuth_deg,
            }
    else:
        angles = cut_angles(solution)
        if solution.array.frame.shape == "single":  # an element's back lobe is worth seeing
            angles = np.linspace(-180, 180, len(angles) // 2 + 1)
        along = cut(solution, aimed, angles)
        beam = along.beam
        metrics = {
            "gain_dbi": beam.peak_db,
            "beam_deg": beam.angle_deg,
            "sidelobe_db": beam.sidelobe_db,
            "sidelobe_deg": beam.sidelobe_deg,
        }
    reflection = np.abs(solution.active_reflection(waves))
    return metrics | {
        "beamwidth_deg": along.beam.beamwidth_deg,
        "realized_gain_dbi": metrics["gain_dbi"]
        + float(decibels(along.accepted_power / along.available_power)),
        "worst_active_s11_db": float(reflection_db(np.nanmax(reflection))),
        "worst_port": int(np.nanargmax(np.round(reflection, 7))) + 1,
    }, along


@dataclass(frozen=True, eq=False)
class _Aimed:
    """Waves already worked out, with the direction that they were meant for."""

    given: Complexes
    elevation_deg: float
    azimuth_deg: float

    def waves(self, solution: Solution) -> Complexes:
        return self.given


def evaluate(solution: Solution, excitation: Excitation, cut_distance: float) -> Evaluation:
    array, waves = solution.array, excitation.waves(solution)
    metrics, along = _pattern(solution, waves, excitation)
    radiated, strongest = survey_sphere(solution, waves)
    metrics["power_balance"] = radiated / along.accepted_power
    metrics["gain_anywhere_dbi"] = max(
        metrics["gain_dbi"], float(decibels(4 * np.pi * strongest / along.accepted_power))
    )
    azimuths = (
        cut_angles(solution, across=True) if array.frame.two_dimensional else np.linspace(-180, 180, 361)
    )
    across = cut(solution, waves, azimuths, plane="across", at=metrics["beam_deg"])
    cuts = {"along": along, "across": replace(across, aim=metrics.get("beam_azimuth_deg", 0.0))}
    metrics["beamwidth_across_deg"] = cuts["across"].beam.beamwidth_deg

    plain = replace(excitation, compensate=False)
    if len(array) > 1:
        alone = solution.uncoupled()
        ideal, cuts["uncoupled"] = _pattern(alone, plain.waves(alone), plain)
        metrics["uncoupled_sidelobe_db"] = ideal.get("sidelobe_db", np.nan)
    if excitation.compensate:
        before, cuts["uncompensated"] = _pattern(solution, plain.waves(solution), plain)
        for name in ("sidelobe_db", "realized_gain_dbi", "worst_active_s11_db"):
            metrics[f"uncompensated_{name}"] = before.get(name, np.nan)

    near_cuts = {}
    equal_drive = replace(plain, drive="matched", port_weights=None) == Excitation()
    tapered = array.layout.taper is not None and array.frame.shape == "linear" and len(array.driven) >= 4
    if tapered and equal_drive and isinstance(solution.radiator, WireCurrents):
        near_cuts["coupled"] = near_cut(solution, cut_distance, waves)
        near_cuts["uncoupled"] = near_cut(solution.uncoupled(), cut_distance, plain)
        for name, prefix in (("coupled", ""), ("uncoupled", "uncoupled_")):
            metrics |= {
                f"{prefix}taper_rms_{c}": fit.rms for c, fit in fit_taper(array, near_cuts[name]).items()
            }
    return Evaluation(waves, {k: v for k, v in metrics.items() if np.isfinite(v)}, cuts, near_cuts)
