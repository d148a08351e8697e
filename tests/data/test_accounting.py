"""Every row of a file is used, or accounted for by number."""

import json

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

import bregbandit as bb
from bregbandit.agents import BregmanUCB
from bregbandit.api.request import make_plan
from bregbandit.data import column, read_table, text
from bregbandit.data import rows as taking
from bregbandit.envs import CountsBandit, LoggedBandit
from bregbandit.families.base import REALS

TABLES = REFERENCE / "tables"


@pytest.fixture
def read(tmp_path):
    def read(source, **options):
        if isinstance(source, str):
            (tmp_path / "t.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "t.csv"
        table = read_table(source, ["arm", "r"], ["r"], **options)
        return list(zip(table.labels("arm"), table.numbers("r", REALS, "").tolist(), strict=True))

    return read


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (TABLES / "stray_quotes.csv", "line 2: a quote opens here and closes on line 5"),
        ('arm,r,note\na,1,"5 inch\nb,0,"7 inch\n', "line 2: a quote opens"),
        ('note\tarm\tr\n"x\ta\tyes\ny"\tb\tno\n', "line 2: a quote opens"),
        ('arm,r\n"a,1\nb",0\nc,1\n', "line 2: a quote opens"),
        (TABLES / "trailing_comma.csv", "row 2: 3 cells under 2 headings, so the row is wider"),
        ("arm,r\na,1\nb,0\nc,1\nTotal,2\n", "row 5: this is a total"),
        ("arm,r\nGrand Total,7.5\na,3\nb,4.5\n", "row 2: this is a total"),
        ("day,arm,r\n1,a,3\n2,a,4\nTotal:,,7\n", "row 4: this is a total"),
        ("arm,r\na,3\na,4\na Total,7\nb,1\nb,5\nb Total,6\nGrand Total,13\n", "row 4: this is a"),
        ("arm;r\na;1,5\nb;2,5\nMittelwert;x\n", "row 4, column 'r': 'x' is not a number"),
        (pd.DataFrame({"arm": list("abc"), "r": [3, 4, 7]}, ["x", "y", "All"]), "row All: this is"),
    ],
)
def test_what_would_be_misread_is_refused_with_its_place(read, source, words):
    with pytest.raises(bb.InputError, match=words):
        read(source)


@pytest.mark.parametrize(
    "source",
    [
        'arm,r,note\na,1,"two\nlines, with, commas"\nb,2,\n',
        'note,arm,r\n"two\nlines",a,1\n"",b,2\n',
        "arm,r,\na,1,checked\nb,2,\n",
        "arm,r,note\na,1\nb,2\n",
        'arm,r,note,day\na,1,"two\nlines",3\nb,2,,4\n',
        "Report,2024\narm,r\na,1\nb,2\n",
        ",arm,r\n0,a,1\n1,b,2\n",
    ],
)
def test_what_only_looks_like_it_is_read_in_silence(read, source):
    assert read(source) == [("a", 1), ("b", 2)]


def test_an_arm_may_be_called_total(read):
    assert len(read("arm,r\nShell,1\nTotal,1\nShell,0\nTotal,1\nShell,1\nTotal,0\n")) == 6


@pytest.mark.parametrize(
    ("source", "first", "words"),
    [
        (TABLES / "two_readings.csv", 1.234, "comma in '1,234' was read as a decimal mark"),
        ("arm;r\na;1.234\n", 1.234, "point in '1.234' was read as a decimal mark"),
        ("arm\tr\tx\na\t1.234\t2,5\n", 1.234, "point in '1.234' was read as a decimal mark"),
        ("arm;r;\na;1;5\n", 1, r"wider than its header in 1 row \(row 2\)"),
        ("arm,r,day\na,1,7\nb,7\nb,0,8\n", 1, r"lacks a cell in 1 row \(row 3\)"),
        ("arm,r\na,1\nb,0\n\narm,r,note\nc,5,x\n", 5, r"2 rows \(2, 3\) above the header in row 5"),
        ("Title\na,1\nab,0\narm,r\nb,5\n", 5, r"2 rows \(2, 3\) above the header in row 4"),
        ("arm,r\na,2.5\nb,N\n", 2.5, "among other numbers, 'N' was read as 0"),
        ("arm,r\na,1\n#N/A,1\n", 1, "looks like a spreadsheet's error"),
        ("arm,r\na,1.26\nb,1.26\nTotal,3\n", 1.26, "row 4 looks like a total, but was used"),
        ("arm,r\n" + "a,2\n" * 9 + "z,18\n", 2, "row 11 looks like a total"),
    ],
)
def test_a_guess_is_said_aloud(read, source, first, words):
    with pytest.warns(bb.AssumptionWarning, match=words):
        assert read(source)[0][1] == first


def test_a_given_decimal_mark_is_no_guess(read):
    assert read(TABLES / "two_readings.csv", decimal=",") == [("a", 1.234), ("b", 2.5)]
    assert read(TABLES / "two_readings.csv", decimal=".") == [("a", 1234), ("b", 2500)]


