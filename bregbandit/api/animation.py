"""Play one run by hand, and film it."""

import contextlib
import math
from typing import Any, cast

import gymnasium as gym
import numpy as np
import pandas as pd

from bregbandit.agents import BregmanUCB
from bregbandit.api.request import OneAgent, lineup
from bregbandit.core.checks import whole
from bregbandit.core.errors import InputError, warn
from bregbandit.core.rng import resolve_seed
from bregbandit.core.usercode import outside_runs
from bregbandit.envs import KArmedBandit, LoggedBandit
from bregbandit.experiments.engine.binding import bind
from bregbandit.experiments.engine.plain_agent import PlainAgent
from bregbandit.experiments.external.plain import PlainEnv
from bregbandit.experiments.external.problem import ExternalEnv
from bregbandit.experiments.recorders.recording import Recording
from bregbandit.experiments.spec.problems import from_env
from bregbandit.report.animation import Animation, Frame, draw
from bregbandit.report.style import PathLike


@outside_runs()
def animate(
    env: gym.Env[Any, Any],
    agent: OneAgent = "bregman-ucb",
    path: PathLike | None = None,
    *,
    steps: int | None = None,
    frames: int = 60,
    seed: int = 0,
) -> Animation:
    """Film one run: each arm's interval, the arm pulled, and the regret. `path` saves it as a GIF.

    `agent` is as in `run`. The intervals are its own `explain()`; for an agent without one, they
    are Theorem 1's for the environment's family. Neither argument is changed.
    """
    named = from_env(None, env, steps)
    problem = named.env
    horizon = whole("the number of steps to animate", problem.horizon, 1, 10**6)
    if not named.actions.is_one_arm:
        raise InputError(f"a film shows one arm a round, not actions of {named.actions.space}")
    whole("the number of arms to animate", problem.n_arms, 1, 40)
    if isinstance(problem, ExternalEnv):
        problem.examine(named.name)
    seed = resolve_seed(seed)
    factory = lineup(agent)[0].fit(problem.problem_info())
    binding = bind(problem, factory, Recording(), is_compiled=False)
    world, player = cast(PlainEnv, binding.env), cast(PlainAgent, binding.agent)
    binding.begin(seed, seed)
    player.generators.call(player.reset, seed)
    explainer = player.agent
    if not hasattr(explainer, "explain"):
        explainer = problem.family and BregmanUCB(problem.family, problem.n_arms)
    # Squares of evenly spaced numbers: the early steps, when intervals move most, get more frames.
    filmed = set(
        np.ceil(np.linspace(0, 1, whole("frames", frames, 1, 1000) + 1)[1:] ** 2 * horizon)
    )
    shots = []
    gaps = np.empty(horizon)
    with contextlib.closing(world), player.generators.installed():
        world.reset(seed)
        for step in range(1, horizon + 1):
            obs = world.observe()
            arm = player.select(obs)
            reward = world.pull(arm)
            gaps[step - 1] = world.gap(arm)
            player.update(obs, arm, world.feedback(reward))
            if explainer and explainer is not player.agent:
                explainer.update(arm, reward)
            if step in filmed:
                blank = pd.DataFrame(
                    math.nan, range(problem.n_arms), ["estimate", "lower", "upper"]
                )
                table = player.generators.call_aside(explainer.explain) if explainer else blank
                shots.append(Frame(step, arm, table))
        means = world.env.means if isinstance(world.env, (KArmedBandit, LoggedBandit)) else None
    if np.isnan(gaps).any():
        warn(f"the regret on {named.name!r} is unknown, so it is not drawn")
        means = None
    animation = draw(shots, gaps.cumsum(), problem.labels, means)
    if path is not None:
        animation.save(path)
    return animation
