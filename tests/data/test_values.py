"""What a cell means, by what its column must be and by where it was stored."""

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

import bregbandit as bb
from bregbandit.data import read_table
from bregbandit.envs import LabelledBandit
from bregbandit.families.base import COUNTS, REALS

IDS = [2**60 + 1, 2**60 + 2]


@pytest.fixture
def read(tmp_path):
    def read(values, support=COUNTS, beside="1", delimiter=",", **options):
        frame = pd.DataFrame({"arm": "1.5", "n": values, "other": beside})
        frame.to_csv(tmp_path / "t", sep=delimiter, index=False)
        table = read_table(tmp_path / "t", ["arm", "n"], ["n"], **options)
        return table.numbers("n", support, "a count").tolist()

    return read


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("values", "beside", "expected"),
    [
        (["12,480", "13,000"], "1", [12480, 13000]),
        (["12.480", "13.000"], "1", [12480, 13000]),
        (["950", "1.200"], "1", [950, 1200]),
        (["950", "1.000"], "1", [950, 1000]),
        (["1.200.000", "120.000"], "1", [1200000, 120000]),
        (["120.0", "150.0"], "1", [120, 150]),
        (["120.000", "0.000"], "1", [120, 0]),
        (["120.000", "1500.000"], "1", [120, 1500]),
        (["120.000", "150.000"], "0,25", [120000, 150000]),
        (["120,000", "150,000"], "0.25", [120000, 150000]),
        (["120.000", "150.000"], "0.250", [120, 150]),
    ],
)
def test_counts_are_whole(read, values, beside, delimiter, expected):
    assert read(values, beside=beside, delimiter=delimiter, counts=["n"]) == expected


@pytest.mark.parametrize("values", [["120.000", "150.000"], ["120.000", "0"]])
@pytest.mark.parametrize("beside", ["30", "0.25"])
def test_what_stays_open_is_asked(read, values, beside):
    with pytest.raises(bb.InputError, match=r"'120.000' .* 120 or 120000: .* --decimal"):
        read(values, beside=beside)
    assert read(values, decimal=",")[0] == 120000
    assert read(values, decimal=".")[0] == read(values, REALS)[0] == 120


def test_dotted_trials_give_no_winner_in_silence():
    path = REFERENCE / "tables" / "dotted_trials.csv"
    with pytest.raises(bb.InputError, match="120 or 120000"):
        bb.interval(path, "bernoulli", "clicks", "h", trials="shown")
    found = bb.interval(path, "bernoulli", "clicks", "h", trials="shown", decimal=",")
    assert found.table["n"].tolist() == [120000, 150000]


def test_a_family_of_whole_numbers_is_evidence_but_may_be_wrong(read):
    assert read(["1.000", "1.000"], bb.Bernoulli().support) == [1, 1]
    assert read(["12,480", "1,000"], bb.Poisson().support) == [12480, 1000]
    with pytest.warns(bb.AssumptionWarning, match="read as a thousands separator"):
        assert read(["1.234", "2.500"], bb.Poisson().support) == [1234, 2500]
    with pytest.raises(bb.InputError, match=r"'1.234' is outside the support"):
        read(["1.234", "1"], bb.Bernoulli().support)


def test_a_total_is_found_before_the_marks_are_settled(tmp_path):
    (tmp_path / "t").write_text('arm,n\na,950\nb,"1,200"\nTotal,"2,150"\n')
    with pytest.raises(bb.InputError, match="row 4: this is a total"):
        read_table(tmp_path / "t", ["arm", "n"], ["n"])
    (tmp_path / "t").write_text("arm,n\na,950\nb,1.200\nTotal,2.150\n")
    with pytest.raises(bb.InputError, match="row 4: this is a total"):
        read_table(tmp_path / "t", ["arm", "n"], ["n"])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["$1,234", "$12"], [1234, 12]),
        (["\u00a31,234", "-\u00a32,000"], [1234, -2000]),
        (["$-", " $ -   ", " $ 1,234.50 ", " $ (2.00)"], [0, 0, 1234.5, -2]),
        (["-  \u20ac", "\u20ac \u2013", "12,50 \u20ac"], [0, 0, 12.5]),
    ],
)
def test_money(read, values, expected):
    assert read(values, REALS) == expected


def test_other_columns_tell_the_mark_but_labels_do_not(read):
    assert read(["1,234"], REALS, beside="0.25") == [1234]
    assert read(["1,234"], REALS, beside="0,25") == [1.234]
    for amount in ("1,234", "1,659 \u20ac"):
        with pytest.raises(bb.InputError, match="decimal comma or a thousands separator"):
            read([amount], REALS)
    with pytest.raises(bb.InputError, match="If a dash means zero"):
        read(["-", "2"])


@pytest.mark.parametrize("name", [None, "id"])
def test_a_saved_index_is_no_feature(tmp_path, name):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=30), "y": np.repeat(["a", "b"], 15)})
    frame = frame.sample(frac=1, random_state=0).rename_axis(name)
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_csv(tmp_path / "t.csv", index_label="")
    pd.read_csv(tmp_path / "t.csv").to_excel(tmp_path / "t.xlsx")
    expected = LabelledBandit(frame, "y").contexts
    for suffix in ("parquet", "csv", "xlsx"):
        assert LabelledBandit(tmp_path / f"t.{suffix}", "y").contexts == pytest.approx(expected)
    if name:
        asked = LabelledBandit(tmp_path / "t.parquet", "y", features=["ID"], scale=False)
        assert asked.contexts[:, 0].tolist() == frame.index.tolist()
    with pytest.warns(bb.AssumptionWarning, match="only counts the rows"):
        LabelledBandit(frame.reset_index(), "y")


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", "int64[pyarrow]", "category", object])
def test_long_identifiers_stay_apart_beside_a_null(tmp_path, dtype):
    frame = pd.DataFrame({"y": ["a", "b", "b"]})
    frame["id"] = pd.Series([*IDS, None], dtype=object).astype(dtype)
    frame.to_parquet(tmp_path / "t")
    for source in (frame, tmp_path / "t"):
        assert read_table(source, ["id"], takes_all=True).categories("id") == [*map(str, IDS), ""]
        assert LabelledBandit(source, "y", categorical="id").contexts.shape == (3, 4)


def test_identifiers_that_were_rounded_before_are_doubted(tmp_path):
    pd.DataFrame({"id": map(str, IDS)}).to_excel(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", ["id"]).labels("id") == list(map(str, IDS))
    for ids in ([*IDS, None], ["1.15292E+18"]):
        with pytest.warns(bb.AssumptionWarning, match="has lost its last digits"):
            read_table(pd.DataFrame({"id": ids}), ["id"]).categories("id")


def test_features_can_be_taken_exactly():
    frame = pd.DataFrame({"x": [3.0, 5.0], "one": 1, "y": ["a", "b"]})
    assert LabelledBandit(frame, "y", scale=False).contexts.tolist() == [[3, 1], [5, 1]]
    assert LabelledBandit(frame, "y").contexts.tolist() == [[1, -1], [1, 1]]
