"""Oracles and helpers that several tests share."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import stats

import bregbandit as bb
from bregbandit.agents.machinery import registry
from bregbandit.agents.machinery.contextual.glm import GLMAgent
from bregbandit.agents.machinery.contextual.linear import LinearAgent
from bregbandit.agents.machinery.registry import regret_agents
from bregbandit.contracts.problem import ProblemInfo

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
LOW_MEANS = [0.1, 0.01, 0.01, 0.01, 0.03, 0.03, 0.03, 0.05, 0.05, 0.05]
COMMAND = [sys.executable, "-m", "bregbandit"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such thing")


class Case(NamedTuple):
    """A family, SciPy's version of it, and two of its parameters."""

    family: Any
    law: Any
    truth: float
    other: float


CASES = [
    Case(bb.Bernoulli(), stats.bernoulli, 0.3, 0.45),
    Case(bb.Gaussian(sigma=2), lambda mu: stats.norm(mu, 2), 1.0, -0.5),
    Case(bb.GaussianVariance(mu=1), lambda sigma: stats.norm(1, sigma), 1.5, 1.1),
    Case(bb.Exponential(), lambda mu: stats.expon(scale=mu), 2.0, 1.2),
    Case(bb.Gamma(shape=2.5), lambda scale: stats.gamma(2.5, scale=scale), 3.0, 2.2),
    Case(bb.Weibull(shape=2), lambda scale: stats.weibull_min(2, scale=scale), 3.0, 2.4),
    Case(bb.Pareto(scale=2), lambda alpha: stats.pareto(alpha, scale=2), 2.5, 4.0),
    Case(bb.Poisson(), stats.poisson, 3.0, 2.2),
    Case(bb.ChiSquare(), stats.chi2, 5.0, 3.7),
    Case(bb.ChiSquare(integer=True), stats.chi2, 5.0, 4.0),
]
every_family = pytest.mark.parametrize("case", CASES, ids=lambda case: case.family.spec)


def make_agent(spec, arguments, options=None):
    """A built-in agent, from those of a constructor's `arguments` that it takes."""
    known = {"n_arms": 0, **arguments}
    given = {key: known.pop(key) for key in ("seed", "arms") if key in known}
    return registry.make_agent(spec, ProblemInfo(**known), options, **given)


def log_density(law, x):
    return law.logpmf(x) if hasattr(law, "logpmf") else law.logpdf(x)


def miss_rate(sequence, paths, truth):
    """The share of paths whose interval ever leaves the truth out."""
    bands = (sequence.envelope(path) for path in paths)
    return np.mean([((lower > truth) | (upper < truth)).any() for lower, upper in bands])


def hand_loop(env, agent, seed, watch=None):
    """The loop of the README. Returns the arms played."""
    obs, _ = env.reset(seed=seed)
    arms, truncated = [], False
    while not truncated:
        arm = agent.select(obs)
        if watch:
            watch(arm)
        obs, reward, _, truncated, _ = env.step(arm)
        agent.update(arm, reward)
        arms.append(arm)
    return arms


def contextual_problem(spec, horizon, maximize=True):
    """A small problem for the agent, or None if it is K-armed."""
    kind = regret_agents()[spec.partition(":")[0]]
    if issubclass(kind, GLMAgent):
        return bb.envs.LinearBandit(3, 4, horizon, family="bernoulli", maximize=maximize)
    if issubclass(kind, LinearAgent):
        return bb.envs.LinearBandit(3, 4, horizon, maximize=maximize)
    return None


def cli(*words, timeout=300, **options):
    command = [*COMMAND, *map(str, words)]
    options |= {"capture_output": True, "encoding": "utf-8", "timeout": timeout}
    return subprocess.run(command, **{"env": os.environ | {"PYTHONIOENCODING": "utf-8"}} | options)
