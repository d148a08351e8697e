"""From whatever a caller passes as problems and agents, to a checked plan."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym

from bregbandit.agents.identification.best_arm import SAMPLING_RULES, BestArm
from bregbandit.agents.machinery.base.agent import AGENTS
from bregbandit.contracts.agent import Learner
from bregbandit.core import usercode
from bregbandit.core.checks import flag, one_of, whole
from bregbandit.core.errors import collecting_doubts, warn
from bregbandit.core.options import format_label, parse_spec
from bregbandit.envs.contextual import ContextualBandit
from bregbandit.experiments.recorders.checkpoints import read_checkpoints
from bregbandit.experiments.recorders.recording import Recording, read_metrics
from bregbandit.experiments.spec import agent_specs, limits, problems
from bregbandit.experiments.spec.files import read_files
from bregbandit.experiments.spec.plan import Plan
from bregbandit.experiments.spec.sweeps import count
from bregbandit.experiments.store import provenance

OneProblem = gym.Env[Any, Any] | str | os.PathLike[str]
Problems = OneProblem | Sequence[OneProblem] | Mapping[str, OneProblem]
OneAgent = Learner | Callable[..., Learner] | str | os.PathLike[str] | Mapping[str, Any]
Agents = OneAgent | Sequence[OneAgent] | Mapping[str, OneAgent] | None

OneMetric = str | Callable[[Any, Any], Any]
Metrics = OneMetric | Sequence[OneMetric] | Mapping[str, OneMetric] | None

DEFAULT_RUNS = 100
DEFAULT_BUDGET = 100_000


def named(items: Any) -> list[tuple[Any, Any]]:
    """(name, item) pairs from a dict, a list, one item or None."""
    if isinstance(items, Mapping):
        return list(items.items())
    listed = items if isinstance(items, (list, tuple)) else [] if items is None else [items]
    return [(None, item) for item in listed]


def _is_file(item: Any) -> bool:
    return isinstance(item, os.PathLike) or (
        isinstance(item, str) and item.lower().endswith((".toml", ".json"))
    )


def lineup(agents: Any) -> list[agent_specs.AgentSpec]:
    return _specs(_agent_items(agents, {}))


def _agent_items(agents: Any, manifests: dict[Path, Any]) -> list[tuple[Any, Any]]:
    """(label, agent) pairs, with each file replaced by its entries. It adds to `manifests`."""
    items: list[tuple[Any, Any]] = []
    for label, agent in named(agents):
        if _is_file(agent):
            entries = read_files([agent])
            items += [(None, entry) for entry in entries.agents]
            manifests.update(entries.manifests)
        else:
            items.append((label, agent))
    return items


def _specs(items: list[tuple[Any, Any]]) -> list[agent_specs.AgentSpec]:
    return [spec for label, agent in items for spec in agent_specs.from_object(label, agent)]


def _as_identifier(entry: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """In `identify`, `best-arm` is named after its sampling rule."""
    name, options = parse_spec(entry.get("name", SAMPLING_RULES[0]))
    others = [key for key, cls in AGENTS.items() if cls.task == "identify" and key != "best-arm"]
    if usercode.is_reference(name) or name.lower() in others:
        return dict(entry)
    own = {**options, **{key: value for key, value in entry.items() if key != "name"}}
    if name != "best-arm":
        written = {
            key: value for key, value in own.items() if key not in ("sweep", "label", "optional")
        }
        sampling = one_of("sampling rule", name.lower(), [*SAMPLING_RULES, *others])
        own = {"label": format_label(name, written), **own, "sampling": sampling}
    return {"name": "best-arm", **settings, **own}


def _is_best_arm(agent: Any) -> bool:
    """Its budget is only a cap, where a fixed-budget agent's is the problem's horizon."""
    if isinstance(agent, Mapping):
        return agent["name"] == BestArm.name
    return issubclass(agent if isinstance(agent, type) else type(agent), BestArm)


def make_plan(
    envs: Any,
    agents: Any,
    settings: Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    identify: Mapping[str, Any] | None = None,
) -> Plan:
    """`settings` are those of a file's [run]; None leaves one to the files.

    `overrides` replace keys of the files' problems, or make a problem if there is none.
    `identify` holds delta and epsilon, and asks for best-arm identification.
    """
    with collecting_doubts() as doubts, usercode.outside_runs():
        plan = _make_plan(named(envs), agents, settings, overrides or {}, identify)
    plan.doubts = doubts
    return plan


def _make_plan(
    envs: list[tuple[Any, Any]],
    agents: Any,
    settings: Mapping[str, Any],
    overrides: Mapping[str, Any],
    identify: Mapping[str, Any] | None,
) -> Plan:
    files = [env for _, env in envs if isinstance(env, (str, os.PathLike))]
    objects = [(name, env) for name, env in envs if not isinstance(env, (str, os.PathLike))]
    entries = read_files(files)
    given = {key: value for key, value in settings.items() if value is not None}
    chosen = {"runs": DEFAULT_RUNS, "seed": 0, "log_steps": False, **entries.settings, **given}
    was_stored = bool(entries.manifests)
    items = _agent_items(agents, entries.manifests) or [(None, entry) for entry in entries.agents]
    if identify is not None:
        items = [
            (label, _as_identifier({"name": agent} if isinstance(agent, str) else agent, identify))
            if isinstance(agent, (str, Mapping))
            else (label, agent)
            for label, agent in items or [(None, SAMPLING_RULES[0])]
        ]
        if not was_stored and any(_is_best_arm(agent) for _, agent in items):
            chosen["horizon"] = given.get("horizon", DEFAULT_BUDGET)
    horizon = chosen.get("horizon")
    recording = Recording(
        "regret" if identify is None else "identify",
        flag("log_steps", chosen["log_steps"]),
        read_checkpoints(chosen.get("checkpoints")),
        read_metrics(chosen.get("metrics")),
        flag("tails", chosen.get("tails", False)),
    )
    written = _overridden(
        entries.problems or [{}] * bool(overrides),
        {**overrides, **({} if horizon is None else {"horizon": horizon})},
    )
    _check_limits(written, len(objects), items, chosen["runs"], recording)

    found = [problem for entry in written for problem in problems.from_entry(entry)]
    found += [problems.from_env(name, env, horizon) for name, env in objects]
    if not items:
        items = [(None, name) for name in _default_agents(found)]
    plan = Plan(found, _specs(items), chosen["runs"], chosen["seed"], recording)
    for path, manifest in entries.manifests.items():
        for change in provenance.changes_since(manifest, plan.manifest()):
            warn(f"the results will not be those of {path}: {change}")
    return plan


def _default_agents(found: list[problems.Problem]) -> tuple[str, str]:
    infos = [each.env.problem_info() for each in found]
    if infos and all(
        info.dim and not (info.family or info.observes_context_alone) for info in infos
    ):
        return "lin-bregman-ucb", "oful"
    if found and all(isinstance(each.env, ContextualBandit) for each in found):
        return "glm-bregman-ucb-plus", "glm-ts"
    return "bregman-ucb", "ts"


def _check_limits(
    written: list[dict[str, Any]],
    others: int,
    items: list[tuple[Any, Any]],
    runs: Any,
    recording: Recording,
) -> None:
    """Refuse what is too large by counting, since building it could take minutes."""
    agents = max(sum(count(agent) if isinstance(agent, Mapping) else 1 for _, agent in items), 1)
    limits.check_cells(sum(map(count, written)) + others, agents)
    limits.check_size(
        (shape for entry in written for shape in problems.shapes(entry)),
        agents,
        whole("runs", runs, 1, limits.MAX_RUNS),
        recording,
    )


_WAYS_TO_GIVE_ARMS = {"means", "params", "prior", "distributions", "best", "gap", "n_arms"}


def _overridden(
    entries: list[dict[str, Any]], overrides: Mapping[str, Any]
) -> list[dict[str, Any]]:
    replaced = set(overrides) | (
        _WAYS_TO_GIVE_ARMS if overrides.keys() & {"means", "params", "distributions"} else set()
    )
    found = []
    for entry in entries:
        kept = {key: value for key, value in entry.items() if key not in replaced}
        if isinstance(kept.get("sweep"), Mapping):
            kept["sweep"] = {
                key: values for key, values in kept["sweep"].items() if key not in replaced
            }
        found.append({**kept, **overrides})
    return found
