"""How often each check raises a doubt about data that fit. Prints the table in docs/doubts.md."""

import argparse
import collections
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
from false_winners import BANDITS, SHARES, logs, outcome
from scipy import stats

import bregbandit as bb
from bregbandit.confidence.fit import find_misfit
from bregbandit.data import read_table
from bregbandit.data.running_totals import ENOUGH, evidence_of_totals
from bregbandit.experiments.analysis import comparisons
from bregbandit.experiments.external.probe import probe

LAWS = [
    (bb.Bernoulli(), stats.bernoulli(0.3)),
    (bb.Bernoulli(), stats.bernoulli(0.02)),
    (bb.Gaussian(2), stats.norm(1e6, 2)),
    (bb.GaussianVariance(), stats.norm(0, 3)),
    (bb.Exponential(), stats.expon(scale=5)),
    (bb.Gamma(2.5), stats.gamma(2.5)),
    (bb.Gamma(0.2), stats.gamma(0.2)),
    (bb.Weibull(2), stats.weibull_min(2)),
    (bb.Pareto(), stats.pareto(2.5)),
    (bb.Poisson(), stats.poisson(30)),
    (bb.Poisson(), stats.poisson(1)),
    (bb.Poisson(), stats.poisson(0.02)),
    (bb.ChiSquare(), stats.chi2(1)),
    (bb.ChiSquare(integer=True), stats.chi2(5)),
    (bb.Bounded(0, 10), stats.beta(0.5, 3, scale=10)),
]
SEVERAL = [(bb.GaussianMeanVariance(), stats.norm(3, 2)), (bb.Categorical(3), stats.binom(2, 0.3))]
# A usual parameter, and others that are a small and a huge change away.
MOVES = [
    (bb.Bernoulli(), 0.05, 0.25, 0.95),
    (bb.Gaussian(), 0, 1, 30),
    (bb.GaussianVariance(), 1, 2, 50),
    (bb.Exponential(), 1, 3, 100),
    (bb.Gamma(2.5), 1, 2, 50),
    (bb.Gamma(0.2), 1, 8, 1000),
    (bb.Weibull(2), 1, 1.7, 20),
    (bb.Pareto(), 10, 3, 0.3),
    (bb.Poisson(), 2, 4, 60),
    (bb.Poisson(), 0.01, 0.3, 5),
    (bb.ChiSquare(), 1, 2.5, 40),
    (bb.ChiSquare(integer=True), 3, 6, 60),
    (bb.Bounded(0, 10), 1, 4, 9.5),
    (bb.GaussianMeanVariance(), (0, 1), (1, 1), (30, 1)),
    (bb.GaussianMeanVariance(), (0, 1), (0, 4), (0, 100)),
    (bb.GaussianMeanVariance(), (0, 1), (1, 2), (20, 0.1)),
]
SHAPES = [(2, 5), (2, 12), (2, 50), (2, 2000), (10, 100), (100, 10), (100, 60), (1000, 3)]


def named(family, law):
    return f"{family.spec} of mean {law.mean():.3g}"


def arms(rng, repeats):
    for (family, law), (count, size) in itertools.product(LAWS + SEVERAL, SHAPES):
        groups = np.repeat(range(count), size)
        for _ in range(repeats):
            rewards = law.rvs(len(groups), random_state=rng).astype(float)
            yield (
                f"{named(family, law)}, {count} arms of {size}",
                find_misfit(family, rewards, groups),
            )


def counts(rng, repeats):
    for rate, trials, days in itertools.product((0.002, 0.05, 0.5), (20, 5000), (3, 30)):
        groups = np.repeat(range(3), days)
        for _ in range(repeats):
            sizes = rng.poisson(trials, len(groups)) + 1
            found = find_misfit(
                bb.Bernoulli(), 1.0 * rng.binomial(sizes, rate), groups, 1.0 * sizes
            )
            yield f"rate {rate}, {days} rows of {trials}", found


def running_totals(rng, repeats):
    """Daily counts rise as totals do when the traffic grows."""
    settings = (2, 5), (3, 5, 8, 20), (0.7, 1, 1.1, 1.3, 2), (0.001, 0.05)
    for count, days, growth, rate in itertools.product(*settings):
        groups = np.tile(range(count), days)
        sizes = np.repeat(np.ceil(1000 * growth ** np.arange(days)), count)
        for _ in range(repeats):
            won = 1.0 * rng.binomial(sizes.astype(int), rate)
            found = evidence_of_totals(won, groups, sizes, bb.Bernoulli().support)
            yield f"{count} arms, {days} days, growth {growth}, rate {rate}", found > ENOUGH


