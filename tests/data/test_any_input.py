"""A table written in any supported way reads back whole, and any input at all gets an answer.

To search for longer: pytest tests/data/test_any_input.py --hypothesis-profile=fuzz
"""

import contextlib
import csv
import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bregbandit as bb
from bregbandit.agents.machinery.base.agent import AGENTS
from bregbandit.agents.machinery.registry import option_names
from bregbandit.api.request import make_plan
from bregbandit.core.options import format_spec, parse_spec
from bregbandit.data import read_table
from bregbandit.data.numbers import parse_numbers
from bregbandit.families.base import COUNTS, REALS
from bregbandit.families.registry import FAMILIES, as_family

LABELS = st.text("ab07 ,;\t|\"'=\u00e9\u4e2d", min_size=1, max_size=6).map(str.strip).filter(bool)
CENTS = st.integers(-(10**9), 10**9).map(lambda cents: cents / 100)
NOTES = st.sampled_from(["", "x", 'a "b", c', "two\nlines", "1;2"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "input.toml"


@contextlib.contextmanager
def answered():
    """With a result, a warning of ours or an `InputError`."""
    with contextlib.suppress(bb.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", bb.AssumptionWarning)
        yield


def as_text(draw, rows):
    mark, thousands = draw(
        st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")])
    )
    marks = str.maketrans({".": mark, ",": thousands})
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator="\n",
    )
    writer.writerows(
        [f"{c:,.2f}".translate(marks) if isinstance(c, float) else c for c in row] for row in rows
    )
    lines = text.getvalue().replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    return lines.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])))


def as_workbook(draw, rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    indent = [None] * draw(st.integers(0, 2))
    for row in rows:
        book.active.append(indent + row)
    for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
        cell.data_type = "s"
    book.save(content)
    return content.getvalue()


@given(st.lists(st.tuples(LABELS, CENTS, NOTES), min_size=1, max_size=8), st.data())
def test_a_table_written_in_any_way_reads_back_whole(path, rows, data):
    draw = data.draw
    header = draw(st.sampled_from([("arm", "r", "note"), ("ARM ", " R", "Note")]))
    order = draw(st.permutations(range(3)))
    grid = [[row[position] for position in order] for row in [header, *rows]]
    write = draw(st.sampled_from([as_text, as_text, as_workbook, None]))
    if write:
        grid.insert(draw(st.integers(1, len(grid))), draw(st.sampled_from([[], ["", "", ""]])))
        path.write_bytes(write(draw, draw(st.sampled_from([[], [["My results"], []]])) + grid))
    else:
        pd.DataFrame(grid[1:], columns=grid[0]).to_parquet(path)
    table = read_table(path, ["arm", "r"], ["r"])
    assert table.labels("arm") == [row[0] for row in rows]
    assert table.numbers("r", REALS, "").tolist() == [row[1] for row in rows]


PLAIN_LABELS = st.sampled_from(["a", "b7", "New York", "x,y", "007", "?", "\u00e9"])


@given(
    st.lists(st.tuples(PLAIN_LABELS, CENTS, st.integers(0, 10**7)), min_size=2, max_size=8),
    st.data(),
)
def test_a_table_with_or_without_header_and_spaces_reads_back_whole(path, rows, data):
    draw = data.draw
    has_header, order = draw(st.booleans()), draw(st.permutations(range(3)))
    grid = [[row[at] for at in order] for row in [("arm", "r", "n")] * has_header + rows]
    write = draw(st.sampled_from([as_text, as_workbook, as_spaced, as_spaced]))
    path.write_bytes(write(draw, grid))
    arm, r, n = ("arm", "r", "n") if has_header else (str(order.index(at)) for at in range(3))
    with warnings.catch_warnings():  # A first label that never recurs may pass for a heading.
        warnings.filterwarnings("ignore", "(?s).*looks like a header")
        table = read_table(path, [arm, r, n], [r, n], header=None if has_header else False)
    found = table.labels(arm), table.numbers(r, REALS, ""), table.numbers(n, COUNTS, "")
    assert list(zip(*found, strict=True)) == rows


def as_spaced(draw, rows):
    def written(cell):
        return f'"{cell}"' if isinstance(cell, str) and not cell.isalnum() else str(cell)

    # With no header, a tab in every row would make the spaces part of a value.
    gaps = st.sampled_from([" ", "   ", " \t" if "arm" in rows[0] else " "])
    lines = ("".join(draw(gaps) + written(cell) for cell in row) for row in rows)
    return "\n".join(line[draw(st.integers(0, 1)) :] for line in lines).encode()


SCRAPS = [
    *(b"arm", b"r", b"a", b"1", b"0", b"2.5", b"1,234", b"1e999", b"-", b"Total", b"yes", b"nan"),
    *(b",", b",", b";", b"\t", b"|", b'"', b" ", b"\n", b"\n", b"\r", b"\0", b"\x1a", b"visitors"),
    *(b" ", b"  ", b"#", b"?", b"$-", b"1.000", b"2019", b"\n1 2", b"\n0,1"),
    *(b"\xff\xfe", b"\xef\xbb\xbf", b"\xe9", b"\x81\x82\x83", b"\xc2\xb2", b"\xd9\xa1", b"9" * 400),
]
STARTS = [b"", b"arm,r\n", b"arm;r;n\n", b"r\n", b"PK\x03\x04", b"PAR1\0", b"\xd0\xcf\x11\xe0"]
ENCODINGS = [None, None, None, "utf-16", "hex", "idna", "utf-7", "unicode_escape", "", "x\0"]


@given(
    st.sampled_from(STARTS),
    st.lists(st.sampled_from(SCRAPS), max_size=40).map(b"".join) | st.binary(max_size=40),
    st.sampled_from(ENCODINGS),
    st.sampled_from([None, ",", "."]),
    st.sampled_from([None, "arm"]),
    st.booleans(),
)
def test_any_bytes_as_a_table(path, start, rest, encoding, decimal, arm, skip):
    path.write_bytes(start + rest)
    with answered():
        options = {"encoding": encoding, "decimal": decimal, "skip_bad_rows": skip}
        result = bb.interval(path, "gaussian", "r", arm, **options)
        assert 0 < result.table["n"].sum() <= (start + rest).count(b"\n") + rest.count(b"\r") + 1
        assert str(result)


@given(
    st.lists(st.sampled_from([scrap for scrap in SCRAPS if b"\0" not in scrap]), max_size=40).map(
        b"".join
    ),
    st.sampled_from([[], ["r"], [0], [1, 0]]),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, ","]),
    st.sampled_from([COUNTS, REALS]),
    st.booleans(),
)
def test_any_bytes_with_or_without_a_header(path, content, columns, header, decimal, support, skip):
    path.write_bytes(content)
    with answered():
        options = {"header": header, "decimal": decimal, "skip_bad_rows": skip}
        table = read_table(path, columns, columns[:1], takes_all=not columns, **options)
        assert len(table.numbers(table.headings[0], support, "")) == len(table) > 0


