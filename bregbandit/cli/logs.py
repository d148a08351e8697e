"""The commands that read a user's table: interval, detect and replay."""

import dataclasses
import json
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from typer import Option

from bregbandit.cli import flags
from bregbandit.core.errors import MissingColumnError


def interval(
    table: flags.Table,
    family: flags.RequiredFamily,
    reward: flags.Rewards,
    arm: flags.Arm = None,
    trials: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Each row's number of trials, if rewards are counts."),
    ] = None,
    cumulative: flags.Cumulative = False,
    baseline: Annotated[
        str | None, Option(metavar="ARM", help="Give each arm's difference and ratio to this one.")
    ] = None,
    planned: Annotated[
        str | None, Option(metavar="N", help="Events planned for each arm, in place of --c.")
    ] = None,
    bound: Annotated[str, Option(metavar="B", help="bregman or hedged-capital.")] = "bregman",
    delta: flags.Delta = 0.05,
    c: Annotated[
        float | None, Option("--c", metavar="C", help="Theorem 1's c.  [default: 1]")
    ] = None,
    minimize: flags.Minimize = False,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Plot over time to a PNG, PDF or SVG.")
    ] = None,
    as_json: flags.Json = False,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    skip_bad_rows: flags.SkipBadRows = False,
    header: flags.Header = None,
) -> None:
    """Anytime-valid intervals for each arm of a log, and a verdict."""
    from bregbandit import api
    from bregbandit.confidence.gap import Gap

    reader = _reader(encoding, decimal, sheet, skip_bad_rows, header)
    settings = {
        "baseline": baseline,
        "planned": flags.parse_number("--planned", planned),
        "bound": bound,
        "delta": delta,
        "c": c,
        "maximize": not minimize,
        **reader,
    }
    call = partial(api.interval, table, family, cumulative=cumulative, **settings)
    result = _by_columns(call, table, arm, reward=reward, trials=trials)
    if plot:
        result.plot(plot)
    rows = result.table.drop(columns=["mean", "mean_lower", "mean_upper"]).to_dict("records")
    for row in rows:
        for key in Gap._fields if row["arm"] == (baseline or "").strip() else ():
            row.pop(key, None)
    remarks = {"note": result.note, "doubts": result.doubts}
    print(_as_json([row | remarks for row in rows]) if as_json else result)


def _by_columns(
    call: Callable[..., Any], table: str, arm: list[str] | None, **given: list[str] | None
) -> Any:
    """A heading may hold a comma, so "A,B" is one column if it is not two."""
    from bregbandit.data.text import replayable_input

    if arm:
        return call(**_columns(arm=arm, **given))
    given["reward"] = list(dict.fromkeys(given["reward"] or ()))
    whole = {name: columns for name, columns in given.items() if columns}
    split = {name: flags.several_columns(columns) or [] for name, columns in whole.items()}
    if len(split["reward"]) <= len(whole["reward"]):
        return call(**whole)
    with replayable_input(table) as rewind:
        try:
            return call(**split)
        except MissingColumnError as first:
            rewind()
            try:
                return call(**whole)
            except MissingColumnError:
                raise first from None


def detect(
    table: flags.Table,
    family: flags.RequiredFamily,
    reward: flags.Reward,
    delta: flags.Delta = 0.05,
    method: Annotated[str, Option(metavar="M", help="joint or disjoint.")] = "joint",
    horizon: Annotated[
        int | None, Option(metavar="T", help="The most samples there will ever be.")
    ] = None,
    mode: Annotated[str, Option(metavar="M", help="auto, exact or thinned.")] = "auto",
    c: flags.C = 1.0,
    all_changes: Annotated[bool, Option("--all", help="Go on after each alarm.")] = False,
    as_json: flags.Json = False,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    skip_bad_rows: flags.SkipBadRows = False,
    header: flags.Header = None,
) -> None:
    """Find the first change in a column, or all of them."""
    from bregbandit import api

    reader = _reader(encoding, decimal, sheet, skip_bad_rows, header)
    column = flags.one_column("--reward", reward)
    settings: dict[str, Any] = {"method": method, "horizon": horizon, "c": c, "mode": mode}
    result = api.detect(table, family, column, delta, all_changes=all_changes, **settings, **reader)
    fields = dataclasses.asdict(result)
    if not all_changes:
        del fields["changes"]
    print(_as_json(fields) if as_json else result)


def replay(
    table: flags.Table,
    reward: flags.Rewards,
    arm: flags.Arm = None,
    agent: flags.Agents = None,
    propensity: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Each logged arm's probability, if not uniform."),
    ] = None,
    features: Annotated[
        list[str] | None,
        Option(
            "--features", "--feature", metavar="A,B", help="The columns of each event's context."
        ),
    ] = None,
    categorical: Annotated[
        list[str] | None, Option(metavar="A,B", help="Features whose numbers are only codes.")
    ] = None,
    no_scale: Annotated[
        bool, Option("--no-scale", help="Take features as they are, with no intercept.")
    ] = False,
    cumulative: flags.Cumulative = False,
    family: flags.Family = None,
    runs: Annotated[int, Option(metavar="R", help="Passes over the log.")] = 50,
    seed: Annotated[int, Option(metavar="S")] = 0,
    minimize: flags.Minimize = False,
    as_json: flags.Json = False,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    skip_bad_rows: flags.SkipBadRows = False,
    header: flags.Header = None,
) -> None:
    """Estimate from a log what agents would have earned."""
    from bregbandit import api
    from bregbandit.report.text import as_terminal, with_doubts

    reader = _reader(encoding, decimal, sheet, skip_bad_rows, header)
    call = partial(
        api.replay,
        table,
        agent,
        features=flags.several_columns(features),
        categorical=flags.several_columns(categorical),
        scale=not no_scale,
        cumulative=cumulative,
        family=family,
        runs=runs,
        seed=seed,
        maximize=not minimize,
        propensity=flags.one_column("--propensity", propensity),
        **reader,
    )
    result = _by_columns(call, table, arm, reward=reward)
    doubts = dict.fromkeys(doubt for each in result.get("doubts", ()) for doubt in each)
    shown = with_doubts(as_terminal(result.drop(columns="doubts", errors="ignore")), doubts)
    print(_as_json(result.to_dict("records")) if as_json else shown)


def _columns(**given: list[str] | None) -> dict[str, Any]:
    return {name: flags.one_column(f"--{name}", columns) for name, columns in given.items()}


def _reader(*values: Any) -> dict[str, Any]:
    from bregbandit.data import READER_OPTIONS

    return dict(zip(READER_OPTIONS, values, strict=True))


def _as_json(value: Any) -> str:
    """JSON has no infinity, so an infinite value is null. Empty remarks are left out."""

    def plain(row: dict[str, Any]) -> dict[str, Any]:
        return {
            key: None if isinstance(each, float) and not math.isfinite(each) else each
            for key, each in row.items()
            if key not in ("doubts", "withheld", "note") or each
        }

    return json.dumps(
        list(map(plain, value)) if isinstance(value, list) else plain(value), indent=1
    )