@pytest.mark.parametrize("words", [["A,B"], ["A", "--reward", "B"]])
def test_two_columns_never_become_one(invoke, words):
    status, out, err = invoke(
        "interval", TABLES / "wide.csv", "--family", "gaussian", "--json", "--reward", *words
    )
    assert (status, err) == (0, "")
    assert [row["arm"] for row in json.loads(out)] == ["A", "B"]
    status, out, err = invoke(
        "detect", TABLES / "wide.csv", "--family", "gaussian", "--reward", *words
    )
    assert (status, out) == (2, "")


@pytest.mark.parametrize("command", ["interval", "detect", "replay"])
def test_bad_rows_stop_a_command_which_names_the_way_on(invoke, tmp_path, command):
    good = "a,1\nb,0\nb,1\na,0\n" * 3
    (tmp_path / "t.csv").write_text(f"arm,r\na,\nb,n/a\n{good}b,1,5\nTotal,6\n")
    words = [command, "t.csv", "--reward", "r", "--family", "bernoulli", "--json"]
    words += {"interval": ["--arm", "arm"], "replay": ["--arm", "arm", "--agent", "ts"]}.get(
        command, []
    )
    status, _, err = invoke(*words)
    assert status == 2
    assert "--skip-bad-rows" in err
    found = json.loads(invoke(*words, "--skip-bad-rows").out)
    assert (found[0] if isinstance(found, list) else found)["doubts"][0] == (
        "t.csv: used 12 rows, and skipped 1 row (row 16) wider than the header; 1 row (row 17) of "
        "totals; 2 rows (2, 3) with no number under 'r'"
    )


def test_skipping_keeps_rows_their_numbers_and_excuses_no_wrong_family(tmp_path):
    log = pd.DataFrame({"arm": "a", "x": [0, np.nan] * 40 + [1] * 40})
    agent = BregmanUCB("bernoulli", arms=["a"])
    with pytest.warns(bb.AssumptionWarning, match="skipped 40 rows"):
        found = bb.detect(log, "bernoulli", "x", skip_bad_rows=True)
        agent.warm_start(log, reward="x", skip_bad_rows=True)
    assert (found.n, found.change_point, found.change_row) == (80, 40, 80)
    assert agent.explain()["pulls"][0] == 80
    with pytest.raises(bb.InputError, match="outside the support"):
        bb.interval(log.fillna(2), "bernoulli", "x", skip_bad_rows=True)


def test_whole_numbers_keep_their_order():
    class Third:
        def select(self, obs):
            return 2

        def update(self, arm, reward):
            pass

    arms = np.random.default_rng(0).permutation(np.repeat(range(12), 20))
    log = pd.DataFrame({"arm": arms, "r": arms})
    assert bb.replay(log, Third(), "arm", "r", runs=2)["reward_mean"][0] == 2
    assert LoggedBandit(arms, arms).means.tolist() == list(range(12))
    assert LoggedBandit([10.0, -1.0, 9.0], [0, 0, 0]).labels == ["-1.0", "9.0", "10.0"]
    assert LoggedBandit(["10", "9", "x"], [0, 0, 0]).labels == ["10", "9", "x"]
    table = bb.interval(log.assign(r=arms % 2), "bernoulli", "r", "arm").table
    assert table["arm"].tolist() == list(map(str, range(12)))


def test_an_arm_on_several_rows_is_summed():
    env = make_plan(TABLES / "counts.toml", "ts", {}).problems[0].env
    sums = pd.read_csv(TABLES / "daily_90_10.csv").groupby("variant").sum()
    assert env.labels == ["A", "B"]
    assert env.means.tolist() == (sums["clicks"] / sums["visitors"]).tolist()
    assert CountsBandit([0, 4], [0, 1], labels="aa").means.tolist() == [0.25]
    with pytest.raises(bb.InputError, match="successes of arm 'a' must be between 0 and 2, not 3"):
        CountsBandit([2, 9], [3, 0], labels="aa")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_nothing_is_lost_between_blocks_and_batches(tmp_path, monkeypatch, read, encoding):
    monkeypatch.setattr(text, "_BLOCK", 7)
    for module in (column, taking):
        monkeypatch.setattr(module, "BATCH", 3)
    rows = [(f"\u00e9\U0001f600{number % 4}", number + 0.5) for number in range(50)]
    lines = ["arm;r", *(f"{arm};{value}".replace(".", ",") for arm, value in rows)]
    (tmp_path / "t").write_bytes("\r\n".join(lines).encode(encoding))
    assert read(tmp_path / "t") == rows
    (tmp_path / "t").write_bytes("\r\n".join([*lines, "a;x"]).encode(encoding))
    with pytest.raises(bb.InputError, match="row 52, column 'r': 'x'"):
        read(tmp_path / "t")
