import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bregbandit as bb
from bregbandit.data import grid, read_table, text
from bregbandit.families.base import NON_NEGATIVE

CLEAN = "id,arm,reward\n1,007,1.5\n2,NA,0\n3,Café,1200.25\n"
EXPECTED = (["007", "NA", "Café"], [1.5, 0, 1200.25])
FRAME = pd.DataFrame({"Arm": EXPECTED[0], "Reward": EXPECTED[1]})
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(source, **options):
    table = read_table(source, ["arm", "reward"], **options)
    return table.labels("arm"), table.numbers("reward", NON_NEGATIVE, "a wait").tolist()


def saved(tmp_path, content):
    path = tmp_path / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("arm,reward", "ARM,Reward "),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("1200.25", '"1,200.25"'),
        "Reward, by arm\nreward\n\n" + CLEAN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1200", "1.200"),
        SEMICOLONS.replace("1200", "1\u00a0200"),
    ],
)
def test_text_as_people_save_it(tmp_path, content):
    assert read(saved(tmp_path, content)) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1252", "Café"), ("cp1251", "Контрольная группа")]
)
def test_code_pages_are_guessed_aloud(tmp_path, encoding, label):
    path = saved(tmp_path, CLEAN.replace("Café", label).encode(encoding))
    with pytest.warns(bb.AssumptionWarning, match=encoding):
        assert read(path)[0][2] == label
    assert read(path, encoding=encoding)[0][2] == label


def test_workbooks_parquet_frames_and_standard_input(tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="cover")
        FRAME.to_excel(book, sheet_name="data", startrow=3, startcol=1, index=False)
    FRAME.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for source in (tmp_path / "a.xlsx", tmp_path / "a.parquet", FRAME, "-"):
        assert read(source) == EXPECTED
    assert read_table(tmp_path / "a.xlsx", ["arm"]).row(0) == 5


def test_words_for_true_and_false(tmp_path):
    assert read(saved(tmp_path, "arm,reward\na,TRUE\na,no\na, Yes\na,false\n"))[1] == [1, 0, 1, 0]


def test_one_column(tmp_path):
    with pytest.warns(bb.AssumptionWarning, match="first row 3"):
        table = read_table(saved(tmp_path, "reward\n1,5\n\n2,25\n"), ["reward"])
    assert table.numbers("reward", NON_NEGATIVE, "").tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            "title\n\n" + CLEAN.replace("NA,0", "NA,"),
            "row 5, column 'reward': the value is missing",
        ),
        (CLEAN.replace("NA,0", "NA"), "row 3, column 'reward': the value is missing"),
        (CLEAN.replace("NA,0", "NA,n/a"), "row 3, column 'reward': 'n/a' is not a number"),
        (CLEAN.replace("NA,0", "NA,-2"), "row 3, column 'reward': '-2' is outside the support"),
        (CLEAN.replace("NA,0", ",0"), "row 3, column 'arm': the value is missing"),
        (CLEAN.replace("1.5", "1,5"), "row 2: 4 cells under 3 headings"),
        (CLEAN.replace("2,NA", '"2,NA'), "line 3: a quote is never closed"),
        (CLEAN.replace("reward", "rewards"), "Did you mean 'rewards'"),
        (CLEAN.replace("id", "arm"), "2 columns called 'arm'"),
        ('arm,reward\na,"1,234"\n', "decimal comma or a thousands separator"),
        ("arm,reward\n", "no rows of data"),
        ("", "is empty"),
        (CLEAN.encode() + "4,éééé,1\n".encode() + b"5,\xe9,1\n", "line 6: not valid utf-8"),
        (CLEAN.replace("NA", "N\0A"), "holds a zero byte"),
        (b"PK\x03\x04broken", "not a readable workbook"),
        (b"PAR1\0broken", "not a readable Parquet"),
        (b"\x89PNG\0\0\0\0\x01", "is not text"),
    ],
)
def test_faults_are_placed(tmp_path, content, words):
    with warnings.catch_warnings(action="ignore"), pytest.raises(bb.InputError, match=words):
        read(saved(tmp_path, content))


def test_a_missing_value_in_a_frame_is_placed_by_its_index():
    with pytest.raises(bb.InputError, match="row y, column 'reward': the value is missing"):
        read(FRAME.assign(Reward=pd.array([1, None, 2], "Int64")).set_axis(list("xyz")))


def test_limits(tmp_path, monkeypatch):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(bb.InputError, match="limit of 500 MB"):
        read(tmp_path / "huge")
    monkeypatch.setattr(grid, "MAX_ROWS", 2)
    with pytest.raises(bb.InputError, match="limit of 2 rows"):
        read(FRAME)


@pytest.mark.parametrize("prefix", ["v", "é"])
def test_a_few_cells_are_taken_across_batches(prefix, tmp_path):
    log = pd.DataFrame({"t": [f"{prefix}{row}" for row in range(100_003)], "x": 1})
    log.to_csv(tmp_path / "log.csv", index=False)
    rows = np.array([0, 5, 99_999, 100_000, 100_002])
    for source in log, tmp_path / "log.csv":
        assert read_table(source, ["t", "x"]).cells("t", rows).tolist() == log["t"][rows].tolist()
