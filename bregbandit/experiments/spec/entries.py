"""What a manifest says of each problem, metric and cell."""

import hashlib
import json
from typing import Any

import numpy as np

from bregbandit.contracts.agent import Goal
from bregbandit.contracts.problem import labels_unless_numbered
from bregbandit.envs import tilted
from bregbandit.envs.arms import gaps_of
from bregbandit.experiments.recorders.metric import Metric
from bregbandit.experiments.recorders.recording import Recording
from bregbandit.experiments.spec.agent_factory import AgentFactory
from bregbandit.experiments.spec.problems import Problem
from bregbandit.experiments.store import provenance
from bregbandit.experiments.store.manifest import CellEntry, CellName, MetricEntry, ProblemEntry
from bregbandit.families.scalar import require_scalar
from bregbandit.sequential.allocation import draws_lower_bound


def of_metric(metric: Metric) -> MetricEntry:
    return {
        "source": metric.source,
        "key": digest([metric.name, metric.source]),
        "better": metric.better,
        "rests_on_regret": metric.rests_on_regret,
    }


def of_problem(problem: Problem) -> ProblemEntry:
    env, actions = problem.env, problem.actions
    entry: ProblemEntry = {
        "group": problem.group or problem.name,
        "swept": problem.swept,
        "horizon": env.horizon,
        "n_arms": env.n_arms,
        "labels": env.labels if labels_unless_numbered(env.labels) else None,
        "lai_robbins": env.lai_robbins(),
        "can_tilt": not env.why_not_tiltable(),
    }
    if actions.is_one_arm and (fixed := env.fixed_arms()):
        gaps = gaps_of(fixed[0].mean(fixed[1]), env.maximize)
        entry["best_arms"] = np.flatnonzero(gaps == 0).tolist()
    if not actions.is_one_arm:
        entry["action_size"] = actions.schema.size
        entry["action_is_whole"] = actions.dtype is np.int64
    return entry


def of_cell(
    name: CellName, problem: Problem, factory: AgentFactory | None, recording: Recording
) -> CellEntry:
    env = problem.env
    declared = factory.declaration if factory else None
    revisions = {"problem": env.revision, "family": env.family.revision if env.family else 0}
    revisions["agent"] = declared.revision if declared else 0
    revisions["tilts"] = tilted.REVISION * recording.tails
    entry: CellEntry = {
        **name,
        "installation": provenance.installation(),
        "seeds_global_generators": True,
        "revisions": {part: number for part, number in revisions.items() if number},
    }
    if recording.task == "regret":
        return {**entry, "knows_horizon": factory is not None and factory.knows_horizon}
    delta, epsilon = (declared and declared.goal) or Goal()
    bound = None
    family, params = env.fixed_arms() or (None, None)
    if delta and declared and params is not None and family == declared.family and not epsilon:
        bound = draws_lower_bound(require_scalar(family, "identify"), params, env.maximize, delta)
    return {
        **entry,
        "can_stop": factory is not None and factory.can_stop,
        "delta": delta,
        "epsilon": epsilon,
        "lower_bound": repr(bound) if bound == float("inf") else bound,
    }


def as_json(value: Any, sort_keys: bool = False) -> str:
    return json.dumps(
        value, sort_keys=sort_keys, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v)
    )


def digest(value: Any) -> str:
    return hashlib.sha256(as_json(value, sort_keys=True).encode()).hexdigest()[:20]
