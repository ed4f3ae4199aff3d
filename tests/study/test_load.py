import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SMALL_STUDY

import emsim
from emsim.study.load import read_study
from emsim.study.model import Study
from emsim.study.source import shipped


def keys(path):
    return [case.key for case in emsim.load_study(path).cases]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("radius", "raduis", ("line 7, element.raduis", "did you mean 'radius'")),
        ("frequencies", "frequencys", ("line 2, frequencys", "did you mean 'frequencies'")),
        ('"280 MHz"', "280", ("line 2, frequencies", "no unit")),
        ('"280 MHz"', '"280"', ("line 2, frequencies", "no unit")),
        ('"280 MHz"', '"1,280 MHz"', ("thousands or decimals",)),
        ('"470 mm"', "470 mm", ("line 6", "in quotes")),
        ('"470 mm"', '"470 MHz"', ("element.length", "unknown unit")),
        ("pedestal = 0.3", "pedestal = -0.2", ("line 17, arrays.tapered.layout", "makes f(x) negative")),
        ("count = 6", "count = 6.5", ("arrays.even.layout.count", "whole number")),
        ("count = 6", "count = 999999999", ("the limit is 100,000",)),
        ("spacing = 0.7", "spacing = 7000", ("arrays.even", "bare numbers are metres")),
        ("count = 6, ", "", ("count is missing",)),
        ('"uniform"', '"unifrom"', ("did you mean 'uniform'",)),
        ("spacing = 0.7", "spacing = 0.3", ("arrays.even", "the dipole of element 1", "collide")),
        (
            "plain = {}",
            "plain = { weights = [1, 2] }",
            ("line 13, arrays.even.excitations.plain", "2 weights"),
        ),
        (
            "[arrays.tapered]",
            '[arrays.tapered]\nexcitation = { kind = "chebyshev", sidelobe_db = 30 }',
            ("equal spacing",),
        ),
        (
            "[arrays.tapered]",
            "[arrays.tapered]\nsmall_array = 2",
            ("arrays.tapered.small_array", "equal spacing"),
        ),
        (
            "[arrays.tapered]",
            "[arrays.tapered]\nsweep.layout.pedestal = [0.2, -1]",
            ("pedestal=-1", "negative"),
        ),
        ("[arrays.tapered]", "[arrays.tapered]\nsweep.layout.pedestol = [0.2]", ("did you mean 'pedestal'",)),
        (
            "x = -0.25",
            'kind = "sommerfeld"',
            (
                "no ground of kind",
                "average",
            ),
        ),
        (
            '["280 MHz", "300 MHz"]',
            '{ start = "1 Hz", stop = "1 GHz", step = "1 Hz" }',
            ("the limit is 10,000",),
        ),
        (
            'kind = "uniform", count = 6, spacing = 0.7',
            'kind = "positions", file = "gone.csv"',
            ("gone.csv: cannot read",),
        ),
    ],
)
def test_a_bad_study_gets_one_message_before_anything_is_written(cli, tmp_path, old, new, words):
    (tmp_path / "s.toml").write_text(SMALL_STUDY.replace(old, new))
    assert cli("run", "s.toml", "-o", "out").refused("s.toml", *words)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_users_save_it_is_the_same_study(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(SMALL_STUDY)
    loose = (
        SMALL_STUDY.replace("280 MHz", "0.28 ghz")
        .replace("300 MHz", "300MHz")
        .replace("470 mm", "47cm")
        .replace("2 mm", "0,2 cm")
    )
    (tmp_path / "b.toml").write_bytes(("# Länge\n" + loose).replace("\n", "\r\n").encode(encoding))
    assert keys(tmp_path / "a.toml") == keys(tmp_path / "b.toml")


def test_tables_named_elements_and_sweeps(tmp_path):
    (tmp_path / "z.csv").write_text("z (mm)\n0\n700\n1500\n")
    (tmp_path / "w.csv").write_text("dB,phase\n0,0\n-20,90\n0,0\n")
    (tmp_path / "f.csv").write_text("f\n1\n1\n")
    (tmp_path / "s.toml").write_text("""
        frequencies = { start = "280 MHz", stop = "300 MHz", points = 3 }
        element = "fed"
        elements.fed = { kind = "dipole", length = 0.47, radius = 0.001 }
        elements.back = { kind = "rod", length = 0.5, radius = 0.001 }
        arrays.table = { layout = { kind = "positions", file = "z.csv" }, excitation = { file = "w.csv" } }
        [arrays.flat.layout]
        kind = "density-taper"
        count = 3
        length = 2
        distribution = { kind = "samples", file = "f.csv" }
        [arrays.mixed]
        element = ["fed", "back"]
        layout = { kind = "positions", positions = [[0, 0, 0], ["-20 cm", 0, 0]] }
        [arrays.swept]
        layout = { kind = "uniform", spacing = 0.7 }
        sweep = { layout.count = { start = 2, stop = 4, step = 2 }, "element.length" = ["46 cm", 0.48] }
    """)
    study = emsim.load_study(tmp_path / "s.toml")
    assert study.frequencies == (280e6, 290e6, 300e6)
    assert study.arrays["table"].positions[:, 2].tolist() == [0, 0.7, 1.5]
    assert study.plans["table"].excitations["weights"].weights == pytest.approx([1, 0.1j, 1])
    assert study.arrays["flat"].positions[:, 2].tolist() == [-1, 0, 1]
    assert study.arrays["mixed"].port_count == 1
    swept = [
        (p.parameters, len(p.array), p.array.kinds[0].wires[0].length)
        for p in study.plans.values()
        if p.parameters
    ]
    assert swept == [
        ({"layout.count": n, "element.length": size}, n, size) for n in (2, 4) for size in (0.46, 0.48)
    ]


@pytest.mark.parametrize("name", shipped())
def test_shipped_studies_are_sound_and_survive_being_stored(name):
    study = emsim.load_study(name)
    assert [finding for key in study.arrays for finding in study.plans[key].findings] == []
    stored = Study.from_json(study.to_json())
    assert [case.key for case in stored.cases] == [case.key for case in study.cases]
    assert stored.to_json() == study.to_json()


def test_an_edited_copy_loses_the_papers_verdict(cli, tmp_path):
    assert cli("init", "dta").status == 0
    assert emsim.load_study("dta.toml").paper == "dta"
    edited = (tmp_path / "dta.toml").read_text().replace("pedestal = 0.1", "pedestal = 0.15")
    (tmp_path / "dta.toml").write_text(edited)
    assert emsim.load_study("dta.toml").paper == ""
    assert cli("init", "dta").refused("exists already")
    assert (tmp_path / "dta.toml").read_text() == edited


VALUES = [
    "0",
    "-1",
    "1",
    "1e300",
    "nan",
    '""',
    '"x"',
    "[]",
    "[[]]",
    "[1, 2]",
    "{}",
    "true",
    "2020-01-01",
    "{ kind = 1 }",
]
KEYS = [
    "rotations",
    "boresight",
    "excitation",
    "element",
    "ground",
    "sweep",
    "small_array",
    "solver",
    "tolerance",
    "excitation.null_fill",
]


@settings(max_examples=250)
@given(st.integers(0, 40), st.sampled_from(VALUES), st.sampled_from([None, None, *KEYS]))
def test_a_mutated_study_loads_or_gives_one_of_our_errors(tmp_path, place, value, key):
    spots = list(re.finditer(r'(?<== )("[^"]*"|-?[\d.]+|\{\})', SMALL_STUDY))
    spot = spots[place % len(spots)]
    text = (
        f"{SMALL_STUDY}{key} = {value}\n"
        if key
        else SMALL_STUDY[: spot.start()] + value + SMALL_STUDY[spot.end() :]
    )
    (tmp_path / "m.toml").write_text(text)
    try:
        assert read_study(tmp_path / "m.toml").cases
    except emsim.InputError as error:
        assert "m.toml" in str(error)