def stream(rng, family, parameters, sizes):
    """Stretches of these sizes, which take the parameters in turn."""
    stretches = zip(itertools.cycle(parameters), sizes)
    if isinstance(family, bb.Bounded):  # Its own sampler pays only the two ends.
        parts = [10 * rng.beta(mean / 3, (10 - mean) / 3, size) for mean, size in stretches]
    else:
        parts = [family.sample(parameter, size, rng) for parameter, size in stretches]
    return pd.DataFrame({"x": np.concatenate(parts)})


def ramps(rng, repeats):
    """Every check of `interval` at once. The rates are steady, and one arm is the better."""
    shares = ["a step from 10% to 50%", "smoothly from 10% to 90%", "B joins halfway", "sorted"]
    moves = [*MOVES, (bb.Categorical(3), (0.6, 0.3, 0.1), (0.3, 0.4, 0.3))]
    for (family, *pair), (at, share) in itertools.product(moves, enumerate(shares)):
        times = np.linspace(0, 1, (3000, 300)[at % 2], endpoint=False)
        for _ in range(repeats):
            is_b = rng.random(len(times)) < SHARES.get(share, lambda t: t > 0.6)(times)
            log = stream(rng, family, pair[:2], [(~is_b).sum(), is_b.sum()])
            log.index = np.argsort(is_b, kind="stable")
            found = bb.interval(log.sort_index().assign(arm=is_b), family, "x", "arm").doubts
            yield f"{family.spec} at {pair[0]} and {pair[1]}, {share}, {len(times)} rows", found


def traffic(rng, repeats):
    """Clicks under each ramp and bandit at steady rates, and under an even split at moving ones."""
    settings = [(each, 0) for each in [*SHARES, *BANDITS]] + [("steady at 50%", 1)]
    for (name, rise), size in itertools.product(settings, [("events", 10_000), ("days", 30_000)]):
        made = logs(rng, name, *size, lambda t, x=rise: np.outer(1 + x * t, [0.1, 0.15]), repeats)
        for log in made:
            yield f"{name}{', rising' * rise}, by {size[0]}", outcome(log, size[0], False)[2]


def streams(rng, repeats):
    for (family, law), size in itertools.product(LAWS + SEVERAL[:1], (15, 30, 70, 200, 3000)):
        for _ in range(repeats):
            log = pd.DataFrame({"x": law.rvs(size, random_state=rng)})
            yield f"{named(family, law)}, {size} samples", bb.detect(log, family, "x").doubts


def changes(rng, repeats):
    places = (23, 20), (200, 200), (5, 200), (200, 5)
    for (family, usual, *others), sizes in itertools.product(MOVES, places):
        for pair in [each for other in others for each in ((usual, other), (other, usual))]:
            setting = "{} from {} to {}, {} and {} samples".format(family.spec, *pair, *sizes)
            for _ in range(repeats):
                yield setting, bb.detect(stream(rng, family, pair, sizes), family, "x").doubts


def many_changes(rng, repeats):
    for (family, usual, *others), size in itertools.product(MOVES, (25, 100)):
        for other in others:
            setting = f"{family.spec} between {usual} and {other}, every {size} samples"
            for _ in range(repeats):
                log = stream(rng, family, (usual, other), [size] * 17)
                yield setting, bb.detect(log, family, "x", all_changes=True).doubts


def replays(rng, repeats):
    for count, size, uniform in [(2, 400, True), (10, 3000, True), (3, 2000, False)]:
        chances = np.full(count, 1 / count) if uniform else np.array([0.7, 0.2, 0.1])
        for _ in range(repeats):
            chosen = rng.choice(count, size, p=chances)
            rewards = rng.random(size) < np.linspace(0.3, 0.6, count)[chosen]
            log = pd.DataFrame({"arm": chosen, "reward": rewards, "p": chances[chosen]})
            found = bb.replay(log, "ts", "arm", "reward", propensity=None if uniform else "p")
            yield f"{count} arms, {size} events", "doubts" in found


