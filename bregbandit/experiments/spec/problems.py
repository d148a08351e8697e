"""Problems, from an experiment file's entries or from environments."""

import copy
import inspect
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from bregbandit import envs
from bregbandit.contracts.actions import Actions
from bregbandit.core import usercode
from bregbandit.core.checks import (
    MAX_ARMS,
    MAX_HORIZON,
    number,
    shown,
    whole,
)
from bregbandit.core.errors import InputError
from bregbandit.core.options import call_with, check_keys, format_label
from bregbandit.core.registry import Registry
from bregbandit.data import READER_OPTIONS
from bregbandit.data.events import Columns, Expected
from bregbandit.data.log_columns import LogColumns
from bregbandit.envs import (
    CountsBandit,
    KArmedBandit,
    LabelledBandit,
    LoggedBandit,
    TableBandit,
)
from bregbandit.envs.base import BanditEnv
from bregbandit.experiments.external.problem import ExternalEnv, actions_of, without_plain_wrappers
from bregbandit.experiments.spec.limits import Shape
from bregbandit.experiments.spec.sweeps import expand
from bregbandit.experiments.store.provenance import table_fingerprint
from bregbandit.families import Bernoulli
from bregbandit.families.base import COUNTS, REALS
from bregbandit.families.registry import as_family

_BUILT_IN = [getattr(envs, name) for name in envs.__all__]
_PLAYING = "horizon", "maximize", "delay", "batch", "plays"


@dataclass
class Problem:
    name: str
    env: BanditEnv | ExternalEnv
    description: dict[str, Any]
    group: str = ""  # Its name without the swept values.
    swept: dict[str, Any] = field(default_factory=dict)

    @property
    def actions(self) -> Actions:
        env = self.env
        return env.conduct.actions if isinstance(env, ExternalEnv) else actions_of(env)


def from_env(name: str | None, env: Any, horizon: int | None = None) -> Problem:
    if not isinstance(env, gym.Env):
        raise InputError(f"a problem is a Gymnasium environment or a TOML file, not {shown(env)}")
    env = without_plain_wrappers(env)
    if type(env) in _BUILT_IN:
        env = copy.copy(env)
        if horizon is not None:
            env.set_horizon(horizon)
        default = env.family.name if env.kind == "k-armed" and env.family else env.kind
    else:
        default = type(env.unwrapped).__name__
        env = ExternalEnv(env, horizon)
    return Problem(str(default if name is None else name), env, env.describe())


def from_entry(entry: Mapping[str, Any]) -> list[Problem]:
    problems = []
    for options, swept in expand(entry):
        kind = KINDS.find(options.pop("kind", "k-armed"))
        group = str(options.pop("name", None) or str(options.get("family", kind)).partition(":")[0])
        for note in ("source", "fingerprint"):
            options.pop(note, None)
        name = format_label(group, swept)
        try:
            problems.append(Problem(name, *_build(kind, options), group, swept))
        except InputError as error:
            raise InputError(f"problem {name!r}: {error}") from None
    return problems