@given(st.data())
def test_any_damage_to_a_workbook(path, data):
    original = zipfile.ZipFile(
        io.BytesIO(as_workbook(data.draw, [["arm", "r"], ["a", 1], ["b", 2]]))
    )
    parts = {name: original.read(name) for name in original.namelist()}
    name = data.draw(
        st.sampled_from([name for name in parts if "sheet" in name or "workbook" in name])
    )
    at = data.draw(st.integers(0, len(parts[name])))
    scraps = [
        b"",
        b"9999999",
        b"ZZZZZZZZ",
        b"<c>",
        b'"',
        b' t="e"',
        b"<f/>",
        b"\xff",
        b"0",
        b"<row>",
    ]
    cut = data.draw(st.integers(0, 12))
    parts[name] = parts[name][:at] + data.draw(st.sampled_from(scraps)) + parts[name][at + cut :]
    with zipfile.ZipFile(path, "w") as damaged:
        for name, content in parts.items():
            damaged.writestr(name, content)
    with answered():
        assert len(read_table(path, ["arm", "r"], ["r"])) <= 2


ODD_CELLS = [None, np.nan, pd.NA, pd.NaT, "", "a", "1", "1\x002", b"1", True, 2, 10**400, 1e308, 1j]
ODD_CELLS += [[1], (1, 2), {}, pd.Timestamp(0), pd.Timedelta(1), np.float32(1), "Total", "\ud800"]


@given(st.lists(st.tuples(*[st.sampled_from(ODD_CELLS)] * 3), max_size=4), st.booleans())
@example([("\ud800", "\ud800", 1)], False)
def test_any_cells_in_a_frame(rows, skip):
    frame = pd.DataFrame(rows, columns=["first", "arm", "r"], dtype=object)
    with answered():
        result = bb.interval(frame, "gaussian", "r", "arm", skip_bad_rows=skip)
        assert result.table["n"].sum() <= len(rows)


