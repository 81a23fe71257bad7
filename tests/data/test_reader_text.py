"""Text files as people save them. Every table here is synthetic."""

import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitting.data.cells import limits
from fitting.data.reader import read_table
from fitting.data.vocabulary.quantities import CANONICAL
from fitting.errors import InputError

PHI = "osmotic_coefficient"
CLEAN = "m,t/°C,φ\n0.0012,25,0.99\n1.125,-5,0.93\n"
EXPECTED = {"molality": [0.0012, 1.125], "temperature_K": [298.15, 268.15], PHI: [0.99, 0.93]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "synthetic.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def used(table):
    return {name: table.columns[name].tolist() for name in EXPECTED}


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows western": CLEAN.replace("φ", "phi").encode("cp1252"),
    "windows greek": CLEAN.encode("cp1253"),
    "windows japanese": CLEAN.encode("cp932"),
    "dos": CLEAN.encode("cp437") + b"\x1a",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'm,t/°C,φ\n"0,0012",25,"0,99"\n"1,125",-5,"0,93"\n',
    "exponents": " M/(MOL/KG) , T/°C , PHI \n 1.2D-3 , 2.5E1 , 0.99\n1.125,\u00a0−5,9.3×10⁻¹",
    "titles and footnotes": (
        'Table 2. Molality, temperature, osmotic coefficient\n# 5" cell\n\nm,t/°C,φ\n\n'
        "0.0012,25,0.99\n,,\n# second day\n1.125,-5,0.93\n\n1 Smoothed values,,\nSee the text.\n"
    ),
    "unit row": "m,T,φ\nmmol/kg,°C,1\n1.2,25,0.99\n1125,-5,0.93\n",
    "commented unit row": "m,T,φ\n# mmol/kg,°C,-\n1.2,25,0.99\n1125,-5,0.93\n",
    "two header rows": (
        "Molality,Temp.,Osmotic\n(mmol/kg),(°C),coefficient\n1.2,25,.99\n1125,-5,.93\n"
    ),
    "header repeated": "m,t/°C,φ\n0.0012,25,0.99\nm,t/°C,φ\n1.125,-5,0.93\n",
    "index column": ",m,t/°C,φ,\n0,0.0012,25,0.99,\n1,1.125,-5,0.93,\n",
    "numbered samples": "#,m,t/°C,φ\n#1,0.0012,25,0.99\n#2,1.125,-5,0.93\n",
    "spaces": "m (mol/kg) t (°C) 1 - φ\n0.0012 25 0.01\n1.125 -5 0.07\nMeasured by us in 2020\n",
    "aligned": "run no  m / mol kg-1  t/°C  φ\n---\nday 1   0.0012   25  0.99\nb  1.125  -5  0.93",
    "spaces with units": "m T φ\nmmol/kg °C\n1.2 25 0.99\n1125 -5 0.93\n",
    "numpy": "# synthetic\n# m t/°C φ\n1.2e-03 2.5e+01 0.99\n1.125e+00 -5 0.93 # cold\n",
    "markdown": "| m | t/°C | φ |\n|---|---|---|\n| 0.0012 | 25 | 0.99 |\n| 1.125 | -5 | 0.93 |\n",
    "long preamble": "".join(f"setting {i},{i}\n" for i in range(60)) + CLEAN,
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_same_numbers_as_a_clean_one(read, name):
    table = read(SAVED[name])
    assert used(table) == EXPECTED
    assert (table.warnings, table.unreadable) == ((), {})
    assert "synthetic.csv" not in " ".join(table.notes)


def test_rows_are_numbered_as_an_editor_numbers_them(read):
    table = read('title\n\nm,φ,note\n0.1,0.93,"two\nlines"\n\n0.2,0.92,\n')
    assert table.rows.tolist() == [4, 7]
    assert table.columns["note"].tolist() == ["two\nlines", ""]


def test_a_bad_cell_is_unreadable_and_a_missing_one_is_only_missing(read):
    table = read("m,φ\n0.1,0.9O\n0.2,n/a\n1_0,–\n#DIV/0!,0.9\n0.5\nsat.,1.27\n")
    assert table.rows.tolist() == [2, 3, 4, 5, 6, 7]
    assert read("m,φ\n0.1,0.93\nO.2,O.92\n").unreadable[PHI] == {3: "O.92"}
    assert table.unreadable == {"molality": {4: "1_0", 5: "#DIV/0!", 7: "sat."}, PHI: {2: "0.9O"}}
    assert np.isnan(table.columns[PHI]).tolist() == [True, True, True, False, True, False]


@pytest.mark.parametrize(
    "text",
    [
        "m,φ\n0.1,0.93\n#0.2,0.92\n",
        "m,φ\n0.1,0.93\nMean,0.93\n",
        "salt,m,φ\nNaCl,0.1,0.93\nTotal,0.1,0.93\n",
        "m,φ\n0.1,0.93\nsaturated with solid salt,1.27\n",
        "\n\n0.05,0.94\nm,φ\n0.1,0.93\n",
    ],
)
def test_numbers_that_are_left_out_are_warned_of(read, text):
    table = read(text)
    assert table.columns[PHI].tolist() == [0.93]
    assert "Numbers in row 3 were left out" in table.warnings[0]


@pytest.mark.parametrize(
    ("title", "warning"),
    [
        ("NaCl at 50 °C", "mentions 50 °C"),
        ("Temperature,50", "has 'Temperature 50'"),
        ("# m in mmol/kg", "'mmol'"),
    ],
)
def test_a_title_that_contradicts_the_defaults_is_warned_of(read, title, warning):
    assert warning in read(f"{title}\nm,φ\n0.1,0.93\n").warnings[0]


def test_grouped_digits_are_read_where_they_have_one_reading(read):
    table = read("m\tE/mV\n0.123 45\t1,097.4\n0.2\t1 115.25\n")
    assert table.columns["molality"].tolist() == [0.12345, 0.2]
    assert table.columns["emf_mV"].tolist() == [1097.4, 1115.25]


def test_a_header_alone_gives_no_rows(read):
    table = read("salt,molality,T,φ\n")
    assert len(table) == 0
    assert [len(column) for column in table.columns.values()] == [0, 0, 0, 0]


def test_a_mapping_finds_a_header_that_names_nothing_known(read):
    table = read("Run 4\nfoo;bar\n0,5;0,9\n", columns={"molality": "foo", "φ": "bar"})
    assert (table.columns["molality"][0], table.columns[PHI][0]) == (0.5, 0.9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("0.1,0.93\n0.2,0.92\n", "no row names a known column"),
        ("m,25,50\n1,0.93,0.94\n", "bare numbers beside 'm'.*'25 °C'"),
        ("salt\t0\t10\nKCl\t28\t31\n", "bare numbers beside 'salt'"),
        (bytes(range(256)) * 4, "binary data"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        ("m,φ,φ\n1,2,3\n", "two columns"),
        ("m,φ\n0,1,0,93\n", "row 2 has 4 cells.*decimal commas"),
        ("m,γ,φ\n0.1,0.78,0.93\n0.2,0.92\n", "row 3 has 2 cells"),
        ("m γ φ\n0.1 0.78 0.93\n0.2      0.92\n", "row 3 has 2 cells"),
        ('m,E/mV\n0.1,"1,200"\n', "row 2, column 'E/mV'.*thousands"),
        ("m;E/mV\n0,1;950\n0,2;1.200\n", "row 3, column 'E/mV'.*thousands"),
        ("m,φ\n0.1,0.93\nAt 50 °C\n0.1,0.92\n", "row 3.*between rows of data"),
        ("m,φ\n0.1,0.93\n\nm,γ\n0.1,0.78\n", "row 4.*between rows of data"),
        ("molality,φ\nmol/L,\n0.1,0.93\n", "molarity"),
        ("m,φ\ng/L,\n0.1,0.93\n", "not a known unit"),
        ('m,φ,note\n0.1,0.93,"a\n0.2,0.92,b\n', "row 2.*not closed"),
        ("<html><table></table></html>", "not ThermoML"),
        ("m," + ",".join(f"run{i}" for i in range(1200)), "columns, and the limit"),
        (b"m,phi\n" + b"1" * 2_100_000, "a line of more than"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"synthetic.csv.*{cause}"):
        read(content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r"no file .*Did you mean 'data\.csv'"):
        read_table(tmp_path / "dtaa.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="not a workbook"):
        read_table(tmp_path / "data.csv", sheet=2)


@pytest.mark.parametrize(("limit", "what"), [("MAX_ROWS", "rows"), ("MAX_FILE_BYTES", "MB")])
def test_a_file_beyond_a_limit_is_refused(read, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match=f"{what}, and the limit"):
        read("m,φ\n" + "0.1,0.93\n" * 11)


def test_a_long_file_keeps_every_row_in_order(read):
    table = read("m,φ\n" + "".join(f"{i},0.5\n" for i in range(12_345)))
    np.testing.assert_array_equal(table.columns["molality"], np.arange(12_345))
    np.testing.assert_array_equal(table.rows, np.arange(12_345) + 2)


def test_a_csv_file_is_read_without_the_heavy_libraries(tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN, encoding="utf-8")
    code = (
        "import sys; from fitting.data.reader import read_table; read_table(sys.argv[1]);"
        "print({'pandas', 'python_calamine', 'chemicals', 'charset_normalizer'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", code, tmp_path / "data.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


FLOATS = st.floats(allow_nan=False, allow_infinity=False)
STORED = [
    *(name for name in CANONICAL if name not in ("salt", "source", "note", "w")),
    *("molality_NaCl", "sigma_molality", "sigma_molality_NaCl"),
]


@given(
    st.lists(st.lists(FLOATS, min_size=len(STORED), max_size=len(STORED)), min_size=1, max_size=4),
    st.text(st.sampled_from('ab é,;"#1.'), max_size=12).map(str.strip),
)
def test_canonical_columns_read_back_bit_for_bit(read, rows, source):
    text = io.StringIO()
    csv.writer(text).writerows([[*STORED, "source"], *([*row, source] for row in rows)])
    table = read(text.getvalue())
    assert list(table.columns) == [*STORED, "source"]
    for name, column in zip(STORED, np.array(rows).T, strict=True):
        assert table.columns[name].tobytes() == column.tobytes()
    assert table.columns["source"].tolist() == [source] * len(rows)


@given(
    st.lists(st.tuples(st.floats(0, 30), st.floats(0.1, 0.99)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("   ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1253"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Synthetic data, second series", ""], ["# m and φ"]]),
)
def test_any_mix_of_dialects_gives_the_same_numbers(read, rows, marks, encoding, newline, title):
    delimiter, point = marks
    body = [delimiter.join(repr(x).replace(".", point) for x in row) for row in rows]
    table = read(newline.join([*title, f"m{delimiter}φ", *body, "", "End."]).encode(encoding))
    assert list(zip(table.columns["molality"], table.columns[PHI], strict=True)) == rows


PIECES = [
    *',;\t \n\n"#-|()%',
    "m",
    "φ",
    "T",
    "x",
    "w",
    "u(m)",
    "sigma",
    "salt",
    "Tf",
    "p/kPa",
    "ln γ",
]
PIECES += ["0.5", "1,234", "25", "1e999", "NaCl", "mol/kg", "°C", "10^3", "é"]


@given(st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_content_gives_a_table_or_an_input_error(read, content):
    try:
        table = read(content, salt="NaCl")
    except InputError:
        return
    assert {len(column) for column in table.columns.values()} == {len(table)}