def _build(kind: str, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    if kind == "gymnasium":
        env = call_with("a gymnasium problem", KINDS[kind], options)
        return env, {**env.describe(), **options}
    is_from_python = kind == "labelled" and not isinstance(options.get("table"), (str, os.PathLike))
    if kind == "table":
        options = _with_table(options)
    readers: dict[str, Any] = {
        "logged": _logged,
        "counts": _counts,
        "labelled": LabelledBandit,
        "table": _table,
    }
    if kind in readers and "table" in options and not is_from_python:
        env = call_with(f"a {kind} problem", readers[kind], options)
        fingerprint = table_fingerprint(env.describe(), env.labels)
        return env, {"kind": kind, **options, "horizon": env.horizon, "fingerprint": fingerprint}
    if kind == "k-armed":
        options = _with_gap(options)
        has_members = options.keys() & {"means", "params", "prior"} and "family" in options
        if not (has_members or "distributions" in options):
            check_keys(
                "a problem",
                options,
                inspect.signature(KArmedBandit).parameters,
            )
            raise InputError(
                "it needs a family, and the arms' means, params or prior; or distributions"
            )
    env = call_with(f"a {kind} problem", KINDS[kind], options)
    return env, env.describe()


def shapes(entry: Mapping[str, Any]) -> Iterator[Shape]:
    """The least size of each of an entry's problems, as far as that shows without building them."""
    for options, _ in expand(entry):
        arms = options.get("means", options.get("params", options.get("distributions")))
        counts = options.get("n_arms"), len(arms) if isinstance(arms, list) else 1
        is_flat = options.get("kind", "k-armed") == "k-armed"
        n_arms = max(_size(count, MAX_ARMS) for count in counts[: 1 + is_flat])
        yield Shape(n_arms, _size(options.get("horizon"), MAX_HORIZON))


def _size(value: Any, most: int) -> int:
    """1 for a mistake, which building the problem will name."""
    return int(value) if isinstance(value, (int, float)) and 1 <= value <= most else 1


def _with_gap(options: dict[str, Any]) -> dict[str, Any]:
    """`best`, `gap` and `n_arms` stand for one best arm and the rest a gap behind."""
    if not options.keys() & {"best", "gap"}:
        return options
    if "means" in options or not options.keys() >= {"best", "gap"}:
        raise InputError("give `best` and `gap` together, and then no `means`")
    best, gap = number("best", options.pop("best")), number("gap", options.pop("gap"), 0)
    others = best - gap if options.get("maximize", True) else best + gap
    n_arms = whole("n_arms", options.pop("n_arms", 2), 1, MAX_ARMS)
    return {**options, "means": [best] + [others] * (n_arms - 1)}


def _with_table(options: dict[str, Any]) -> dict[str, Any]:
    """A path under `rewards` moves to `table`, where the store looks for a problem's file."""
    if options.keys() >= {"rewards", "table"}:
        raise InputError("give `rewards` or `table`, but not both")
    is_a_file = isinstance(options.get("rewards"), (str, os.PathLike))
    return {"table" if is_a_file and key == "rewards" else key: options[key] for key in options}


def _table(table: str, **options: Any) -> TableBandit:
    return TableBandit(_path(table), **options)


def _logged(
    table: str,
    reward: Columns,
    arm: str | None = None,
    family: str | None = None,
    cumulative: bool = False,
    **options: Any,
) -> LoggedBandit:
    reading = _reading("a logged problem", options, "arm", "family", "cumulative")
    columns = LogColumns.of(reward, arm, None)
    columns.require_arms()
    assumed = as_family(family) if family else None
    support = assumed.rewards.support if assumed else REALS
    expected = Expected(support, family or "a reward", COUNTS, cumulative)
    events = columns.events(columns.table(_path(table), reading), expected)
    arms = np.array(events.labels, dtype=object)[events.arms]
    return LoggedBandit(arms, events.rewards, family=assumed, **options)


def _counts(
    table: str,
    trials: Columns,
    successes: Columns,
    arm: str | None = None,
    cumulative: bool = False,
    **options: Any,
) -> CountsBandit:
    reading = _reading("a counts problem", options, "arm", "cumulative")
    columns = LogColumns.of(successes, arm, trials)
    log = columns.table(_path(table), reading)
    expected = Expected(Bernoulli().support, "bernoulli", COUNTS, cumulative)
    if arm is None and not columns.is_wide and not cumulative:  # Each row is an arm.
        won, tried = expected.read(log, columns.rewards[0], columns.trials[0])
        return CountsBandit(tried, won, labels=[f"row {row}" for row in log.rows()], **options)
    columns.require_arms()
    events = columns.events(log, expected)
    arms = range(len(events.labels)) if columns.is_wide else pd.unique(events.arms)
    tried, won = (np.bincount(events.arms, x)[arms] for x in (events.trials, events.rewards))
    return CountsBandit(tried, won, labels=[events.labels[arm] for arm in arms], **options)


def _reading(owner: str, options: dict[str, Any], *others: str) -> dict[str, Any]:
    """Take out the reader's options, which leaves the environment's."""
    check_keys(owner, options, (*READER_OPTIONS, *others, *_PLAYING))
    return {key: options.pop(key) for key in READER_OPTIONS if key in options}


def _path(table: Any) -> Path:
    if not isinstance(table, (str, os.PathLike)):
        raise InputError(f"table must be the path of a file, not {shown(table)}")
    return Path(table)


@usercode.outside_runs()
def _external(
    id: str,
    options: dict[str, Any] | None = None,
    horizon: int | None = None,
    family: str | None = None,
    maximize: bool | None = None,
    delay: Any = None,
    batch: int | None = None,
) -> ExternalEnv:
    if not isinstance(id, str) or not isinstance(options or {}, Mapping):
        raise InputError(
            f"id must be text and options a table, not {shown(id)} and {shown(options)}"
        )
    if usercode.is_reference(id):
        env = call_with(id, usercode.load(id), options or {})
    else:
        try:
            env = gym.make(id, **(options or {}))
        except (gym.error.Error, ImportError, TypeError, ValueError, AssertionError) as error:
            raise InputError(f"Gymnasium cannot make {id!r}: {error}") from None
    return ExternalEnv(
        env, horizon, None if family is None else as_family(family), maximize, delay, batch
    )


KINDS: Registry[Any] = Registry(
    "kind", {**{cls.kind: cls for cls in _BUILT_IN}, "gymnasium": _external}
)
