"""Try an environment on copies before it is trusted. Some actions are played in shuffled turns."""

import contextlib
import copy
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bregbandit.contracts.actions import Actions
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array
from bregbandit.core.schema import Schema
from bregbandit.core.usercode.leaks import Surroundings
from bregbandit.experiments.external.plain import (
    UNCHANGED,
    Conduct,
    PlainEnv,
    WrapperTransform,
    as_number,
)
from bregbandit.experiments.external.regret_tracker import Env, ReportedRegret

_LONGEST_RUN = 2000
_FEWEST_STEPS = 200
_STEPS_REPEATED = 300
_ACTIONS_TRIED = 20  # Where an action is not one arm.
_SURE = 8  # Standard errors.


class _Step(NamedTuple):
    arm: int  # Or, if an action is not one arm, its position among those that are tried.
    reward: float
    reported: Any  # A `ReportedRegret`, or None.
    episode: int
    action: Any


@dataclass
class Findings:
    transform: WrapperTransform | None = UNCHANGED  # None if its regret cannot be known.
    is_ours: bool = False  # Whether it acts just as the `BanditEnv` inside it does.
    has_stepped: bool = False
    is_complete: bool = False  # False if it raised. Its runs will fail too, and say why.
    observations: list[Any] = field(default_factory=list)  # The first few, and some later ones.
    observed: list[Any] = field(default_factory=list)  # Likewise, of info["observed"].
    info_keys: set[str] = field(default_factory=set)
    has_mask: bool = False
    restarts: bool = False
    repeats: bool = True
    has_means: bool = False
    trusts_means: bool = True
    passes_on_regret: bool = False
    doubts: list[str] = field(default_factory=list)  # Each follows the problem's name.


def schema_of(examples: list[Any], what: str) -> Schema:
    try:
        return functools.reduce(Schema.joined, dict.fromkeys(map(Schema.of, examples)))
    except InputError as error:
        raise InputError(
            f"{what} must be numbers or arrays of a fixed shape, but {error}"
        ) from None


def actions_to_try(actions: Actions) -> Sequence[Any]:
    """Lists of arms repeat none if they need not, since slates and rankings may not."""
    if actions.is_one_arm:
        return range(actions.n_arms)
    if actions.n_arms >= actions.plays > 1:
        rng = np.random.default_rng(0)
        return [rng.choice(actions.n_arms, actions.plays, False) for _ in range(_ACTIONS_TRIED)]
    space = copy.deepcopy(actions.space)
    space.seed(0)
    return [np.ravel(space.sample()).astype(actions.dtype) for _ in range(_ACTIONS_TRIED)]


