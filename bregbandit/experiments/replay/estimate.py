"""Replay by rejection sampling (Li, Chu, Langford and Wang, 2011).

An event is used when its arm is the one that the agent chose. With propensities it is first kept
with probability (least propensity) / (its own). Either way every choice is equally likely to be
served by the next event, so the agent sees what it would have seen live.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import scipy

from bregbandit.compiling.agent import Duties
from bregbandit.confidence.fit import FALSE_ALARM, NOT_IID, in_order
from bregbandit.contracts.actions import Actions
from bregbandit.contracts.agent import AgentAdapter
from bregbandit.contracts.environment import Interface
from bregbandit.contracts.problem import ProblemInfo
from bregbandit.core.checks import LARGEST
from bregbandit.core.errors import notify, warn
from bregbandit.core.jit import Array
from bregbandit.core.rng import derive_seed
from bregbandit.core.usercode.leaks import Surroundings
from bregbandit.experiments.engine.agent_adapters import BuiltinAgent, CompiledAgent
from bregbandit.experiments.engine.plain_agent import PlainAgent
from bregbandit.experiments.replay.loop import Contexts, Observations, one_pass, one_pass_compiled
from bregbandit.experiments.spec.agent_factory import AgentFactory
from bregbandit.families.base import REALS, Support

_FEWEST_INFORMATIVE = 10
_RESAMPLES = 50, 200
_PASSES_A_RESAMPLE = 2, 20


class Estimate(NamedTuple):
    """The bounds are infinite where a check has voided them, and the mean NaN if a pass stalled."""

    events_used: float
    mean: float
    error: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf


class _Pass(NamedTuple):
    events: Array  # The entries that it used.
    mean: float
    choices: Array  # The last is the one that the log ended without serving.
    waits: Array  # The events that went by before each choice was served.


_Play = Callable[[Array, np.random.Generator], _Pass]


class Replay:
    """A log's arms, numbered from 0, and its rewards. With no `chances`, logging was uniform.

    Bounds that no check has voided stay inside the `support`. Given each entry's row in `places`,
    a row may hold several arms' rewards. It serves one step at most, as they may be dependent.
    """

    def __init__(
        self,
        arms: Array,
        labels: list[str],
        rewards: Array,
        chances: Array | None,
        support: Support = REALS,
        places: Array | None = None,
    ):
        self._cells = np.arange(len(arms))[:, None]  # Each row's entries, and -1 in a gap.
        self._places = self._cells[:, 0] if places is None else places
        if places is not None:
            self._cells = np.full((places.max() + 1, len(labels)), -1)
            self._cells[places, arms] = np.arange(len(arms))
            if len(arms) < self._cells.size:  # Fuller columns are thinned to match the emptiest.
                chances = np.bincount(arms)[arms] / len(arms)
        self._support = support
        self._arms = arms
        self._labels = labels
        self._rewards = rewards
        self._n_arms = len(labels)
        self._keep = None if chances is None else chances.min() / chances
        self._rate = 1 / self._n_arms if chances is None else chances.min()
        self.horizon = max(1, round(len(arms) * self._rate))
        self._counts = np.bincount(arms, self._keep)  # The events that a pass should meet.
        self._residuals = rewards - (np.bincount(arms, rewards) / np.bincount(arms))[arms]
        self._is_logged_fairly = self._check_logging()
        self._is_ample = self._check_size()

    def evaluate(
        self, label: str, factory: AgentFactory, contexts: Contexts, seed: int, runs: int
    ) -> Estimate:
        """The mean of passes over the log, and how much that would vary from log to log."""
        errors: list[str] = []
        play = self._passes(factory, contexts, errors)
        estimate = self._estimate(label, factory, play, seed, runs)
        if errors:
            notify(
                f"{len(errors):,} of the passes of {label!r} were played as Python, which is slow. "
                f"{errors[0]}"
            )
        return estimate

    def _estimate(
        self, label: str, factory: AgentFactory, play: _Play, seed: int, runs: int
    ) -> Estimate:
        rows = np.arange(len(self._cells))
        weights = np.zeros(len(self._arms))  # Each entry's share of the mean.
        chosen = np.zeros(self._n_arms, dtype=bool)
        used, means, stalls = [], [], []
        first = None
        for run in range(runs):
            one = play(rows, np.random.default_rng(derive_seed(seed, run, False)))
            first = first or one
            weights[one.events] += 1 / max(len(one.events), 1) / runs
            chosen[one.choices] = True
            used.append(len(one.events))
            means += [one.mean] if len(one.events) else []
            stalls += self._stalls(one, runs)
        is_sound = self._check_order(chosen) and self._is_logged_fairly
        is_independent = True
        if first and not factory.builtin:
            surroundings = Surroundings(factory, factory.arguments)
            again = play(rows, np.random.default_rng(derive_seed(seed, 0, False)))
            if not np.array_equal(first.choices, again.choices):
                warn(f"{label!r} does not repeat itself from its seed. {surroundings.cause()}")
                is_independent = all(surroundings.changed().values())
        events_used = float(np.mean(used))
        is_adaptive = chosen.sum() > 1  # One arm's average is right however it was logged.
        if stalls and is_adaptive:
            wait, arm = max(stalls)
            warn(
                f"the replay of {label!r} stalled, using {events_used:,.0f} of {len(rows):,} "
                f"events: it waited {wait:,} for arm {self._labels[arm]!r}, so the log's arms are "
                "not in random order. If the log was sorted, put it back in the order of time"
            )
            return Estimate(events_used, math.nan)
        mean = float(np.mean(means)) if means else math.nan
        if len(means) < 2 or not is_independent or (is_adaptive and not is_sound):
            return Estimate(events_used, mean)
        least = float(np.square(np.bincount(self._places, weights * self._residuals)).sum())
        error = self._error(play, seed, np.array(means), least)
        margin = 1.96 * error
        if not self._is_ample:  # A value that was never met may still have a chance of 3.7 / n.
            seen = np.ptp(self._rewards) or math.inf
            margin += (self._support.width if self._support.bounded else seen) * 3.7 / events_used
        return Estimate(events_used, mean, error, *_inside(self._support, mean, margin))

    def _error(self, play: _Play, seed: int, means: Array, least: float) -> float:
        """Passes differ by the agent's own luck, which averages out, and logs by theirs.

        Several passes over each bootstrap resample tell the two apart. `least` is the variance
        that the mean would have if the agent did not react to the rewards.
        """
        own = means.var(ddof=1)
        repeats = math.ceil(np.clip(own / least, *_PASSES_A_RESAMPLE)) if least > 1e-300 else 2
        resampled = np.empty((np.clip(len(means), *_RESAMPLES), repeats))
        for number, passes in enumerate(resampled):
            rng = np.random.default_rng(derive_seed(seed, number, True))
            rows = rng.integers(len(self._cells), size=len(self._cells))
            passes[:] = [play(rows, rng).mean for _ in passes]
        resampled = resampled[~np.isnan(resampled).any(axis=1)]
        if len(resampled) < 2:
            return math.inf
        within = resampled.var(axis=1, ddof=1).mean()
        between = resampled.mean(axis=1).var(ddof=1) - within / repeats
        return math.sqrt(max(between + within / len(means), least))

    def _stalls(self, one: _Pass, runs: int) -> list[tuple[int, int]]:
        """The longest wait and its arm, if a log in random order would never make one so long."""
        surprises = one.waits * (self._counts / self._counts.sum())[one.choices]
        worst = surprises.argmax()
        if surprises[worst] < math.log(runs * len(surprises) / FALSE_ALARM):
            return []
        return [(int(one.waits[worst]), int(one.choices[worst]))]

    def _check_logging(self) -> bool:
        counts = self._counts
        statistic = ((counts - counts.mean()) ** 2).sum() / counts.mean()
        if len(counts) == 1 or scipy.special.chdtrc(len(counts) - 1, statistic) >= 1e-6:
            return True
        if self._keep is None:
            warn(
                f"arms appear from {counts.min():,} to {counts.max():,} times, so they were not "
                "logged uniformly and the replay is biased: give the propensity column"
            )
        else:
            warn(
                f"arm {self._labels[counts.argmax()]!r} appears more often than its propensities "
                f"allow, beside {self._labels[counts.argmin()]!r}, so the replay is biased"
            )
        return False

    def _check_order(self, chosen: Array) -> bool:
        """Only the arms that an agent chose bear on its estimate."""
        rows = chosen[self._arms]
        for misfit in in_order(self._rewards[rows], (chosen.cumsum() - 1)[self._arms[rows]]):
            label = self._labels[np.flatnonzero(chosen)[misfit.arm or 0]]
            warn(f"the replay is biased: the rewards of {label!r} {NOT_IID}")
            return False
        return True

    def _check_size(self) -> bool:
        informative = self._rate * np.count_nonzero(self._rewards != np.median(self._rewards))
        if informative < _FEWEST_INFORMATIVE:
            warn(
                f"a replay uses about {self.horizon:,} events, of which about {informative:.1f} "
                "differ from the usual reward: too few to compare agents, so intervals are widened"
            )
        return bool(informative >= _FEWEST_INFORMATIVE)

    def _thinned(self, rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The rows that a pass meets, and their entries."""
        entries = self._cells[rows]
        if self._keep is None:
            return rows, entries
        entries[rng.random(entries.shape) >= self._keep[entries]] = -1
        met = np.flatnonzero(entries.max(axis=1) >= 0)
        if entries.shape[1] > 1:  # Gaps come in blocks, as under a short column.
            rng.shuffle(met)
        return rows[met], entries[met]

    def _passes(self, factory: AgentFactory, contexts: Contexts, errors: list[str]) -> _Play:
        """A function that makes one pass over some rows."""
        interface = Interface(
            Actions.of(gym.spaces.Discrete(self._n_arms)), contexts.at(0) if contexts.vary else 0
        )
        problem = ProblemInfo(self._n_arms)
        plain = PlainAgent(factory, interface, problem, Duties())
        compiled: AgentAdapter | None = None
        if factory.is_compiled:
            compiled = CompiledAgent(factory, interface, Duties())
        room = -1

        def play(rows: Array, rng: np.random.Generator) -> _Pass:
            nonlocal compiled, room
            rows, entries = self._thinned(rows, rng)
            arms = np.where(entries < 0, -1, self._arms[entries])
            most = (
                len(rows) if contexts.vary else int(np.bincount(arms[arms >= 0], minlength=1).max())
            )
            if factory.builtin and most > room:
                compiled, room = BuiltinAgent(factory, interface, problem, most), most
            used = np.empty(len(rows), dtype=np.int64)
            count, total, awaited = _one_pass(
                plain,
                compiled,
                contexts,
                int(rng.integers(2**63)),
                errors,
                rows,
                arms,
                self._rewards[entries],
                used,
            )
            used = used[:count]
            waits = np.diff(used // entries.shape[1], prepend=-1, append=len(rows)) - 1
            mean = total / count if count else math.nan
            return _Pass(entries.flat[used], mean, np.append(arms.flat[used], awaited), waits)

        return play


def _inside(support: Support, mean: float, margin: float) -> tuple[float, float]:
    """An end of the support that is only a limit of floats bounds nothing."""
    low = support.low if support.low > -LARGEST else -math.inf
    high = support.high if support.high < LARGEST else math.inf
    return max(mean - margin, low), min(mean + margin, high)


def _one_pass(
    plain: PlainAgent,
    compiled: AgentAdapter | None,
    contexts: Contexts,
    seed: int,
    errors: list[str],
    *events: Array,
) -> tuple[int, float, int]:
    """If compiled code raises, Python has the say, and the error is added to `errors`."""
    if compiled:
        with contextlib.closing(compiled):
            compiled.begin(seed)
            arguments: Any = (compiled.kernel, contexts, seed, *events)
            try:
                return one_pass_compiled.compile(*arguments)(*arguments)
            except Exception as error:
                if not isinstance(compiled, CompiledAgent):
                    raise
                errors.append(
                    f"At step {compiled.step} of the first, only the compiled code raised "
                    f"{type(error).__name__}: {error}"
                )
    plain.begin(seed)
    return plain.generators.call(one_pass, plain, Observations(contexts), seed, *events)
