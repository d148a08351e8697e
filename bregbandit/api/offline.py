"""Evaluate agents on a log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bregbandit.api.request import Agents, lineup
from bregbandit.contracts.problem import ProblemInfo, labels_unless_numbered
from bregbandit.core.checks import flag, whole
from bregbandit.core.errors import InputError, collecting_doubts
from bregbandit.core.jit import Array
from bregbandit.core.rng import resolve_seed
from bregbandit.core.usercode import outside_runs
from bregbandit.data.events import Columns, Expected
from bregbandit.data.features import read_encoded
from bregbandit.data.log_columns import LogColumns, as_columns
from bregbandit.envs.contextual import nominal_variance
from bregbandit.experiments.replay.estimate import Replay
from bregbandit.experiments.replay.loop import Contexts, NoContexts, row_contexts
from bregbandit.experiments.spec.agent_factory import AgentFactory
from bregbandit.experiments.spec.plan import check_names
from bregbandit.families import Bernoulli, Family
from bregbandit.families.base import COUNTS, FEATURES, REALS, Support
from bregbandit.families.registry import as_family
from bregbandit.report.style import PathLike

_PROPENSITIES = Support("numbers above 0 and at most 1", 1e-300, 1.0)
_COLUMNS = [
    "agent",
    "events",
    "events_used",
    "reward_mean",
    "reward_se",
    "lower",
    "upper",
    "doubts",
]


def replay(
    table: pd.DataFrame | PathLike,
    agents: Agents,
    arm: str | int | None = None,
    reward: Columns | None = None,
    *,
    propensity: str | int | None = None,
    features: Sequence[str | int] | None = None,
    categorical: Sequence[str | int] | None = None,
    scale: bool = True,
    cumulative: bool = False,
    family: Family | str | None = None,
    runs: int = 50,
    seed: int = 0,
    maximize: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip_bad_rows: bool = False,
    header: bool | None = None,
) -> pd.DataFrame:
    """Each agent's average reward over its first `events_used` steps, had it played live.

    The estimate is unbiased if events are i.i.d., and arms were logged uniformly at random or with
    the probabilities in the column `propensity`, none ever below the least one there. It averages
    `runs` passes. `reward_se` is that average's standard error, from bootstrap resamples of the
    log, and `lower` and `upper` are 1.96 of it away: an approximation, widened if rewards are rare.

    If a check fails, a column `doubts` says why. Bounds that it voids are infinite.

    `agents` are as in `run`; their arms are the log's, sorted, and whole numbers by their size.
    Rewards of 0 and 1 default to Bernoulli. The columns `features` are each event's context,
    encoded as in `LabelledBandit`; contextual agents and your own then see it, with one model an
    arm. With `scale=False` numbers stay as they are, and no intercept is added.

    With no `arm`, `reward` lists a column for each arm, in the order that agents see. A row is then
    one step, which pays the chosen arm's cell. Gaps must not depend on rewards or features.
    With `cumulative`, rewards are running totals, as in `interval`.
    """
    runs = whole("runs", runs, 2, 10**5)
    seed = resolve_seed(seed)
    assumed = None if family is None else as_family(family)
    with collecting_doubts() as shared:
        reading: dict[str, Any] = {
            "encoding": encoding,
            "decimal": decimal,
            "sheet": sheet,
            "skip_bad_rows": skip_bad_rows,
            "header": header,
        }
        columns = LogColumns.of(reward, arm, None)
        columns.require_arms()
        numbers = [] if propensity is None else [str(propensity)]
        if numbers and columns.is_wide:
            raise InputError("a column for each arm takes no propensity: its gaps must be random")
        encoded = None
        if features is not None:
            reading |= {"scale": scale, "allows_gaps": columns.is_wide}
            arms, numbers = as_columns("arm", arm), columns.rewards + numbers
            log, encoded, _ = read_encoded(
                table, arms, numbers, features, categorical, FEATURES, **reading
            )
        elif categorical is not None or not flag("scale", scale):
            raise InputError("`categorical` and `scale` are for `features`, and none are given")
        else:
            log = columns.table(table, reading, numbers)
        support, owner = (assumed.rewards.support, assumed.spec) if assumed else (REALS, "a reward")
        read = columns.events(log, Expected(support, owner, COUNTS, cumulative))
        labels, rewards = read.labels, read.rewards
        if assumed is None and Bernoulli().support.holds(rewards).all():
            assumed = Bernoulli()
            support = assumed.support if np.ptp(rewards) else REALS
        rows: Any = slice(None) if read.places is None else read.places
        chances = places = None
        if columns.is_wide:  # Rows are renumbered, as running totals may have been put in order.
            places, rows = pd.factorize(rows)
        if propensity is not None:
            chances = log.numbers(str(propensity), _PROPENSITIES, "a propensity")[rows]
        events = Replay(read.arms, labels, rewards, chances, support, places)
        problem = ProblemInfo(
            len(labels),
            events.horizon,
            assumed,
            flag("maximize", maximize),
            labels_unless_numbered(labels),
        )
        contexts: Contexts = NoContexts()
        if encoded is not None:
            contexts = row_contexts(encoded[rows], len(labels), nominal_variance(assumed))
            width = encoded.shape[1]
            problem = replace(
                problem, dim=len(labels) * width, context_dim=width, needs_model_per_arm=True
            )
        factories = _factories(agents, problem, rewards)
    results = []
    for label, factory in factories.items():
        with collecting_doubts() as own:
            is_blind = factory.builtin and not factory.is_contextual
            estimate = events.evaluate(
                label, factory, NoContexts() if is_blind else contexts, seed, runs
            )
            results.append((label, len(log), *estimate, shared + own))
    result = pd.DataFrame(results, columns=_COLUMNS)
    return result if any(result["doubts"]) else result.drop(columns="doubts")


@outside_runs()
def _factories(agents: Any, problem: ProblemInfo, rewards: Array) -> dict[str, AgentFactory]:
    factories = {}
    specs = lineup(agents)
    if not specs:
        raise InputError("name at least one agent to replay")
    check_names("agent", "label", [spec.label for spec in specs])
    for spec in specs:
        try:
            factory = spec.fit(problem)
            if needs := factory.builtin:
                owner = f"the rewards of {needs.family.spec}" if needs.family else needs.name
                needs.rewards.check(rewards, "reward", owner)
        except InputError as error:
            raise InputError(f"agent {spec.label!r}: {error}") from None
        factories[spec.label] = factory
    return factories
