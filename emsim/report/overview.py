"""The summary table, and what the reader should be warned of."""

from emsim.report.page import Item, Notes, Section, Table, megahertz, number
from emsim.report.view import View
from emsim.sequences import spread

COLUMNS = {
    "gain_dbi": ("Gain (dBi)", 2),
    "realized_gain_dbi": ("Realised gain (dBi)", 2),
    "beam_deg": ("Beam at (deg)", 1),
    "beamwidth_deg": ("Beamwidth (deg)", 2),
    "sidelobe_db": ("Highest sidelobe (dB)", 2),
    "sidelobe_deg": ("at (deg)", 1),
    "worst_active_s11_db": ("Worst active S11 (dB)", 1),
    "power_balance": ("Power balance", 3),
}
MOST_NOTES = 12
BALANCE_WITHIN = 0.04


def cautions(view: View) -> list[str]:
    """Notes from the files, the model checks and the solvers, and any doubtful power balance."""
    results, found = view.results, list(view.study.notes)
    missing = sum(
        len(view.plan(name).frequencies) - len(results.frequencies(name)) for name in view.study.plans
    )
    if missing:
        found.append(f"{missing} cases failed and are left out; emsim status names them")
    for name in view.featured:
        frequencies = results.frequencies(name)
        found += [f"{name}: {finding.message}" for finding in view.plan(name).findings]
        notes = (note for f in spread(frequencies, 50) for note in results.record(name, f).notes)
        found += [f"{name}: {note}" for note in notes]
        elsewhere = view.series(name, "gain_anywhere_dbi", view.shown(name)) - view.series(
            name, "gain_dbi", view.shown(name)
        )
        if elsewhere.min() > 1:
            found.append(
                f"{name} radiates at least {elsewhere.min():.1f} dB more in some other direction than in "
                "the beam reported "
                "here; if that is its main beam, set boresight or rotations"
            )
    for name, apart in view.cross_checks.items():
        if apart is not None and apart.exceeds(view.plan(name).tolerance):
            found.append(
                f"{view.plan(name).of}: whole-array PyNEC differs by {apart.s:.1e} in S and by "
                f"{max(apart.far_field, apart.near_field):.1%} of the peak field, which is more than the "
                "tolerance allows; compare a run with --solver nec"
            )
    return list(dict.fromkeys(found + balance_cautions(view)))


def balance_cautions(view: View) -> list[str]:
    worst: dict[str, tuple[float, str]] = {}
    for name in view.solved:
        balance, plan = view.series(name, "power_balance"), view.plan(name)
        excess = abs(balance - 1) if plan.array.lossless else balance - 1
        if excess.max() > max(BALANCE_WITHIN, worst.get(plan.of or name, (0, ""))[0]):
            index = excess.argmax()
            worst[plan.of or name] = (
                excess.max(),
                (
                    f"{name} radiates {balance[index]:.3f} of the power that it accepts at "
                    f"{megahertz(view.results.frequencies(name)[index])} MHz, so its gain is off by as much; "
                    "a finer mesh at the feed, or for a patch a smaller tolerance, may mend it"
                ),
            )
    return [message for _, message in worst.values()]


def overview(view: View, notes: list[str]) -> Section:
    items: list[Item] = []
    if notes:
        more = f"and {len(notes) - MOST_NOTES} more; emsim check lists the model's"
        items.append(Notes([*notes[:MOST_NOTES], more] if len(notes) > MOST_NOTES else notes))
    several = any(len(view.plan(name).excitations) > 1 for name in view.featured)
    rows = []
    for name in spread(view.featured, 40):
        for excitation in view.plan(name).excitations:
            for frequency in view.shown(name):
                metrics = view.results.metrics(name, frequency, excitation)
                cells = [number(metrics[key], digits) for key, (_, digits) in COLUMNS.items()]
                rows.append([name, *[excitation] * several, megahertz(frequency), *cells])
    header = ["Array", *["Excitation"] * several, "MHz", *(title for title, _ in COLUMNS.values())]
    caption = (
        "Gain counts accepted power, and realised gain available power. The sidelobe is the highest lobe "
        "outside the "
        "main beam, grating lobes included. summary.csv has every case."
    )
    return Section(
        "Summary",
        [*items, Table(caption, header, rows, 1 + several, folded=len(rows) > 48)] if rows else items,
    )
