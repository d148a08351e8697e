"""One pass of an agent over a log."""

from typing import Any, Protocol

import numpy as np

from bregbandit.contracts.agent import AgentKernel
from bregbandit.core.checks import whole
from bregbandit.core.jit import Array, Kernel, constant, entry, kernel
from bregbandit.envs.contextual import MAX_CELLS
from bregbandit.envs.linear_arms import share_context


class Contexts(Kernel, Protocol):
    vary: bool

    def at(self, row: int) -> Any:
        """What an agent observes of the event in this row."""


@kernel
class NoContexts(Contexts):
    vary: bool = False

    def at(self, row: int) -> Any:
        return np.int64(0)


@kernel
class RowContexts(Contexts):
    """They are laid out as an environment's are."""

    table: Array
    features: Array
    variances: Array
    vary: bool = True

    def at(self, row: int) -> Any:
        share_context(self.features, self.table[row])
        return self.features, self.variances


class Observations(Contexts):
    """Contexts as Gymnasium would hand them to a plain agent."""

    def __init__(self, contexts: Contexts):
        self._contexts = contexts
        self.vary = contexts.vary

    def at(self, row: int) -> Any:
        if not self.vary:
            return np.int64(0)
        features, variances = self._contexts.at(row)
        return {"features": features.copy(), "variances": variances.copy()}


def row_contexts(table: Array, n_arms: int, variance: float) -> RowContexts:
    cells = whole("the number of features in an event", n_arms**2 * table.shape[1], 1, MAX_CELLS)
    features = np.zeros((n_arms, cells // n_arms))
    return RowContexts(constant(table), features, np.full(n_arms, variance))


def one_pass(
    agent: AgentKernel,
    contexts: Contexts,
    seed: int,
    rows: Array,
    arms: Array,
    rewards: Array,
    used: Array,
) -> tuple[int, float, int]:
    """Fill `used` with positions. Returns how many, their reward, and the arm still awaited.

    `arms` and `rewards` have one column, or one for each arm, and positions count their cells.
    A choice stands until it is served, unless each event has a context of its own.
    """
    agent.reset(seed)
    choice = -1
    count = 0
    total = 0.0
    for i in range(rows.size):
        context = contexts.at(rows[i])
        if choice < 0 or contexts.vary:
            choice = agent.select(context)
        cell = choice % arms.shape[1]
        if arms[i, cell] == choice:
            agent.update(context, choice, float(rewards[i, cell]))
            choice = -1
            used[count] = i * arms.shape[1] + cell
            count = count + 1
            total = total + rewards[i, cell]
    return count, total, choice if choice >= 0 else agent.select(contexts.at(0))


one_pass_compiled = entry(one_pass)
