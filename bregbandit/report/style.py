"""One look for every figure: colour-blind safe, and with users' names kept as plain text."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bregbandit.core.checks import one_of
from bregbandit.core.files import write_atomically
from bregbandit.core.labels import shortened

# The Okabe-Ito palette without its yellow. Dashes and markers tell apart lines of one colour.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osv^DPX*<>h"
_NO_DATES: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
PathLike = str | os.PathLike[str]


class _Figure(Figure):
    """Shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def line_style(position: int) -> dict[str, Any]:
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": _DASHES[position // len(COLOURS) % len(_DASHES)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.5,
    }


def panels(
    count: int = 1, size: tuple[float, float] = (6.0, 4.0), columns: int = 3
) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 and columns == 3 else min(max(count, 1), columns)
    rows = math.ceil(max(count, 1) / columns)
    figure = _Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def distinct(names: Sequence[Any], longest: int = 48) -> list[str]:
    """Names that Matplotlib will neither typeset nor choke on, cut so that they still differ."""
    return [name.replace("$", r"\$") for name in shortened(names, longest)]


def plain(name: Any) -> str:
    return distinct([name])[0]


def legend(owner: Any, handles: Sequence[Any], names: Sequence[Any], **options: Any) -> None:
    """Matplotlib drops labels that begin with an underscore, so they are set afterwards."""
    made = owner.legend(handles, ["-"] * len(handles), edgecolor="none", fontsize=9, **options)
    for text, name in zip(made.get_texts(), distinct(names), strict=True):
        text.set_text(name)


def render(figure: Figure, kind: str) -> bytes:
    """The same figure always gives the same bytes."""
    content = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.hashsalt": "bregbandit", "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=130, metadata=_NO_DATES[kind])
    return content.getvalue()


def finish(figure: Figure, path: PathLike | None) -> Figure:
    """Save as PNG, PDF or SVG if there is a path."""
    if path is not None:
        kind = one_of("picture format", Path(path).suffix.lower().lstrip("."), _NO_DATES)
        write_atomically(Path(path), render(figure, kind))
    return figure
