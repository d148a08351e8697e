"""Tables with no header, and columns that spaces set apart."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import REFERENCE

import bregbandit as bb
from bregbandit.agents import LinUCB
from bregbandit.api.request import make_plan
from bregbandit.data import read_table
from bregbandit.envs import LabelledBandit, LinearBandit, TableBandit

TABLES = REFERENCE / "tables"
NO_HEADER = TABLES / "no_header.data"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "t.txt").write_text(text, encoding="utf-8")
        return tmp_path / "t.txt"

    return saved


def cells(source, *columns, **options):
    table = read_table(source, columns, takes_all=not columns, **options)
    return {column: table.categories(column) for column in table.headings}


def test_a_table_as_the_uci_repository_stores_it():
    env = LabelledBandit(NO_HEADER, label=4, header=False)
    assert [env.labels[each] for each in env.classes] == ["keep", "leave", "keep", "leave"]
    assert env.feature_names == ["intercept", "0", "1=?", "1=north", "1=south", "2", "3"]
    env = LabelledBandit(NO_HEADER, "4", header=False, features=[3, 0], categorical=0, scale=False)
    assert env.feature_names == ["3", "0=27", "0=31", "0=44", "0=58"]
    assert env.contexts[0].tolist() == [12.5, 0, 1, 0, 0]


def test_every_reader_of_tables_takes_the_option(saved, tmp_path):
    path = TABLES / "spaces.txt"
    expected = np.loadtxt(path)
    assert TableBandit(path, header=False).rewards.tolist() == expected.tolist()
    assert TableBandit(path, columns=[4, 0], header=False).labels == ["4", "0"]
    for options in ({}, {"header": False}):
        obs, _ = LinearBandit(actions=path, **options).reset(seed=0)
        assert obs["features"].tolist() == expected.tolist()
    agents = [LinUCB(dim=2, variance=1) for _ in range(2)]
    agents[0].warm_start(path, reward=1, trials=0, features=[2, 3], header=False)
    frame = pd.DataFrame(expected, columns=list("abcde"))
    agents[1].warm_start(frame, reward="b", trials="a", features=["c", "d"])
    assert agents[0].indices(np.eye(2)).tolist() == agents[1].indices(np.eye(2)).tolist()
    saved(NO_HEADER.read_text())
    problem = 'kind = "labelled", table = "t.txt", label = 4, header = false'
    (tmp_path / "a.toml").write_text(f"problem = [{{{problem}}}]")
    assert len(make_plan(tmp_path / "a.toml", "ts", {}).problems[0].env.classes) == 4


def test_a_sheet_is_numbered_from_its_first_used_column(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, "a", None, 1], [None, "b", 2.5, 0]):
        book.active.append(row)
    book.create_sheet("empty")
    book.save(tmp_path / "t.xlsx")
    found = cells(tmp_path / "t.xlsx", header=False)
    assert found == {"0": ["a", "b"], "1": ["", "2.5"], "2": ["1", "0"]}


def test_frames_and_parquet_have_names_or_numbers_already(tmp_path):
    numbered = pd.read_csv(NO_HEADER, header=None, skipinitialspace=True)
    numbered.rename(columns=str).iloc[[2, 0, 1]].to_parquet(tmp_path / "t")
    assert cells(numbered, 0, header=False) == {"0": ["31", "58", "44", "27"]}
    assert list(cells(tmp_path / "t", header=False)) == list("01234")
    with pytest.raises(bb.InputError, match="has names for its columns"):
        cells(numbered.add_prefix("x"), 0, header=False)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (NO_HEADER.read_text(), ["keep"]),
        ((TABLES / "spaces.txt").read_text(), [37]),
        ("1,2,3\n4,5,6\n7,8,9\n", [2]),
        ("3.5,1.2\n2.2,0.7\n", [1.2]),
        ("1,0\n0,1\n1,1\n", [1]),
        ("0,1\n1,0\n1,1\n0,0\n", [0, 1]),
        ("1\n0\n1\n", [1]),
        ("0,1\n1,0\n2,0\n", [1]),
        ("A,1\nB,0\nA,0\n", ["A", 1]),
        ("2,0,1\n0,1,2\n1,1,0\n", [2]),
        ("5.1,3.5,1.4,setosa\n4.9,3.0,1.4,setosa\n7.0,3.2,4.7,versicolor\n", ["setosa"]),
        ("p,x,s\ne,x,y\ne,b,s\np,x,y\n", ["p"]),
        ("2024-01-01,u1,yes\n2024-01-02,u2,no\n2024-01-03,u3,no\n", ["yes"]),
    ],
)
def test_data_is_never_a_header_in_silence(saved, text, columns):
    with pytest.warns(bb.AssumptionWarning) as caught:
        cells(saved(text), *columns)
    assert "--no-header (in Python, header=False)" in str(caught[0].message)
    with pytest.raises(bb.InputError, match=r"unknown column.*header=False"):
        cells(saved(text), "reward")
    assert len(cells(saved(text), 0, header=False, decimal=".")["0"]) == len(text.split("\n")) - 1


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("2019,2020,2021\n1500,2100,1900\n2500,1700,2019\n", 2020),
        ("region,2015,2020\nnorth,1500,2100\nsouth,2500,1700\n", 2020),
        ("0,1,2\n0,1,2\n1,0,0\n2,2,1\n", 1),
        (",0,1\n0,0.5,0.25\n1,0.1,0.7\n", 1),
        ("0\n0.5\n0.25\n", 0),
        ("1,2\n1,0\n0,1\n1,1\n", 2),
        ("5,10\n1,0\n0,1\n", 5),
        ("day,1,2\n" + "mon,3,1\ntue,1,2\n" * 2, 2),
        ("1,4,7\n0.5,9.5,3.2\n8.1,2.2,7.7\n", 4),
        ("y,n\n1,20\n0,30\n", "y"),
        ("treatment,won\ntreatment,yes\ncontrol,no\ncontrol,yes\ntreatment,no\n", "won"),
        ("arm,r\na,1\narm,r\nb,0\na,1\n", "r"),
    ],
)
def test_a_real_header_is_not_doubted(saved, text, column):
    assert len(cells(saved(text), column)[str(column)]) == len(text.split("\n")) - 2
    with pytest.raises(bb.InputError, match="unknown column") as caught:
        cells(saved(text), "reward")
    assert "header=False" not in str(caught.value)


def test_a_row_in_the_midst_of_data_is_refused_as_a_header():
    with pytest.raises(bb.InputError, match=r"row 2 would be the header.*header=False"):
        LabelledBandit(TABLES / "spaces.txt", label=4)


def test_a_year_below_a_title_heads_one_column(saved):
    assert cells(saved("My results\n2020\n1200\n2443\n"), 2020) == {"2020": ["1200", "2443"]}


def test_a_header_can_be_vouched_for(saved):
    assert cells(saved("1,0\n0,1\n1,1\n"), 1, header=True) == {"1": ["0", "1"]}
    assert TableBandit(saved("5,10\n5,0\n0,10\n"), header=True).labels == ["5", "10"]
    with pytest.raises(bb.InputError, match="header must be true or false"):
        cells(NO_HEADER, 0, header=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("arm,r\na,1\nb,0\n", "looks like a header"),
        ("class,cap\n" + "p,x\ne,b\n" * 3, "looks like a header"),
        ("0,1,2\n" + "0.5,1.5,2.5\n0.1,0.2,0.3\n" * 5, "looks like a header"),
        ("|1x3 Cross validator\n25, a\n38, b\n", r"left out 1 row \(row 1\) as a title"),
        ("1,5\n2,25\n", "'1,5' could be one number"),
    ],
)
def test_no_header_is_doubted_too(saved, text, words):
    with pytest.warns(bb.AssumptionWarning, match=words):
        cells(saved(text), 0, header=False)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1,5;2,5\n3;4,25\n", ["1,5", "2,5"]),
        ("1,5 2,5\n3,5 4,25\n", ["1,5", "2,5"]),
        ("a,1,\nb,0,\n\n\n", ["a", "1"]),
        ("2024-01-01 10:00,a\n2024-01-01 11:00,b\n", ["2024-01-01 10:00", "a"]),
        ("Arm 1\t0\nArm 2\t1\n", ["Arm 1", "0"]),
        ("1\t2\t3\n4\t\t5\t6\n7\t8\t9\n", ["1", "2", "3"]),
        ("1\t\t3\n4\t5\t6\n7\t8\t9\n", ["1", "", "3"]),
        ('18.0   8\t"ford pinto"\n9.5    4\t"fiat 128 sport"\n', ["18.0", "8", "ford pinto"]),
        ('1 "Doe, J"\n2 "Roe, R"\n', ["1", "Doe, J"]),
        ("New York   1\nRome       0\n", ["New York", "1"]),
    ],
)
def test_the_separator_is_found_with_no_header(saved, text, first):
    assert [column[0] for column in cells(saved(text), header=False).values()] == first


@pytest.mark.parametrize(
    "text",
    [
        "arm r\na 1\nb 20\n",
        "  arm     r  \n    a     1\n\n    b    20\n",
        "arm\tr\na 1\nb\t 20\n",
        "arm\tr\na\t\t1\nb\t20\n",
        "My two arms\narm r\na 1\nb 20\n",
        "# arm r\na 1\nb 20\n",
        '"arm" "r"\n"7" "a" 1\n"3" "b" 20\n',
        '"note" "arm" "r"\n"say \\"hi\\", then" "a" 1\n"two\nlines" "b" 20\n',
        "  arm   r\n0   a   1\n1   b  20\n",
        "my note    arm   r\nvery good  a     1\nbad        b    20\n",
        "arm r\n\narm,r\na,1\nb,20\n",
        "arm r by day\nday,arm,r\n1 May 2024 10:00,a,1\n2 May 2024 10:00,b,20\n",
    ],
)
def test_columns_set_apart_by_spaces(saved, text):
    assert cells(saved(text), "arm", "r") == {"arm": ["a", "b"], "r": ["1", "20"]}


@pytest.mark.parametrize("rows", [["1 200", "950"], ["12 EUR", "3 EUR"], ["1.5", "2"]])
@pytest.mark.parametrize("heading", ["price", "unit price"])
def test_one_column_may_hold_spaces(saved, heading, rows):
    path = saved("\n".join([heading, *rows]))
    assert cells(path, heading) == cells(path) == {heading: rows}


def test_spaces_that_may_stand_between_thousands(saved):
    path = saved("A B\n120 300\n110 250\n")
    assert cells(path, "A B") == {"A B": ["120 300", "110 250"]}
    assert cells(path, "A", "B") == {"A": ["120", "110"], "B": ["300", "250"]}
    with pytest.warns(bb.AssumptionWarning, match="'120 300' as one number"):
        assert list(cells(path)) == ["A B"]
    assert cells(saved("A 1,5\nB 2,5\n"), 1, header=False, decimal=",") == {"1": ["1,5", "2,5"]}


def test_empty_cells_between_tabs_keep_their_places(saved):
    found = cells(saved("A\tB\tC\n1\t\t0\n0\t1\n\t1\t1\n"), "A", "C")
    assert found == {"A": ["1", "0", ""], "C": ["0", "", "1"]}
    assert cells(saved("n\tnote\n7\t1 2\n8\t\n9\t3 4\n10\tok\n"), "n") == {
        "n": ["7", "8", "9", "10"]
    }


def test_aligned_values_may_hold_single_spaces(saved):
    assert cells(saved("arm     r\nPlan A  1\nPlan B  0\n"), "arm") == {"arm": ["Plan A", "Plan B"]}


def test_a_heading_with_a_space_is_not_taken_for_a_title(saved):
    path = saved("arm click rate\na 0.5\nb 0.25\n")
    with pytest.raises(bb.InputError, match="row 2: 2 cells, where other rows have 3"):
        cells(path, "arm")
    with pytest.raises(bb.InputError, match=r"Choices: arm, click, rate$"):
        cells(path, "click rate")


def test_a_cell_that_is_missing_between_spaces_moves_no_other(saved):
    path = saved("day arm r\n1   a   1\n    b   0\n3   b   1\n")
    with pytest.raises(bb.InputError, match="row 3: 2 cells, where other rows have 3"):
        cells(path, "arm")
    with pytest.warns(bb.AssumptionWarning, match=r"1 row \(row 3\) with too many or too few"):
        assert read_table(path, ["r"], ["r"], skip_bad_rows=True).rows() == [2, 4]