def tables(rng, repeats):
    for (family, law), size in itertools.product(LAWS[:1] + LAWS[4:5] + LAWS[9:12], (8, 30, 300)):
        for _ in range(repeats):
            log = pd.DataFrame(
                {
                    "arm": rng.choice(["Total", "All", "b"], size),
                    "x": law.rvs(size, random_state=rng),
                }
            )
            try:
                with warnings.catch_warnings(action="error"):
                    read_table(log, ["arm", "x"], ["x"])
            except (bb.InputError, bb.AssumptionWarning):
                yield f"{named(family, law)}, {size} rows", True
            else:
                yield f"{named(family, law)}, {size} rows", False


class Plain(gym.Env):
    observation_space = gym.spaces.Discrete(1)

    def __init__(self, draw, means, salt):
        self.action_space = gym.spaces.Discrete(len(means))
        self.draw, self.means, self.salt = draw, means, salt

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed + self.salt)
        return 0, {}

    def step(self, action):
        return 0, float(self.draw(self.np_random, self.means[action])), False, False, {}


def environments(rng, repeats):
    draws = {
        "clicks": lambda rng, mean: rng.random() < mean,
        "rare clicks": lambda rng, mean: 50 * (rng.random() < mean / 50),
        "gaussian": lambda rng, mean: rng.normal(mean),
        "lognormal": lambda rng, mean: mean * rng.lognormal(-1.125, 1.5),
        "pareto 1.5": lambda rng, mean: mean * (1 + rng.pareto(1.5)) / 3,
    }
    for (name, draw), (count, horizon) in itertools.product(draws.items(), [(2, 100), (5, 1000)]):
        for _ in range(repeats):
            env = Plain(draw, rng.random(count), int(rng.integers(2**40)))
            yield f"{name}, {count} arms", probe(env, count, horizon, True).doubts


def differences(rng, repeats):
    """A doubt is false unless some run did lose half as much as a locked one."""
    problems = [("bernoulli", [0.3, 0.5, 0.4]), ("bernoulli", [0.8, 0.9]), ("gaussian", [0, 0.5])]
    for (family, means), runs in itertools.product(problems, (30, 100)):
        env = bb.envs.KArmedBandit(family, means, 1000)
        regrets = bb.run(env, ["ts", "kl-ucb"], runs * repeats, int(rng.integers(2**40))).runs()
        for pair in regrets["regret"].to_numpy().reshape(2, repeats, runs).swapaxes(0, 1):
            found = comparisons.dominant_runs(pair[0] - pair[1], np.median(pair, axis=1).max())
            yield f"{family} {means}, {runs} runs", found and pair.max() < 500 * np.ptp(means)


CHECKS = {
    "`interval`: fit": arms,
    "`interval --trials`: fit": counts,
    "`interval`: ramps at steady rates, in every family": ramps,
    "`interval`: ramps and bandits at steady rates; a drift alone": traffic,
    "`interval --trials`: running totals": running_totals,
    "`detect`: fit, with no change": streams,
    "`detect`: fit, with a change": changes,
    "`detect --all`: fit, with 16 changes": many_changes,
    "`replay`: stalls, logging, order": replays,
    "Totals, with arms called Total and All": tables,
    "Environments: seeding and `means`": environments,
    "`compare`: dominant runs": differences,
}


def measure(check, repeats, seed=0):
    """For each setting, the share of its data sets that raised a doubt."""
    raised = collections.defaultdict(list)
    with warnings.catch_warnings(action="ignore", category=bb.AssumptionWarning):
        for setting, doubt in check(np.random.default_rng(seed), repeats):
            raised[setting].append(bool(doubt))
    return {setting: np.mean(each) for setting, each in raised.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400, help="data sets for each setting")
    parser.add_argument("--seed", type=int, default=0)
    names = [check.__name__ for check in CHECKS.values()]
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="these sections")
    options = parser.parse_args()
    print("| Check | Settings | False doubts | In the worst setting |\n|---|---:|---:|---|")
    for name, check in CHECKS.items():
        if check.__name__ not in options.only:
            continue
        rates = measure(check, options.repeats, options.seed)
        worst = max(rates, key=rates.get)
        where = f"{rates[worst]:.1%} ({worst})" if rates[worst] else "0"
        print(
            f"| {name} | {len(rates)} | {np.mean(list(rates.values())):.2%} | {where} |", flush=True
        )
