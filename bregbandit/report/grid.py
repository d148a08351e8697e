"""A table of problems by agents, for a paper: digits aligned, and each problem's best in bold."""

import locale
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bregbandit.experiments.analysis.comparisons import ratio_doubts, ratios
from bregbandit.experiments.analysis.doubts import note
from bregbandit.experiments.analysis.estimates import Sample, weigh
from bregbandit.report import latex, text
from bregbandit.report.view import View

_LETTERS_A_LINE = 72  # Of LaTeX's article class.
_NO_RUNS = Sample(np.empty(0))
_BLANKS = {".": "\u2008", ",": "\u2008"}  # Any other is as wide as a digit.


class Entry(NamedTuple):
    value: str
    error: str = ""
    is_best: bool = False


class Grid(NamedTuple):
    rows: list[str]
    columns: dict[str, list[Entry]]  # By agent. The last of each is its ratio to the baseline.


def _entries(means: list[float], errors: list[float], sign: int) -> list[Entry]:
    """To the place of the median error's first digit, or further to show three of the best."""
    known = [mean for mean in means if math.isfinite(mean)]
    best = min(known, key=lambda mean: sign * mean) if sign and known else None
    errors = [0.0 if error < 1e-10 * max(map(abs, known), default=0) else error for error in errors]
    sizes = [
        np.median([x for x in errors if x > 0] or [math.inf]),
        0.01 * min([abs(x) for x in known if x], default=100),
    ]
    places = int(np.clip(-math.floor(math.log10(min(sizes))), 0, 12))
    return [
        Entry(f"{mean:,.{places}f}", f"{error:,.{places}f}" * math.isfinite(error), mean == best)
        if math.isfinite(mean)
        else Entry("")
        for mean, error in zip(means, errors, strict=True)
    ]


def grid_of(view: View) -> Grid:
    measure = view.measure
    rows = []
    for problem in view.problems:
        cells = view.played[problem]
        finals = [
            weigh(cells[x], measure.shown(cells[x])) if x in cells else _NO_RUNS
            for x in view.agents
        ]
        means, errors = [each.mean for each in finals], [each.error for each in finals]
        rows.append(_entries(means, errors, measure.sign(problem)))
    found = ratios(view.data, measure, view.baseline, view.problems).set_index("agent")
    whole = found[found["problems"] == found["problems"].max()].reindex(view.agents)
    errors = whole["se"].astype(float).where(whole.index != view.baseline).tolist()
    signs = set(map(measure.sign, view.problems))
    rows.append(_entries(whole["ratio"].tolist(), errors, signs.pop() if len(signs) == 1 else 0))
    names = [*map(view.label, view.problems), f"ratio to {view.label(view.baseline)}"]
    return Grid(names, dict(zip(view.agents, map(list, zip(*rows, strict=True)), strict=True)))


def doubts_of(view: View) -> list[str]:
    """What this table would hide."""
    measure = view.measure
    rates = (cell for problem in view.problems if measure.is_binary for cell in view.cells(problem))
    zeros = [
        measure.estimate(cell, measure.final(cell)).upper
        for cell in rates
        if not measure.final(cell).any()
    ]
    doubts = ratio_doubts(view.data, measure, view.problems)
    if zeros:
        doubts.append(f"an error rate of 0 may truly be up to {max(zeros):.2g}, and is in no ratio")
    return doubts


def _aligned(numbers: list[str]) -> list[tuple[str, str]]:
    """What each lacks, on the left and on the right, of the longest."""
    wholes, fractions = zip(
        *((x.partition(".")[0], "".join(x.partition(".")[1:])) for x in numbers), strict=True
    )
    left, right = max(wholes, key=len), max(fractions, key=len)
    return [
        (left[: len(left) - len(a)], right[len(b) :])
        for a, b in zip(wholes, fractions, strict=True)
    ]


def _column(
    entries: list[Entry], blank: Callable[[str], str], bold: str, plus_minus: str
) -> list[str]:
    values, errors = _aligned([x.value for x in entries]), _aligned([x.error for x in entries])
    cells = []
    for entry, (_, after), (before, last) in zip(entries, values, errors, strict=True):
        value = bold.format(entry.value) if entry.is_best else entry.value
        error = f"{plus_minus}{blank(before)}{entry.error}{blank(last)}" if entry.error else ""
        error = error or (blank(f" 0 {before}{last}") if before else "")
        cells.append(value + blank(after) + error if entry.value else "-")
    return cells


def as_markdown(view: View, doubts: list[str]) -> str:
    def blank(lacking: str) -> str:
        return "".join(_BLANKS.get(letter, "\u2007") for letter in lacking)

    grid = grid_of(view)
    columns = [["problem", *map(text.markdown_text, grid.rows)]]
    for agent, entries in grid.columns.items():
        columns.append(
            [text.markdown_text(view.label(agent)), *_column(entries, blank, "**{}**", " \u00b1 ")]
        )
    widths = [max(4, *map(len, column)) for column in columns]
    lines = [
        [
            cell.rjust(width) if at else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in zip(*columns, strict=True)
    ]
    lines.insert(1, ["-" * (width - 1) + (":" if at else "-") for at, width in enumerate(widths)])
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    table = f"{table}\n\n{note(view.data)}".rstrip()
    return text.with_doubts(table, map(text.markdown_text, doubts)) + "\n"


def printable_markdown(table: str) -> str:
    """Our blanks must also suit a file opened with no encoding. A name renders as it was."""
    encodings = getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)
    if not all("\u2007".encode(encoding, "ignore") for encoding in encodings):
        table = table.replace("\u2007", " ").replace("\u2008", " ")
    return text.printable(table, lambda letter: f"&#{ord(letter)};")


def as_latex(view: View, doubts: list[str]) -> str:
    """Agents that do not fit across a page go on in a further tabular. Doubts are comments."""

    def blank(lacking: str) -> str:
        return rf"\phantom{{{lacking}}}" if lacking else ""

    grid = grid_of(view)
    names = [latex.escape(text.figure(name)) for name in ("problem", *grid.rows)]
    room = _LETTERS_A_LINE - max(map(len, grid.rows))
    blocks: list[list[list[str]]] = []
    used = math.inf
    for agent, entries in grid.columns.items():
        label = text.figure(view.label(agent))
        longest = max(len(x.value) for x in entries) + 3 + max(len(x.error) for x in entries)
        width = 3 + max(len(label), longest)
        if used + width > room:
            blocks.append([names])
            used = 0
        used += width
        bold = r"{{\fontseries{{b}}\selectfont {}}}"  # Its digits are as wide as the others.
        blocks[-1].append([latex.escape(label), *_column(entries, blank, bold, r"\,$\pm$\,")])
    said = [*text.with_doubts("", doubts).splitlines(), note(view.data)]
    comments = "".join(f"% {line}\n" for line in said if line)
    return comments + "\n\\medskip\n".join(map(_tabular, blocks))


def _tabular(columns: list[list[str]]) -> str:
    head, *body, ratio = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    begin = rf"\noindent\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}"
    lines = [begin, r"\toprule", head, r"\midrule", *body, r"\midrule", ratio, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])
