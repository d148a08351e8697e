"""How well running totals are told from daily counts. Prints the table in docs/data.md."""

import argparse
import warnings

import numpy as np
import pandas as pd

import bregbandit as bb
from bregbandit.data.running_totals import ENOUGH, evidence_of_totals

TRAFFIC = {
    "steady": lambda day: 1000 + 0 * day,
    "linear": lambda day: 1000 * (day + 1),
    "30% a day": lambda day: 1000 * 1.3 ** np.minimum(day, 30),
    "doubling": lambda day: 100 * 2 ** np.minimum(day, 16),
    "shrinking": lambda day: 1000 * (day[::-1] + 3),
}


def outcome(rng, days):
    """Whether `interval` recognises the totals of two equal arms, and whether it names a winner."""
    first, second = rng.binomial(1000, 0.05, (2, days)).cumsum(axis=1)
    trials = 1000 * np.arange(1, days + 1)
    log = pd.DataFrame({"A": first, "B": second, "nA": trials, "nB": trials})
    result = bb.interval(log, "bernoulli", ["A", "B"], trials=["nA", "nB"])
    return any("--cumulative" in doubt for doubt in result.doubts), result.best is not None


def is_mistaken(rng, traffic, rate):
    """Whether the daily counts of two arms, with no dates, are taken for totals."""
    trials, arms = np.repeat(traffic.astype(int), 2), np.tile([0, 1], len(traffic))
    successes = rng.binomial(trials, rate)
    return evidence_of_totals(1.0 * successes, arms, 1.0 * trials, bb.Bernoulli().support) > ENOUGH


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400)
    repeats = range(parser.parse_args().repeats)
    rng = np.random.default_rng(0)
    warnings.simplefilter("ignore", bb.AssumptionWarning)
    print("| Days | Totals recognised | False winners | Daily counts taken for totals, at worst |")
    print("|---:|---:|---:|---|")
    for days in (2, 3, 5, 7, 10, 20, 60):
        recognised, winners = np.mean([outcome(rng, days) for _ in repeats], axis=0)
        mistaken = {
            f"{name}, rate {rate}": np.mean([is_mistaken(rng, trials, rate) for _ in repeats])
            for name, traffic in TRAFFIC.items()
            for trials in [traffic(np.arange(days))]
            for rate in (0.001, 0.05)
        }
        worst = max(mistaken, key=mistaken.get)
        setting = f"{mistaken[worst]:.1%} ({worst})" if mistaken[worst] else "0"
        print(f"| {days} | {recognised:.0%} | {winners:.1%} | {setting} |", flush=True)


if __name__ == "__main__":
    main()
