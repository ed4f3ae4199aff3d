import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emsim
from emsim import InputError

CLEAN = "x,y,z\n0,0.25,-1.5\n0,0,0.128\n0.5,0,1.234\n"
EXPECTED = [[0, 0.25, -1.5], [0, 0, 0.128], [0.5, 0, 1.234]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs in UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "blanks": CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "a declared separator": "sep=;\n" + GERMAN,
    "a title and empty rows": ("Größe, Messung 3;;\n;;\n" + GERMAN.replace("\n0;0;", "\n;;\n\n0;0;")).encode(
        "cp1252"
    ),
    "a trailing minus": CLEAN.replace("-1.5", "1.5-"),
    "comment rows": CLEAN + "# measured, 3 times\n",
    "units twice": "x (m),y (m),z (m)\nm,m,m\n" + CLEAN[6:],
    "no header": CLEAN[6:],
    "a commented header": "# " + CLEAN.replace(",", " "),
    "order, case and units": "Name,Z (mm),X [cm],y_m\na,-1500,0,0.25\nb,128,0,0\nc,1234,50,0\n",
    "a row of units": "x,y,z\nmm,mm,mm\n0,250,-1500\n0,0,128\n500,0,1234\n",
    "units in the cells": "x,y,z\n0 mm,25 cm,−1.5m\n0 mm,0 mm,128mm\n50 cm,0 m,1234 mm\n",
    "thousands": 'x (mm),y (mm),z (mm)\n0,250,"-1,500.0"\n0,0,128\n500,0,"1,234"\n',
    "sorted by another column": "Element,x,y,z\n3,0.5,0,1.234\n1,0,0.25,-1.5\n2,0,0,0.128\n",
    "an empty first column": "," + CLEAN.replace("\n", ",\n,"),
}


@pytest.fixture
def saved(tmp_path):
    def write(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize("name", SAVED)
def test_positions_as_spreadsheets_save_them(name, saved):
    assert emsim.read_positions(saved(SAVED[name])).tolist() == EXPECTED


def test_one_column_with_decimal_commas(saved):
    assert emsim.read_positions(saved("z (mm)\n-12,5\n300\n")).tolist() == [[0, 0, -0.0125], [0, 0, 0.3]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("z;y\n1,234;0\n2,500;0\n", "line 2: in '1,234' the ',' may mark thousands or decimals"),
        ("z;y\n0,5;0\n2.500;0\n", "line 3: in '2.500'"),
        ("x,y,z\n0,0,1,5\n", "line 2: more numbers than the 3 headings"),
        ("x,y,z\n0,0,1\n0,,2\n", "line 3: under 'y', the cell is empty"),
        ("x,y,z\n0,0,1\n0,0,#REF!\n", "line 3: under 'z', '#REF!' is not a number"),
        ("x,y,z\n0,0,1\n#DIV/0!,0,2\n", "line 3: under 'x'"),
        ("x,y,z\n0,0,1\n0,0,nan\n", "line 3"),
        ("x,y,depth\n0,0,1\n", "the column 'depth' is not known"),
        ("y,z (mm)\n3,4\n", "y has no unit"),
        ("Positions in mm\nz\n40\n", "z has no unit"),
        ("z (furlong)\n3\n", "cannot be in 'furlong'"),
        ("z,Z\n1,2\n", "two columns give z"),
        ("0,5,1,2,3\n1,5,1,2,3\n", "no header"),
        ("x,y,z\n", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_an_ambiguous_table_names_the_cause(content, words, saved):
    with pytest.raises(InputError, match=f"t.csv.*{words}"):
        emsim.read_positions(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "real,imag\n1,0\n0,-0.1\n",
        "Port;Im;Re\n1;0;1\n2;-0,1;0\n",
        "Phase (°),Magnitude\n0,1\n-90,0.1\n",
        "amplitude (dB),phase_deg\n0,0\n-20,270\n",
        "dB\tphase [rad]\n0\t0\n-20\t-1.57079633\n",
    ],
)
def test_weights_in_every_form(content, saved):
    np.testing.assert_allclose(emsim.read_weights(saved(content)), [1, -0.1j], atol=1e-8)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("magnitude\n0\n-3\n", "if they are in dB"),
        ("real,phase\n1,0\n", "no mixture"),
        ("mag,phs\n1,20\n", "'phs' is not known"),
    ],
)
def test_doubtful_weights_are_refused(content, words, saved):
    with pytest.raises(InputError, match=words):
        emsim.read_weights(saved(content))


def test_samples_with_and_without_x(saved):
    f, x = emsim.read_samples(saved("f(x);x (mm)\n0,5;-10\n1;0\n"))
    assert (f.tolist(), x.tolist()) == ([0.5, 1], [-0.01, 0])
    f, x = emsim.read_samples(saved("f (dB)\n-20\n0\n"))
    assert (f.tolist(), x) == ([0.1, 1], None)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [text for text in SAVED.values() if isinstance(text, str)]
        + ["dB,phase\n0,1\n-3,2\n", "x;f\n0;1\n1;2\n"]
    ),
    st.lists(
        st.tuples(
            st.integers(0, 80),
            st.integers(0, 3),
            st.sampled_from([*',;"\n\t .-e(#²٣', "", "1e999", "9" * 70]),
        ),
        max_size=4,
    ),
)
@pytest.mark.filterwarnings("ignore::emsim.EmsimWarning")
def test_a_mutated_table_gives_numbers_or_one_of_our_errors(saved, text, edits):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    for read in (emsim.read_positions, emsim.read_weights, lambda path: emsim.read_samples(path)[0]):
        try:
            assert np.isfinite(read(saved(text))).all()
        except InputError as error:
            assert "t.csv" in str(error)
