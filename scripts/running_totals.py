"""How well running totals are told from daily counts. Prints the table in docs/data.md."""

import argparse
import warnings

import numpy as np
import pandas as pd

import bregbandit as bb

TRAFFIC = {
    "steady": lambda day: 1000 + 0 * day,
    "linear": lambda day: 1000 * (day + 1),
    "30% a day": lambda day: 1000 * 1.3 ** np.minimum(day, 30),
    "doubling": lambda day: 100 * 2 ** np.minimum(day, 16),
    "shrinking": lambda day: 1000 * (day[::-1] + 3),
}


def outcome(trials, successes):
    """Whether `interval` takes two arms' rows, which have no dates, for totals; and its winner."""
    columns = {"A": successes[0], "B": successes[1], "nA": trials, "nB": trials}
    result = bb.interval(pd.DataFrame(columns), "bernoulli", ["A", "B"], trials=["nA", "nB"])
    return any("--cumulative" in doubt for doubt in result.doubts), result.best is not None


def shares(rng, trials, rate, repeats, are_totals):
    found = []
    for _ in range(repeats):
        counts = trials, rng.binomial(trials, rate, (2, len(trials)))
        found.append(outcome(*(x.cumsum(axis=-1) if are_totals else x for x in counts)))
    return np.mean(found, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=300)
    repeats = parser.parse_args().repeats
    rng = np.random.default_rng(0)
    warnings.simplefilter("ignore", bb.AssumptionWarning)
    print("| Days | Totals recognised | False winners | Daily counts taken for totals, at worst |")
    print("|---:|---:|---:|---|")
    for days in (2, 3, 5, 7, 10, 20, 60):
        recognised, winners = shares(rng, np.full(days, 1000), 0.05, repeats, True)
        mistaken = {
            f"{name}, rate {rate}": shares(rng, trials, rate, repeats, False)[0]
            for name, traffic in TRAFFIC.items()
            for trials in [traffic(np.arange(days)).astype(int)]
            for rate in (0.001, 0.05)
        }
        worst = max(mistaken, key=mistaken.get)
        setting = f"{mistaken[worst]:.1%} ({worst})" if mistaken[worst] else "0"
        print(f"| {days} | {recognised:.0%} | {winners:.1%} | {setting} |", flush=True)


if __name__ == "__main__":
    main()
