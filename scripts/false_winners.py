"""What the check of order stops, and what it costs. Prints the tables in docs/order.md."""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd

import bregbandit as bb
from bregbandit.report import intervals

RATE = 0.1
DAYS = 30
SHARES = {  # B's share of the traffic, as the time t goes from 0 to 1.
    "steady at 50%": lambda t: 0 * t + 0.5,
    "a step from 10% to 50%": lambda t: np.where(t < 0.5, 0.1, 0.5),
    "steps of 1%, 5%, 20% and 50%": lambda t: np.array([0.01, 0.05, 0.2, 0.5])[(4 * t).astype(int)],
    "smoothly from 10% to 90%": lambda t: 0.1 + 0.8 * t,
    "B joins halfway": lambda t: np.where(t < 0.5, 0, 0.5),
    "B joins for the last tenth": lambda t: np.where(t < 0.9, 0, 0.5),
    "a step from 10% to 90%": lambda t: np.where(t < 0.5, 0.1, 0.9),
    "a step from 1% to 99%": lambda t: np.where(t < 0.5, 0.01, 0.99),
}
BANDITS = ["ts", "ucb1", "epsilon-greedy"]
DRIFTS = {"a step": lambda t: 1.0 * (t >= 0.5), "a slope": lambda t: t}
RISES = [0.02, 0.05, 0.12, 0.3, 1.0]
LIFTS = [4, 6, 9, 14, 22]
SIZES = [("events", 5_000), ("events", 50_000), ("days", 100_000), ("days", 3_000_000)]


def logs(rng, traffic, rows, size, rates, count):
    """`rates` gives each arm's rate at some times. A row is an event, or an arm's day."""
    if traffic in BANDITS:
        yield from _played(rng, traffic, rows, size, rates, count)
        return
    steps = size if rows == "events" else DAYS
    times = (np.arange(steps) + 0.5) / steps
    means, share = rates(times), SHARES[traffic](times)
    for _ in range(count):
        of_b = rng.binomial(size // steps, share)
        shown = np.column_stack([size // steps - of_b, of_b])
        step, arm = np.nonzero(shown)
        shown = shown[step, arm]
        yield pd.DataFrame(
            {"arm": arm, "shown": shown, "won": rng.binomial(shown, means[step, arm])}
        )


def _played(rng, agent, rows, size, rates, count):
    env = bb.envs.PiecewiseBandit("bernoulli", rates((np.arange(DAYS) + 0.5) / DAYS), size)
    played = bb.run(env, agent, runs=count, seed=int(rng.integers(2**31)), log_steps=True, jobs=1)
    for _, run in played.steps().groupby("run"):
        log = pd.DataFrame({"arm": run["arm"].array, "shown": 1, "won": run["reward"].array})
        if rows == "days":
            log = log.groupby([log.index * DAYS // size, "arm"]).sum().reset_index("arm")
        yield log.reset_index(drop=True)


def outcome(log, rows, is_planned):
    """Whether the bounds alone give a winner, whether the verdict does, and whether it doubts."""
    options = {"baseline": 0, "planned": log["shown"].sum() // 2} if is_planned else {}
    trials = "shown" if rows == "days" else None
    result = bb.interval(log, "bernoulli", "won", "arm", trials=trials, **options)
    a, b = result.table.itertuples()
    is_apart = a.upper < b.lower or b.upper < a.lower
    is_apart |= is_planned and b.difference_lower * b.difference_upper > 0
    return is_apart, result.best is not None, bool(result.doubts)


def _could_win(log):
    """No bound here is under 2.4 standard errors wide, so most A/A logs need no closer look."""
    n, won = (np.bincount(log["arm"], log[column], 2) for column in ("shown", "won"))
    rate = won.sum() / n.sum()
    return n.all() and np.ptp(won / n) ** 2 > 4 * rate * (1 - rate) * (1 / n).sum()


def false_winners(rng, cell, count):
    """Of equal arms, by the bounds alone and by the verdict. A planned test is the most eager."""
    traffic, drift, rise, (rows, size) = cell
    made = logs(
        rng,
        traffic,
        rows,
        size,
        lambda t: np.outer(RATE + RATE * rise * DRIFTS[drift](t), [1, 1]),
        count,
    )
    found = [outcome(log, rows, True)[:2] if _could_win(log) else (0, 0) for log in made]
    return np.mean(found, axis=0)


def _sizes(traffic):
    return SIZES if traffic not in BANDITS else [*SIZES[:2], ("days", 50_000)]


def a_a_table(rng, count):
    print("| B's traffic | Bounds alone | Verdict | Its worst cell |\n|---|---:|---:|---|")
    for traffic in [*SHARES, *BANDITS]:
        cells = list(itertools.product([traffic], DRIFTS, RISES, _sizes(traffic)))
        found = np.array([false_winners(rng, cell, count) for cell in cells])
        # The largest of many noisy rates is too high, so the worst are measured afresh.
        worst = [cells[at] for at in np.lexsort(found.T)[-2:]]
        rate, (_, drift, rise, (rows, size)) = max(
            (false_winners(rng, cell, 10 * count)[1], cell) for cell in worst
        )
        where = f"{drift} of {rise:.0%}, {size:,} events{', by day' * (rows == 'days')}"
        print(f"| {traffic} | {found[:, 0].max():.0%} | {rate:.1%} | {where} |", flush=True)


def lost_winners(rng, traffic, rise, size, errors, is_planned, count):
    """B is better by so many standard errors of an even split, and both rates grow by `rise`."""
    lift = errors * np.sqrt(4 * (1 - RATE) / RATE / size[1])
    made = logs(
        rng, traffic, *size, lambda t: np.outer(RATE + RATE * rise * t, [1, 1 + lift]), count
    )
    found = [outcome(log, size[0], is_planned) for log in made if _could_win(log)]
    return sum(is_apart and not has_winner for is_apart, has_winner, _ in found) / count


def power_table(rng, count):
    print("| B's traffic | By default | With a baseline and a planned size |\n|---|---:|---:|")
    for traffic, rise in [(each, 0) for each in [*SHARES, *BANDITS]] + [("steady at 50%", 0.5)]:
        lost = (
            max(
                lost_winners(rng, traffic, rise, size, errors, is_planned, count)
                for size, errors in itertools.product(_sizes(traffic)[1:3], LIFTS)
            )
            for is_planned in (False, True)
        )
        name = traffic + ", while both rates rise by half" * bool(rise)
        print(f"| {name} | {' | '.join(f'{each:.0%}' for each in lost)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["a-a", "power"])
    parser.add_argument("--logs", type=int, default=100, help="in each cell of the grid")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    intervals.FINE = intervals.COARSE  # Six digits of a gap would take most of the time.
    for name in options.tables:
        {"a-a": a_a_table, "power": power_table}[name](
            np.random.default_rng(options.seed), options.logs
        )


if __name__ == "__main__":
    main()