@given(
    st.lists(st.text("0123456789.,eE+- '_\u00a0\u2212\u0661x", max_size=9), min_size=1, max_size=3)
)
def test_a_number_does_not_depend_on_its_neighbours(texts):
    for mark in ".,":
        alone = [parse_numbers([text, "n/a"], mark)[0] for text in texts]
        np.testing.assert_array_equal(parse_numbers(texts, mark), alone)


NUMBERS = st.sampled_from([0, 1, 2, 3, -1, 0.5, 1e-320, 1e308, 10**30, 10**400, np.inf, np.nan])
WORDS = st.sampled_from(
    [
        *("", "x", "1/T", "sphere", "ts", "restart", "uniform", "normal:sd=0", "a.py:B", "\0", "-"),
        *("bernoulli", "gaussian", "pareto", "categorical:k=2", "bregbandit/LinearBandit-v0"),
    ]
)
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["c", "means", "x"]), inner, max_size=2)
    ),
    max_leaves=5,
)


@given(
    st.sampled_from(sorted(FAMILIES)),
    st.dictionaries(
        st.sampled_from(["sigma", "shape", "k", "payoffs", "cov", "mu", "integer"]),
        VALUES,
        max_size=2,
    ),
    st.text(':=,[]{}" a1.py', max_size=6),
)
def test_any_options_of_a_family(name, options, rest):
    with answered():
        family = as_family(format_spec(name, options) + rest)
        assert as_family(family.spec) == family


@pytest.mark.parametrize("value", ["[" * 10**5, "9" * 10**5, " " * 10**5 + "x", ", " * 10**5])
def test_long_options(value):
    assert list(parse_spec(f"a:b={value}")[1]) == ["b"]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


PROBLEMS = [
    {"family": "bernoulli", "means": [0.2, 0.4]},
    {"family": "gaussian", "best": 1, "gap": 0.5},
    {"family": "bernoulli", "prior": "uniform", "n_arms": 2},
    {"kind": "linear", "dim": 2, "n_arms": 3},
    {"kind": "linear", "contexts": [[1, 2]], "n_arms": 2, "theta": [1, 0, 0, 1], "sigma": 1},
    {"kind": "piecewise", "family": "bernoulli", "means": [[0.1], [0.2]], "changes": [3]},
    {"kind": "logged", "arms": ["a", "b"], "rewards": [0, 1]},
    {"kind": "logged", "table": "t.csv", "arm": "arm", "reward": "r", "decimal": ".", "sheet": ""},
    {"kind": "counts", "trials": [3, 4], "successes": [1, 2], "labels": ["a", "b"]},
    {"kind": "counts", "table": "t.csv", "trials": "n", "successes": "r", "encoding": "utf-8"},
    {"kind": "gymnasium", "id": "bregbandit/KArmedBandit-v0", "options": {}, "horizon": 3},
]
SHARED = ["kind", "name", "family", "horizon", "maximize", "sweep", "params", "actions"]


@st.composite
def experiments(draw):
    problem = dict(draw(st.sampled_from(PROBLEMS)))
    name = draw(st.sampled_from(sorted(AGENTS)))
    agent, run = {"name": name}, {}
    places = [(problem, key) for key in [*problem, *problem, *SHARED]]
    places += [(agent, key) for key in [*option_names(AGENTS[name]) * 2, "name", "label", "sweep"]]
    places += [(run, key) for key in ("runs", "seed", "horizon", "log_steps")]
    for entry, key in draw(st.lists(st.sampled_from(places), min_size=1, max_size=2)):
        entry[key] = draw(VALUES | st.just(DATE))
    return f"problem = {toml(problem)}\nagent = {toml(agent)}\nrun = {toml(run)}".replace(
        f'"{DATE}"', DATE
    )


DATE = "2024-01-02"


@given(experiments() | st.text("[]{}=\"'\n.runproblemagt1", max_size=30))
@example("a = " + "[" * 5000)
@example('problem = {family = "poisson", means = [1]}\nagent = {name = "oful", delta = 2024-01-02}')
def test_any_experiment_file(path, text):
    (path.parent / "t.csv").write_text("arm,r,n\na,1,3\nb,0,4\n")
    path.write_text(text, encoding="utf-8")
    with answered():
        assert json.dumps(make_plan(path, None, {}).manifest())
