"""The layouts of a log: its times, running totals, a column for each arm, and no header."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import bregbandit as bb
from bregbandit.data.events import Expected
from bregbandit.data.log_columns import LogColumns
from bregbandit.data.running_totals import look_like_totals
from bregbandit.envs import CountsBandit
from bregbandit.experiments.spec.problems import from_entry
from bregbandit.families.base import COUNTS, REALS

DAYS = pd.date_range("2023-12-25", periods=45)
SHUFFLE = np.random.default_rng(0).permutation(len(DAYS))


def events_of(table, reward="x", arm="arm"):
    columns = LogColumns.of(reward, arm, None)
    return columns.events(columns.table(table, {}), Expected(REALS, "a reward", COUNTS))


def dated(heading, cells, tmp_path=None):
    frame = pd.DataFrame({"arm": "A", "x": 1.0, heading: cells})
    if tmp_path is None:
        return events_of(frame)
    frame.to_csv(tmp_path / "log.csv", index=False)
    return events_of(tmp_path / "log.csv")


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("date", DAYS),
        ("createdAt", DAYS.tz_localize("Europe/Paris")),
        ("Event Date", DAYS.date),
        ("time", DAYS.strftime("%Y-%m-%dT%H:%M:%SZ")),
        ("Datum", DAYS.strftime("%d.%m.%Y")),
        ("day", DAYS.strftime("%d/%m/%y")),
        ("day", DAYS.strftime("%m/%d/%y")),
        ("Date", DAYS.strftime("%m/%d/%Y %I:%M %p")),
        ("date", DAYS.strftime("%a, %b %d, %Y")),
        ("date", DAYS.strftime("%d-%b-%y")),
        ("date", DAYS.strftime("%Y%m%d")),
        ("timestamp", 1.7e9 + np.arange(45) / 4),
        ("week", np.arange(45)),
        ("day", np.array([f"Day {day}" for day in range(45)])),
        ("week", np.array([f"2024-W{week:02}" for week in range(1, 46)])),
    ],
)
def test_times_are_read_as_people_write_them(heading, cells, is_file, tmp_path):
    events = dated(heading, cells[SHUFFLE], tmp_path if is_file else None)
    assert events.times().argsort().argsort().tolist() == SHUFFLE.tolist()
    assert not events.seems_in_order()
    assert dated(heading, cells[::-1]).seems_in_order()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_fit_both_ways_take_the_shorter_span(form):
    days = pd.to_datetime(["2024-03-01", "2024-03-09", "2024-04-02", "2024-04-05"])
    assert (np.diff(dated("date", days.strftime(form)).times()) > 0).all()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", SHUFFLE),
        ("time", [f"00:{second:02}" for second in SHUFFLE]),
        ("time", pd.to_timedelta(SHUFFLE, "D")),
        ("day", pd.to_timedelta(SHUFFLE, "D")),
        ("days_active", SHUFFLE),
        ("day", DAYS.day_name()),
        ("day", DAYS.day),
        ("day_of_week", DAYS.day_of_week),
        ("birth_date", DAYS),
        ("updated_at", DAYS),
        ("date", [None, *DAYS[1:]]),
        ("date", [*DAYS[1:].astype(str), ""]),
        ("date", [*DAYS[1:].astype(str), "soon"]),
        ("date", [[1, 2]] * 45),
    ],
)
def test_what_is_not_plainly_the_time_is_not_taken_for_it(heading, cells, tmp_path):
    assert dated(heading, cells).times() is None
    assert dated(heading, cells, tmp_path).times() is None


def test_entries_of_one_row_tie_and_know_their_row():
    frame = pd.DataFrame({"A": [1, None, 3], "B": [4, 5, 6]}, index=list("pqr"))
    events = events_of(frame, ["A", "B"], None)
    assert events.times().tolist() == [0, 0, 1, 2, 2]
    assert list(map(events.row, range(5))) == list("ppqrr")
    frame.index = DAYS[[2, 0, 1]]
    assert events_of(frame, ["A", "B"], None).times().argsort(kind="stable").tolist() == [
        2,
        3,
        4,
        0,
        1,
    ]


def test_a_footer_does_not_hide_the_dates():
    frame = pd.DataFrame({"date": ["2024-03-02", "2024-03-01", "Source: us"], "A": [1, 2, None]})
    times = events_of(frame.assign(B=frame["A"]), ["A", "B"], None).times()
    assert times[0] == times[1] > times[2] == times[3]


def test_a_column_of_days_is_not_taken_for_trials():
    frame = pd.DataFrame({"day": range(10, 30), "arm": list("AB") * 10, "x": [2, 3, 4, 1] * 5})
    assert bb.interval(frame, "poisson", "x", "arm").doubts == []


def daily(rng, trials, rates, is_total=False):
    """A row for each day and arm, from a table of trials with a column for each arm."""
    counts = np.array([trials, rng.binomial(trials, rates)])
    shown, clicks = counts.cumsum(axis=1) if is_total else counts
    day, arm = np.indices(shown.shape)
    columns = {"day": day, "arm": np.array(list("ABCDE"))[arm], "shown": shown, "clicks": clicks}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def counted(table, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return bb.interval(table, "bernoulli", "clicks", "arm", trials="shown", **options)


def names_the_flag(result):
    return result.best is None and len(result.doubts) == 1 and "--cumulative" in result.doubts[0]


def export():
    """Totals of 20 days, of which two are flat, with an arm that joins on the sixth."""
    rng = np.random.default_rng(1)
    trials = rng.poisson(1000, (20, 3))
    trials[7:9] = trials[:5, 2] = 0
    return daily(rng, trials, [0.05, 0.09, 0.05], is_total=True).query("shown > 0")


ORDERS = {
    "oldest first": lambda log: log,
    "newest first": lambda log: log[::-1],
    "by arm": lambda log: log.sort_values(["arm", "day"]),
    "by arm, newest first": lambda log: log.sort_values(["arm", "day"], ascending=[True, False]),
}


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize("order", ORDERS)
def test_running_totals_are_recognised_and_read(order, is_dated):
    log = ORDERS[order](export()).drop(columns=[] if is_dated else "day")
    assert names_the_flag(counted(log))
    result, last = counted(log, cumulative=True), counted(export().tail(3))
    assert result.table.equals(last.table) and result.best == "B"


def test_dates_put_shuffled_totals_in_order_and_segments_are_recognised():
    log = export().sample(frac=1, random_state=0)
    assert names_the_flag(counted(log))
    assert counted(log, cumulative=True).table.equals(counted(export().tail(3)).table)
    rng = np.random.default_rng(2)
    segments = pd.concat(daily(rng, np.full((20, 2), n), 0.05, True) for n in (900, 200))
    assert names_the_flag(counted(segments))
    with pytest.raises(bb.InputError, match="one row for each arm and time"):
        counted(segments, cumulative=True)


def test_totals_with_a_column_for_each_arm():
    wide = export().pivot(index="day", columns="arm")[::-1].reset_index(drop=True)
    wide.columns = map(" ".join, wide.columns)
    columns = {"reward": [f"clicks {x}" for x in "ABC"], "trials": [f"shown {x}" for x in "ABC"]}
    with pytest.warns(bb.AssumptionWarning, match="--cumulative"):
        assert bb.interval(wide, "bernoulli", **columns).best is None
    result = bb.interval(wide, "bernoulli", **columns, cumulative=True)
    assert result.table["n"].tolist() == export().tail(3)["shown"].tolist()


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [("shown", -2000, "falls by"), ("clicks", -200, "falls by"), ("clicks", 5000, "in only")],
)
def test_an_impossible_total_is_refused_with_its_row(column, change, message):
    log = export()
    log.loc[45, column] += change
    assert names_the_flag(counted(log[::-1])) or change > 0
    with pytest.raises(bb.InputError, match=f"row 45: the total of 'A' .*{message}"):
        counted(log[::-1], cumulative=True)


def test_a_heading_settles_a_short_log():
    log = pd.DataFrame({"arm": list("ABAB"), "n": [900, 900, 2000, 2000], "x": [40, 50, 95, 99]})
    assert bb.interval(log, "bernoulli", "x", "arm", trials="n").doubts == []
    with pytest.warns(bb.AssumptionWarning, match="--cumulative"):
        bb.interval(log.rename(columns={"n": "cum_n"}), "bernoulli", "x", "arm", trials="cum_n")


@pytest.mark.parametrize("family", ["poisson", "gaussian:sigma=3", "gaussian-mean-variance"])
@pytest.mark.parametrize("step", [1, -1])
def test_totals_with_no_trials(family, step):
    amounts = pd.DataFrame(np.random.default_rng(3).poisson(9, (30, 2)), columns=["A", "B"])
    totals = amounts.cumsum()[::step]
    with pytest.warns(bb.AssumptionWarning):
        assert names_the_flag(bb.interval(totals, family, ["A", "B"]))
    read = bb.interval(totals, family, ["A", "B"], cumulative=True)
    pd.testing.assert_frame_equal(read.table, bb.interval(amounts, family, ["A", "B"]).table)


def test_events_under_growing_traffic_are_not_totals():
    day = np.repeat(range(12), 40 * np.arange(1, 13))
    log = pd.DataFrame({"day": day, "x": np.random.default_rng(9).normal(5, 1, len(day))})
    assert bb.interval(log, "gaussian", "x").doubts == []


def test_bounded_totals_survive_rounding():
    totals = pd.DataFrame({"x": np.cumsum([0.3, 1, 0.4, 1, 1, 0.6] * 5).round(1)})
    assert totals["x"].diff().max() > 1
    assert bb.interval(totals, bb.Bounded(0, 1), "x", cumulative=True).table["n"][0] == 30
    with pytest.warns(bb.AssumptionWarning, match="--cumulative"):
        bb.interval(totals, bb.Bounded(0, 100), "x")


def test_a_walk_is_told_from_a_trend_and_from_correlated_rows():
    noise = np.random.default_rng(10).normal(size=300)
    assert look_like_totals(noise.cumsum(), REALS)
    assert not look_like_totals(noise + np.arange(300), REALS)
    assert not look_like_totals(np.convolve(noise, np.ones(6)), REALS)


def test_sorted_rewards_are_not_totals():
    rng = np.random.default_rng(4)
    for draws in rng.normal(3, 1, (20, 25)), rng.exponential(1, (20, 25)), rng.poisson(3, (20, 25)):
        assert not any(look_like_totals(np.sort(each * 1.0), REALS) for each in draws)


def test_agents_and_problems_read_totals(tmp_path):
    log, last = export(), export().tail(3)
    log.to_csv(tmp_path / "log.csv", index=False)
    agent = bb.agents.UCB1(family=bb.Bernoulli(), arms=list("ABC"))
    agent.warm_start(log[::-1], reward="clicks", trials="shown", cumulative=True)
    assert agent.explain()["pulls"].tolist() == last["shown"].tolist()
    entry = {"kind": "counts", "table": tmp_path / "log.csv", "arm": "arm"}
    entry |= {"trials": "shown", "successes": "clicks"}
    for make in (
        lambda **flag: from_entry(entry | flag)[0].env,
        lambda **flag: CountsBandit(log["shown"], log["clicks"], labels=log["arm"], **flag),
    ):
        assert make(cumulative=True).successes.tolist() == last["clicks"].tolist()
        with pytest.warns(bb.AssumptionWarning, match="cumulative=True"):
            make()
    with pytest.warns(bb.AssumptionWarning, match="cumulative=True"):
        agent.warm_start(log, reward="clicks", trials="shown")


@pytest.mark.thorough
def test_growing_traffic_is_seldom_taken_for_totals_and_totals_seldom_give_a_winner():
    rng = np.random.default_rng(5)
    taken, winners = [], []
    for days, growth, rate in itertools.product((4, 6, 12), (1.1, 1.3, 2), (0.001, 0.05)):
        trials = np.outer(1000 * growth ** np.arange(days), [1, 1]).astype(int)
        for _ in range(40):
            log = daily(rng, trials, rate)
            taken.append("--cumulative" in " ".join(counted(log).doubts))
    for days in (3, 6, 10, 60):
        logs = (daily(rng, np.full((days, 2), 1000), 0.05, True) for _ in range(100))
        winners.append(np.mean([counted(log).best is not None for log in logs]))
    assert np.mean(taken) < 0.01 and max(winners) <= 0.05


class Repeater:
    """It plays the other arm after a loss, which would pay if a row served two steps."""

    def __init__(self, n_arms, seed):
        self.arm = 0

    def select(self, obs=None):
        return self.arm

    def update(self, arm, reward):
        self.arm = arm if reward else 1 - arm


def opposed(rng, rows, rate=0.7):
    wins = rng.random(rows) < rate
    return pd.DataFrame({"B": wins * 1.0, "A": ~wins * 1.0})


def test_a_replay_of_full_rows_is_the_agent_playing_the_table():
    table = opposed(np.random.default_rng(6), 300)
    agent, paid = Repeater(2, 0), []
    for row in table.to_numpy():
        paid.append(row[agent.select()])
        agent.update(agent.select(), paid[-1])
    row = bb.replay(table, Repeater, reward=["B", "A"], runs=2).iloc[0]
    assert row["events_used"] == 300 and row["reward_mean"] == pytest.approx(np.mean(paid))
    assert "doubts" not in row


@pytest.mark.thorough
@pytest.mark.parametrize("gaps", ["none", "at random", "a short column", "a cell a row"])
def test_a_wide_replay_is_unbiased_and_its_error_honest(gaps):
    rng = np.random.default_rng(7)
    rows = []
    for _ in range(50):
        table = opposed(rng, 240)
        if gaps == "at random":
            table = table.mask(rng.random(table.shape) < [0.1, 0.5])
        elif gaps == "a short column":
            table.iloc[120:, 1] = np.nan
        elif gaps == "a cell a row":
            table = table.mask(np.arange(240)[:, None] % 2 == [0, 1])
        rows.append(bb.replay(table, Repeater, reward=["B", "A"], runs=10))
    found = pd.concat(rows)
    means, live = found["reward_mean"], 0.7**2 + 0.3**2  # It is on B for 70% of its steps.
    assert "doubts" not in found
    assert abs(means.mean() - live) < 3.5 * means.sem()
    assert 0.7 < found["reward_se"].mean() / means.std() < 1.4


@pytest.mark.parametrize("share", [0, 0.3])
def test_a_wide_replay_shows_each_row_its_own_features(share):
    class BySign(Repeater):
        def select(self, obs=None):
            assert obs["features"].shape == (2, 2) and abs(obs["features"]).max() == 5
            return int(obs["features"].sum() < 0)

    rng = np.random.default_rng(8)
    table = opposed(rng, 80)
    table = table.mask(rng.random(table.shape) < share).assign(x=10 * table["B"] - 5)
    row = bb.replay(table, BySign, reward=["B", "A"], features=["x"], scale=False, runs=2).iloc[0]
    assert row["reward_mean"] == 1 and row["events_used"] > 70 * (1 - 1.5 * share)


def test_problems_take_a_column_for_each_arm(tmp_path):
    (tmp_path / "wide.csv").write_text("A,B,nA,nB\n1,0,4,5\n3,,6,\n")
    entry = {"table": tmp_path / "wide.csv"}
    logged = from_entry(entry | {"kind": "logged", "reward": ["A", "B"]})
    counts = from_entry(entry | {"kind": "counts", "successes": ["A", "B"], "trials": ["nA", "nB"]})
    assert [each.env.means.tolist() for each in logged + counts] == [[2, 0], [0.4, 0]]
    with pytest.raises(bb.InputError, match="name the column of arms"):
        from_entry(entry | {"kind": "logged", "reward": "A"})


def test_columns_go_by_number_where_there_is_no_header(tmp_path):
    path = tmp_path / "log.data"
    path.write_text('A,"12,480",7\nB,"1,200",9\n')
    result = bb.interval(path, "bernoulli", 2, 0, trials=1, header=False)
    assert result.table["n"].tolist() == [12_480, 1200]
    agent = bb.agents.UCB1(family=bb.Bernoulli(), arms=["A", "B"])
    agent.warm_start(path, 0, 2, trials=1, header=False)
    assert agent.explain()["pulls"].tolist() == [12_480, 1200]
    entry = {"kind": "counts", "table": path, "arm": 0, "trials": 1, "successes": 2}
    assert from_entry(entry | {"header": False})[0].env.trials.tolist() == [12_480, 1200]
    path.write_text("120.000,30\n150.000,95\n")
    with pytest.raises(bb.InputError, match="120 or 120000"):
        bb.interval(path, "bernoulli", 1, trials=0, header=False)
