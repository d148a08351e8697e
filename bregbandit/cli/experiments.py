"""The commands run, identify and report."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bregbandit.cli import flags
from bregbandit.core.errors import InputError
from bregbandit.core.labels import for_shell

_HOW_NOT_WHAT = ("--out", "--jobs", "--scheduler", "--redo")


def run(
    files: flags.Files = None,
    family: flags.Family = None,
    means: flags.Means = None,
    params: flags.Params = None,
    distribution: flags.Distributions = None,
    delay: flags.Delay = None,
    batch: flags.Batch = None,
    minimize: flags.Minimize = False,
    plays: Annotated[
        str | None, Option(metavar="M", help="Different arms in each round.  [default: 1]")
    ] = None,
    env: flags.Env = None,
    agent: flags.Agents = None,
    horizon: Annotated[
        str | None, Option(metavar="T", help="Steps in a run.  [default: the file's, or 1000]")
    ] = None,
    runs: flags.Runs = None,
    seed: flags.Seed = None,
    metric: flags.Metrics = None,
    checkpoints: flags.Checkpoints = None,
    log_steps: Annotated[
        bool, Option("--log-steps", help="Keep every step, not only checkpoints.")
    ] = False,
    tails: Annotated[
        bool, Option("--tails", help="Weighted runs, whose error bars see rare locked runs.")
    ] = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    redo: flags.Redo = None,
    quiet: flags.Quiet = False,
) -> None:
    """Play agents on problems, and log and plot their regret."""
    from bregbandit.api.request import make_plan

    settings = _settings(runs, seed, "--horizon", horizon, metric, checkpoints)
    settings |= {"log_steps": log_steps or None, "tails": tails or None}
    overrides = _overrides(files, family, means, params, distribution, minimize, env)
    plan = make_plan(files, agent, settings, overrides | _rounds(delay, batch, plays))
    _carry_out(plan, out, jobs, scheduler, redo, quiet)


def identify(
    files: flags.Files = None,
    family: flags.Family = None,
    means: flags.Means = None,
    params: flags.Params = None,
    distribution: flags.Distributions = None,
    delay: flags.Delay = None,
    batch: flags.Batch = None,
    minimize: flags.Minimize = False,
    env: flags.Env = None,
    agent: Annotated[
        list[str] | None,
        Option(
            metavar="A",
            help="A sampling rule such as lucb:stopping=intervals, sequential-halving, "
            "successive-rejects, or file.py:Class.  [default: top-two]",
        ),
    ] = None,
    delta: flags.Delta = 0.05,
    epsilon: Annotated[
        float, Option(metavar="E", help="Accept any arm this close to the best.")
    ] = 0.0,
    budget: Annotated[
        str | None,
        Option(
            "--budget",
            "--horizon",
            metavar="N",
            help="The most draws in a run.  [default: 100000]",
        ),
    ] = None,
    runs: flags.Runs = None,
    seed: flags.Seed = None,
    metric: flags.Metrics = None,
    checkpoints: flags.Checkpoints = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    redo: flags.Redo = None,
    quiet: flags.Quiet = False,
) -> None:
    """Simulate best-arm identification: draws needed, and errors."""
    from bregbandit.api.request import make_plan

    settings = _settings(runs, seed, "--budget", budget, metric, checkpoints)
    overrides = _overrides(files, family, means, params, distribution, minimize, env)
    overrides |= _rounds(delay, batch)
    plan = make_plan(files, agent, settings, overrides, {"delta": delta, "epsilon": epsilon})
    _carry_out(plan, out, jobs, scheduler, redo, quiet)


def report(
    folder: Annotated[str, Argument(metavar="DIR", help="A result folder.")],
    metric: Annotated[
        str | None, Option(metavar="NAME", help="Rank and compare by this recorded metric.")
    ] = None,
    agent: Annotated[
        list[str] | None, Option(metavar="A", help="Show it. Repeat for more.")
    ] = None,
    problem: Annotated[
        list[str] | None, Option(metavar="P", help="Show it. Repeat for more.")
    ] = None,
    label: Annotated[
        list[str] | None, Option(metavar="A=NAME", help="Rename an agent or problem.")
    ] = None,
    color: Annotated[
        list[str] | None,
        Option("--color", "--colour", metavar="A=COLOUR", help="An agent's colour."),
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="A", help="Compare with it.  [default: ts, or the first]")
    ] = None,
    log_x: Annotated[bool, Option("--log-x", help="A logarithmic x axis.")] = False,
    log_y: Annotated[bool, Option("--log-y", help="A logarithmic y axis.")] = False,
    lower_bound: Annotated[bool | None, Option(help="Draw the lower bound.")] = None,
    width: Annotated[
        float | None, Option(metavar="INCHES", help="Of the PDF and SVG figures.")
    ] = None,
    style: Annotated[
        str | None, Option(metavar="NAME", help="A Matplotlib style, or its file.")
    ] = None,
) -> None:
    """Write an HTML page, tables and figures for a result folder."""
    import matplotlib.style

    from bregbandit.api import load_results
    from bregbandit.core.checks import unknown

    results = load_results(folder)
    manifest = results.manifest
    groups = (facts["group"] for facts in manifest["agents"].values())
    names = [*manifest["agents"], *groups, *manifest["problems"]]
    choices: dict[str, Any] = {
        "metric": metric,
        "agents": agent,
        "problems": problem,
        "labels": flags.parse_pairs("--label", label, names),
        "colors": flags.parse_pairs("--color", color, names),
        "baseline": baseline,
        "log_x": log_x or None,
        "log_y": log_y,
        "lower_bound": lower_bound,
        "width": width,
    }
    with matplotlib.rc_context():
        try:
            matplotlib.style.use(style or {})
        except OSError:
            raise unknown("style", style, matplotlib.style.available) from None
        print(results.report(**choices))


def _settings(
    runs: str | None,
    seed: int | None,
    flag: str,
    horizon: str | None,
    metrics: list[str] | None,
    checkpoints: str | None,
) -> dict[str, Any]:
    return {
        "runs": flags.parse_number("--runs", runs),
        "seed": seed,
        "horizon": flags.parse_number(flag, horizon),
        "metrics": flags.several_columns(metrics),
        "checkpoints": checkpoints,
    }


def _overrides(
    files: list[str] | None,
    family: str | None,
    means: str | None,
    params: str | None,
    distributions: list[str] | None,
    minimize: bool,
    env: str | None,
) -> dict[str, Any]:
    if not (files or family or means or params or distributions or env):
        raise InputError("give a problem: a TOML file, or --family with --means")
    overrides = {
        "family": family,
        "means": means and flags.parse_list("--means", means),
        "params": params and flags.parse_list("--params", params),
        "distributions": distributions or None,
        "maximize": False if minimize else None,
        "kind": env and "gymnasium",
        "id": env,
    }
    return {key: value for key, value in overrides.items() if value is not None}


def _rounds(delay: str | None, batch: str | None, plays: str | None = None) -> dict[str, Any]:
    is_random = delay is not None and delay[:1].isalpha()
    given = {
        "delay": delay if is_random else flags.parse_number("--delay", delay),
        "batch": flags.parse_number("--batch", batch),
        "plays": flags.parse_number("--plays", plays),
    }
    return {key: value for key, value in given.items() if value is not None}


def _reproducing_command() -> str:
    """The command line, less the options that do not change the results."""
    kept = ["bregbandit"]
    words = iter(sys.argv[1:])
    for word in words:
        if word in _HOW_NOT_WHAT:
            next(words, None)
        elif word.partition("=")[0] not in (*_HOW_NOT_WHAT, "--quiet"):
            kept.append(word)
    return for_shell(*kept)


def _carry_out(
    plan: Any,
    out: str | None,
    jobs: int | None,
    scheduler: str | None,
    redo: list[str] | None,
    quiet: bool,
) -> None:
    from bregbandit.api.experiment import carry_out
    from bregbandit.experiments.engine.runner import default_folder

    folder = Path(out) if out else default_folder(plan, redo)
    results = carry_out(plan, folder, jobs, scheduler, not quiet, redo, _reproducing_command())
    print(results)
    print(f"\nResults and plots are in {folder}", file=sys.stderr)
    if results.manifest["failures"]:
        raise typer.Exit(1)
