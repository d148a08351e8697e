"""What a reader of an experiment's results must know before trusting them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bregbandit.core.labels import for_shell
from bregbandit.experiments.store.run_data import CellData, RunData, blame


def _of_code(cell: CellData) -> Iterator[str]:
    facts = cell.facts
    found = [
        "mismatch" in facts and f"is not its plain self: {facts['mismatch']}",
        facts.get("unrepeatable"),
        facts.get("has_dependent_runs")
        and "has no independent runs, so its comparisons have no bounds",
    ]
    if any(found):
        yield f"agent {cell.agent!r} on {cell.problem!r} " + ". It ".join(
            x for x in found if isinstance(x, str)
        )


def _of_columns(cell: CellData) -> Iterator[str]:
    columns = cell.columns
    if cell.unrecorded and cell.runs:
        yield (
            f"{', '.join(cell.unrecorded)} was not recorded in some stored runs of {cell.agent!r} "
            f"on {cell.problem!r}: --redo {for_shell(cell.agent)} fills it in"
        )
    is_search = "answer" in columns
    if is_search and (columns["answer"] < 0).any():
        yield f"on {cell.problem!r} some runs are undecided: raise the budget or the epsilon"
    gaps, measured = ("answer_gap", "draws are") if is_search else ("regret", "reward is")
    if gaps not in cell.unrecorded and np.isnan(columns[gaps].sum()):
        yield (
            f"the regret on {cell.problem!r} is unknown, so only {measured} measured: it needs "
            "info['regret'] or `means`, about the very rewards that the agent gets"
        )


def _why_unknown(facts: Mapping[str, Any]) -> str:
    if facts["source"] in ("simple_regret", "wrong"):
        return (
            "it needs the gap of the recommended arm, from the environment's `means`, or from an "
            "info['regret'] that is steady for each arm once that arm has been pulled"
        )
    return "it needs the regret" if facts["rests_on_regret"] else "some of its values are NaN"


def _of_metrics(
    cell: CellData, metrics: Mapping[str, Any], failed: set[tuple[str, str | None]]
) -> Iterator[str]:
    who = f"{cell.agent!r} on {cell.problem!r}"
    for name, values in cell.metrics.items():
        if len(values) < cell.runs and (cell.facts["key"], name) not in failed:
            yield (
                f"the metric {name!r} was recorded in only {len(values):,} of the {cell.runs:,} "
                f"runs of {who}: run the experiment again with it among the metrics"
            )
        if np.isnan(values.sum()):
            reason = _why_unknown(metrics[name])
            yield f"the metric {name!r} is unknown on {cell.problem!r}: {reason}"
    if cell.facts.get("metrics_from_other_runs"):
        yield (
            f"{who} does not repeat itself from its seed, so the metrics that were added later "
            f"come from other runs than the rest: --redo {for_shell(cell.agent)} records all "
            "together"
        )


def of_runs(data: RunData) -> list[str]:
    """The doubts that the runs themselves raise."""
    failed = {(each["key"], each.get("metric")) for each in data.manifest["failures"]}
    doubts: list[str] = []
    for cell in data.cells():
        doubts += [*_of_code(cell), *_of_columns(cell)]
        doubts += _of_metrics(cell, data.manifest["metrics"], failed)
    return list(dict.fromkeys(doubts))


def blind_spot(data: RunData) -> str:
    """What the errors of plain runs of regret cannot see. It is true of all, so it is no doubt."""
    manifest = data.manifest
    if manifest["task"] != "regret" or data.is_weighted:
        return ""
    runs = max(manifest["experiment"]["run"]["runs"], 2)
    can_tilt = any(
        each.get("can_tilt", each["lai_robbins"]) for each in manifest["problems"].values()
    )
    return f"runs rarer than 1 in {runs:,}" + ": use tails=True" * can_tilt


def note(data: RunData) -> str:
    """A sentence to go with any standard errors or intervals."""
    if data.is_weighted:
        return "Weighted runs: a fifth were made to start badly, and every figure allows for it."
    unseen = blind_spot(data).replace("tails=True", "--tails (in Python, tails=True)")
    return unseen and f"These errors cannot see locked {unseen}."


def of_experiment(data: RunData) -> list[str]:
    manifest = data.manifest
    runs = manifest["experiment"]["run"]["runs"]
    missing = sum(runs - cell.runs for cell in data.cells() if not cell.error)
    unfinished = [f"{missing:,} runs are missing, and each row says how many it rests on"]
    doubts = [*manifest.get("doubts", ()), *map(blame, manifest["failures"])]
    return list(dict.fromkeys([*doubts, *(unfinished if missing else ()), *of_runs(data)]))
