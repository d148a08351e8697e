"""Excel workbooks, read by calamine once two things in their XML have been put right.

It gives an error, and a formula that was never computed, as an empty cell: so those become marked
text. And it lays a sheet out as one rectangle, which a stray cell far away makes larger than
memory: so the unused rows and columns of such a sheet are closed up.
"""

import bisect
import collections
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bregbandit.core.memory import require_memory
from bregbandit.data.column import NEVER_COMPUTED, Flaw
from bregbandit.data.grid import Row

_MARK = "\U0010fffd"  # A character for private use.
_ROOMY = 10**6  # A rectangle of this many cells is not worth closing up.
_BYTES_A_CELL = 64
# Its group is atomic, and not possessive: Python 3.11.2 gets that wrong around a lookahead.
_CELL = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*+)(?<!/)>((?>[^<]*+(?:<(?!/?(?:\w+:)?c\b)[^<]*+)*))</(?:\w+:)?c>"
)
_PLACE = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^<>]*?\s)?r=["'])([A-Za-z]*)(\d+)""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)\b[^<>]*+(?<!/)>([^<]+)")


class _Used(NamedTuple):
    """The original numbers, from 1, of the rows and columns that a closed-up sheet has kept."""

    rows: Sequence[int] = range(1, 2**32)
    columns: Sequence[int] = range(1, 2**32)


class ExcelBook:
    def __init__(self, content: bytes, name: str, archive: zipfile.ZipFile | None = None):
        from python_calamine import CalamineWorkbook

        self._name = name
        self._used: dict[str, _Used] = collections.defaultdict(_Used)
        self._has_marks = False
        self.hides = "errors such as #N/A, which only an .xlsx or .ods file shows"
        if archive and "xl/workbook.xml" in archive.namelist():
            content = self._mend(archive) or content
            self.hides = ""
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self._last: Any = None
        self.titles = self._book.sheet_names

    def rows(self, title: str) -> Iterator[Row]:
        if self._last is None or self._last.name != title:
            self._last = None  # One sheet in memory at a time.
            self._last = self._book.get_sheet_by_name(title)
        sheet = self._last
        if sheet.start is None:
            return
        used = self._used[title]
        merged = sorted(sheet.merged_cell_ranges or (), reverse=True)
        current: list[Any] = []
        for number, row in zip(used.rows, sheet.iter_rows(), strict=False):
            if self._has_marks:
                row = [_unmarked(cell) for cell in row]
            while merged and merged[-1][0][0] < number:
                current.append(merged.pop())
            current = [each for each in current if each[1][0] >= number - 1]
            for (top, left), (_, right) in current:
                first = bisect.bisect(used.columns, left) - sheet.start[1]
                last = bisect.bisect(used.columns, right + 1) - sheet.start[1]
                _cover(row, first, last, f"{_letters(left + 1)}{top + 1}")
            yield number, row

    def _mend(self, archive: zipfile.ZipFile) -> bytes | None:
        """The workbook for calamine to read, or None if it can read the original."""
        mended = {}
        for title, part in _sheet_parts(archive).items():
            original = archive.read(part)
            xml = original
            if _FORMULA.search(xml) or b't="e"' in xml or b"t='e'" in xml:
                xml = _CELL.sub(_marked, xml)
                self._has_marks = True
            xml = self._close_up(title, xml)
            if xml != original:
                mended[part] = xml
        if not mended:
            return None
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as copy:
            for part in dict.fromkeys(archive.namelist()):
                copy.writestr(part, mended.pop(part) if part in mended else archive.read(part))
        return content.getvalue()

    def _close_up(self, title: str, xml: bytes) -> bytes:
        names, digits = set(), set()
        for place in _PLACE.finditer(xml):
            names.add(place[2])
            digits.add(place[3])
        column_of = {name: _column_number(name) for name in names if name}
        used = _Used(sorted(set(map(int, digits))), sorted(set(column_of.values())))
        cells = len(used.rows) * len(used.columns)
        area = max(used.rows, default=0) * max(used.columns, default=16_384)
        needs_closing = area > max(_ROOMY, 2 * cells)
        what = f"{self._name}, sheet {title!r},"
        require_memory(_BYTES_A_CELL * (cells if needs_closing else area), what, "Save it as CSV")
        if not needs_closing:
            return xml
        self._used[title] = used if used.columns else _Used(used.rows)
        new_rows = {old: b"%d" % new for new, old in enumerate(used.rows, 1)}
        new_names = {
            name: _letters(bisect.bisect(used.columns, old)).encode()
            for name, old in column_of.items()
        }
        return _PLACE.sub(lambda at: at[1] + new_names.get(at[2], b"") + new_rows[int(at[3])], xml)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file in the archive that holds each sheet, by title."""
    parts = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = "".join(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/" if target[:3] == "xl/" else "/xl", target))
        if path[1:].lower() in parts:
            found[sheet.get("name", "")] = parts[path[1:].lower()]
    return found


def _marked(cell: re.Match[bytes]) -> bytes:
    prefix, attributes, body = cell.groups()
    kind = _TYPE.search(attributes)
    value = _VALUE.search(body)
    if kind and kind[1] == b"e":
        reason = b"the cell holds the error " + (value[1] if value else b"of a formula")
    elif value or not _FORMULA.search(body):
        return cell[0]
    elif kind and kind[1] == b"str" and re.search(rb"<(?:\w+:)?v\b", body):
        return cell[0]  # It was computed, and gave "".
    else:
        reason = NEVER_COMPUTED.encode()
    start = b'<%sc%s t="str">' % (prefix, _TYPE.sub(b"", attributes))
    return b"%s<%sv>%s</%sv></%sc>" % (start, prefix, _MARK.encode() + reason, prefix, prefix)


def _unmarked(cell: Any) -> Any:
    return Flaw(cell[1:]) if isinstance(cell, str) and cell.startswith(_MARK) else cell


def _cover(row: list[Any], first: int, last: int, corner: str) -> None:
    """Only the corner of a merged range has its value."""
    for position in range(max(first, 0), min(last, len(row))):
        if row[position] == "":
            row[position] = Flaw(f"the cell is merged with {corner}, and has no value", True)


def _letters(column: int) -> str:
    """A for 1, and AA for 27."""
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column > 0 else ""


def _column_number(name: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(name.upper()[::-1][:7]))
