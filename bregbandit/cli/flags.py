"""Options that several commands share."""

import csv
from typing import Annotated, Any

from typer import Argument, Option

from bregbandit.core.errors import InputError

Files = Annotated[
    list[str] | None, Argument(metavar="[FILE.toml]...", help="Problems, agents, or both.")
]
Family = Annotated[str | None, Option(metavar="F", help="Such as bernoulli or gamma:shape=2.5.")]
RequiredFamily = Annotated[str, Option(metavar="F", help="Such as bernoulli or gaussian:sigma=2.")]
Means = Annotated[str | None, Option(metavar="0.8,0.9", help="The arms' means.")]
Params = Annotated[
    str | None, Option(metavar="1,2", help="The arms' parameters; for several each, 0,1;1,2.")
]
Distributions = Annotated[
    list[str] | None,
    Option("--distribution", metavar="D", help="One arm, such as beta:a=2,b=5. Repeat for each."),
]
Delay = Annotated[
    str | None, Option(metavar="D", help="Rounds that a reward takes, or such as poisson:mu=10.")
]
Batch = Annotated[str | None, Option(metavar="B", help="Rewards arrive every so many rounds.")]
Minimize = Annotated[bool, Option("--minimize", "--minimise", help="Small rewards are good.")]
Agents = Annotated[
    list[str] | None,
    Option(
        "--agent",
        metavar="A",
        help="A name such as bregman-ucb:c=10, or file.py:Class. Repeat for more.",
    ),
]
Env = Annotated[
    str | None, Option(metavar="ID", help="A Gymnasium id, module:id, or file.py:Class.")
]
Metrics = Annotated[
    list[str] | None,
    Option(
        "--metric",
        metavar="NAME",
        help="Also record reward, optimal, simple_regret, wrong, a key of info, or "
        "file.py:function. Repeat for more, or use commas.",
    ),
]
Checkpoints = Annotated[
    str | None,
    Option(metavar="STEPS", help="When to record: 10,100,1000 or first:last:step."),
]
Runs = Annotated[
    str | None, Option(metavar="R", help="Runs of each agent on each problem.  [default: 100]")
]
Seed = Annotated[int | None, Option(metavar="S", help="[default: 0]")]
Jobs = Annotated[int | None, Option(metavar="J", help="Local workers.  [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Out = Annotated[
    str | None, Option(metavar="DIR", help="The result folder.  [default: under results/]")
]
Redo = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Recompute this agent in the folder, and keep the others."),
]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Delta = Annotated[float, Option(metavar="D", help="The chance of being wrong.")]
C = Annotated[
    float, Option("--c", metavar="C", help="Theorem 1's c; 0.12 n is tightest near n samples.")
]

Table = Annotated[
    str, Argument(metavar="TABLE", help="CSV, TSV, Excel or Parquet; - reads standard input.")
]
Reward = Annotated[list[str], Option(metavar="COLUMN", help="The column of rewards.")]
Rewards = Annotated[
    list[str], Option(metavar="COLUMN", help="The column of rewards; or A,B, one for each arm.")
]
Arm = Annotated[list[str] | None, Option(metavar="COLUMN", help="The column of arms.")]
Cumulative = Annotated[bool, Option("--cumulative", help="Each row holds its arm's totals so far.")]
Header = Annotated[
    bool | None,
    Option("--header/--no-header", help="With none, columns go by number, from 0."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The text's encoding, if the guess is wrong.")
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark, if it is ambiguous.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
SkipBadRows = Annotated[
    bool, Option("--skip-bad-rows", help="Skip and count totals, and rows that lack a value.")
]


def one_column(flag: str, given: list[str] | None) -> Any:
    """The parser would keep the last of several, and drop the others in silence."""
    if given and len(set(given)) > 1:
        raise InputError(
            f"{flag} takes one column, and was given {', '.join(map(repr, given))}. Only "
            "`interval` and `replay`, with no --arm, take a column for each arm"
        )
    return given[0] if given else None


def several_columns(given: list[str] | None) -> list[str] | None:
    """Between commas, or in a repeated flag. A name that holds a comma goes in double quotes."""
    rows = csv.reader(given or [], skipinitialspace=True)
    return [name.strip() for row in rows for name in row] if given else None


def parse_pairs(flag: str, given: list[str] | None, names: list[str]) -> dict[str, str]:
    """NAME=VALUE, where either may hold an equals sign: the longest known name counts."""
    pairs = {}
    for text in given or ():
        if "=" not in text:
            raise InputError(f"{flag} is written NAME=VALUE, not {text!r}")
        known = (name for name in names if text.startswith(f"{name}="))
        name = max(known, key=len, default=text.rpartition("=")[0])
        pairs[name] = text[len(name) + 1 :]
    return pairs


def parse_number(flag: str, text: str | None) -> Any:
    """So that 1e6 and 20_000 work where a whole number is wanted."""
    if text is None:
        return None
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number") from None


def parse_list(flag: str, text: str) -> list[Any]:
    """Numbers between commas; rows of them between semicolons."""
    if ";" in text:
        return [parse_list(flag, row) for row in text.split(";")]
    return [parse_number(flag, item.strip()) for item in text.strip("[] ").split(",")]