def probe(env: Env, conduct: Conduct, tried: Sequence[Any]) -> Findings:
    trial = _Trial(PlainEnv(env, conduct), conduct.actions, tried)
    found = trial.found
    length = min(conduct.horizon, _LONGEST_RUN)
    wanted = min(max(_FEWEST_STEPS, 4 * len(tried)), _LONGEST_RUN)
    turns = _turns(len(tried))
    try:
        with contextlib.closing(trial.world):
            orders = [list(itertools.islice(turns, length)) for _ in range(-(-wanted // length))]
            runs = [trial.play(seed, order) for seed, order in enumerate(orders)]
            again, other = (trial.play(seed, orders[0][:_STEPS_REPEATED]) for seed in (0, 1))
            found.repeats = _rewards(runs[0][: len(again)]) == _rewards(again)
            if not found.repeats:
                surroundings = Surroundings(env)
                trial.play(0, orders[0][:_STEPS_REPEATED])
                found.doubts.append(
                    "pays other rewards when a seed is repeated, so its runs are not paired, "
                    f"cannot be reproduced, and may depend on each other. {surroundings.cause()}"
                )
    except (Exception, SystemExit):
        return found
    found.is_complete = True
    found.doubts += _check_seeding(runs[0][: len(again)], again, other)
    steps = [step for run in runs for step in run if step.reported]
    if not steps:
        return found
    found.transform = _transform(steps, conduct.actions)
    if found.transform is None:
        found.doubts.append(
            "changes rewards or actions after the layer that states their regret. If a wrapper "
            "leaves every arm's mean as it was, give it the attribute keeps_means = True; if not, "
            "let it write its own info['regret']"
        )
        return found
    is_ours = all(step.reported.is_ours for step in steps)
    found.is_ours = is_ours and found.transform == UNCHANGED
    if len(steps) == sum(map(len, runs)):
        found.doubts += _check_episodes(runs[0])
        if not is_ours:
            # A duel's regret, say, need not be a loss of reward.
            is_in_rewards = conduct.actions.is_one_arm and not found.observed
            _check_regret(runs[0], 1.0 if conduct.maximize else -1.0, is_in_rewards, found)
    return found


def _turns(count: int) -> Iterator[int]:
    rng = np.random.default_rng(0)
    while True:
        yield from rng.permutation(count).tolist()


class _Trial:
    def __init__(self, world: PlainEnv, actions: Actions, tried: Sequence[Any]):
        self.world = world
        self.found = Findings()
        self._actions = actions
        self._tried = tried

    def play(self, seed: int, turns: list[int]) -> list[_Step]:
        world, found = self.world, self.found
        world.reset(seed)
        steps = []
        for t, turn in enumerate(turns):
            obs = world.observe()
            is_noted = t < 50 or t % 50 == 0
            found.observations += [obs] * is_noted
            found.has_mask |= world.available() is not None
            action = self._open(turn, world.available())
            arm = action if self._actions.is_one_arm else turn
            reward = world.pull(action)
            steps.append(_Step(arm, reward, world.reported, world.episodes, action))
            found.has_stepped = True
            found.restarts |= world.episodes > 1
            found.info_keys.update(world.latest_info)
            if is_noted:
                self._note(arm)
        return steps

    def _open(self, turn: int, is_open: Array | None) -> Any:
        """The action whose turn it is, or one that the mask allows."""
        action = self._tried[turn]
        if is_open is None or self._actions.is_flags:
            return action if is_open is None else action * is_open
        if is_open[action].all():
            return action
        choices = np.roll(np.flatnonzero(is_open), turn)
        return int(choices[0]) if self._actions.is_one_arm else np.resize(choices, len(action))

    def _note(self, arm: int) -> None:
        world, found = self.world, self.found
        reported = world.reported
        if world.latest_info.get("observed") is not None:
            found.observed.append(world.feedback(math.nan))
        found.passes_on_regret |= world.tracker.has_passed_on
        gaps = world.tracker.gaps_of_means()
        found.has_means |= gaps is not None
        if gaps and reported:
            sent = reported.action if reported.layer is world.env.unwrapped else None
            by_means = gaps[arm if sent is None else sent - world.tracker.first]
            is_same = math.isclose(by_means, reported.regret, rel_tol=1e-6, abs_tol=1e-12)
            found.trusts_means &= is_same


def _rewards(run: list[_Step]) -> list[float]:
    return [step.reward for step in run]


def _check_seeding(first: list[_Step], again: list[_Step], other: list[_Step]) -> Iterator[str]:
    latest: dict[int, float] = {}
    changes = 0
    for step in first:
        changes += latest.get(step.arm, step.reward) != step.reward
        latest[step.arm] = step.reward
    is_ours = all(step.reported and step.reported.is_ours for step in first)  # Such as a table.
    if _rewards(first) == _rewards(again) == _rewards(other) and changes >= 8 and not is_ours:
        yield (
            "pays the same rewards whatever the seed, so standard errors count only the agents' "
            "own luck. Draw from self.np_random, after super().reset(seed=seed), and seed nothing "
            "with a constant"
        )


def _transform(steps: list[_Step], actions: Actions) -> WrapperTransform | None:
    """The renumbering and the constant that explain every step, if there are such."""
    start = steps[0]
    transform = UNCHANGED
    if len({as_number(step.reported.reward) for step in steps}) > 1:  # One value fits any formula.
        shift = start.reward - as_number(start.reported.reward)
        transform = WrapperTransform(shift=shift if abs(shift) > 1e-6 * abs(start.reward) else 0.0)
    if actions.is_one_arm:
        sent = {step.arm: step.reported.action for step in steps}
        if not all(isinstance(action, (int, np.integer)) for action in sent.values()):
            return None
        if any(action != arm + actions.first for arm, action in sent.items()):
            transform = transform._replace(actions=tuple(map(sent.get, range(actions.n_arms))))
        reached = len(set(transform.actions or range(actions.n_arms)) - {None})
        layers = (step.reported.layer for step in steps)
        if any(getattr(layer.action_space, "n", math.inf) > reached for layer in layers):
            return None
    explains = (
        transform.explains(step.action, actions.for_step(step.action), step.reward, step.reported)
        for step in steps
    )
    return transform if all(explains) else None


def _is_steady(steps: list[_Step]) -> bool:
    """Whether each arm always had the same regret."""
    return len({(step.arm, step.reported.regret) for step in steps}) == len({s.arm for s in steps})


def _check_episodes(run: list[_Step]) -> Iterator[str]:
    episodes = [list(steps) for _, steps in itertools.groupby(run, lambda step: step.episode)]
    repeats_arms = len(episodes[0]) > len({step.arm for step in episodes[0]})
    is_redrawn = run[0].reported.is_ours or (repeats_arms and all(map(_is_steady, episodes)))
    if len(episodes) > 1 and len(episodes[0]) > 1 and is_redrawn and not _is_steady(run):
        yield (
            f"ends an episode after {len(episodes[0]):,} steps and starts again with other means, "
            "while the agent goes on with what it has learnt"
        )


def _check_regret(run: list[_Step], sign: float, is_in_rewards: bool, found: Findings) -> None:
    """Heuristics: does the regret that it states agree with the rewards that it pays?"""
    reports: list[ReportedRegret] = [step.reported for step in run]
    gaps = np.array([reported.regret for reported in reports])
    rewards = sign * np.array([step.reward for step in run])
    if any(not math.isnan(reported.before) for reported in reports):
        found.doubts.append(
            "changes `means` during a step, so they may be the next step's: give info['regret']"
        )
    if not np.isfinite(gaps).all():
        return
    if (np.diff(gaps) >= 0).all() and np.count_nonzero(np.diff(gaps)) >= 10:
        found.transform = None
        found.doubts.append("has an info['regret'] that only grows: it must be one step's regret")
    elif is_in_rewards and _is_steady(run) and np.ptp(gaps) > 0 and _is_telling(run, rewards):
        cost, error = _cost_of_a_gap(gaps, rewards)
        if cost + _SURE * error < 0:
            found.transform = None
            found.doubts.append(
                "pays best on the arms to which it gives most regret: check `means` or "
                "info['regret'], and whether rewards are to be maximised"
            )
        elif abs(cost - 1) > _SURE * error and not 0.6 < cost < 1.25:
            found.doubts.append(
                f"has arms whose rewards differ by {cost:.2g} times what `means` or info['regret'] "
                "says, so its regret may be wrong"
            )


def _is_telling(run: list[_Step], rewards: Array) -> bool:
    """Rare rewards say little of their means."""
    unusual = int(np.count_nonzero(rewards != np.median(rewards)))
    return unusual >= 30 and len(run) >= 10 * len({step.arm for step in run})


def _cost_of_a_gap(gaps: Array, rewards: Array) -> tuple[float, float]:
    """The reward lost for each unit of stated regret, which should be 1, and its standard error."""
    x = gaps - gaps.mean()
    y = rewards - rewards.mean()
    slope = x @ y / (x @ x)
    return -slope, math.sqrt(np.square(x * (y - slope * x)).sum()) / (x @ x)
