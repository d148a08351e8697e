"""OpenDocument spreadsheets, row by row. Calamine would expand every repeated row at once."""

import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from bregbandit.data.column import NEVER_COMPUTED, Flaw
from bregbandit.data.grid import Row, check_rows, is_blank

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MERGED = Flaw("the cell is merged with another, and has no value", is_merged=True)
_WIDEST = 16_384


class OpenDocumentBook:
    hides = ""

    def __init__(self, archive: zipfile.ZipFile, name: str):
        self._archive = archive
        self._name = name
        self.titles = list(dict.fromkeys(title for title, _ in self._elements()))

    def rows(self, title: str) -> Iterator[Row]:
        number = 1
        count = 0
        for element in (element for sheet, element in self._elements() if sheet == title):
            repeats = max(int(element.get(f"{_TABLE}number-rows-repeated", 1)), 1)
            row = _cells(element)
            if not is_blank(row) or any(isinstance(c, Flaw) and not c.is_merged for c in row):
                count += repeats
                check_rows(count - 1, self._name)
                yield from ((number + repeat, row) for repeat in range(repeats))
            number += repeats

    def _elements(self) -> Iterator[tuple[str, Element]]:
        """Each row's element, with its sheet's title."""
        title = ""
        parents = []
        with self._archive.open("content.xml") as file:
            for event, element in iterparse(file, ("start", "end")):
                if event == "start":
                    parents.append(element)
                    if element.tag == f"{_TABLE}table":
                        title = element.get(f"{_TABLE}name", "")
                    continue
                parents.pop()
                if element.tag == f"{_TABLE}table-row":
                    yield title, element
                    parents[-1].remove(element)


def _cells(element: Element) -> list[Any]:
    row: list[Any] = []
    position = 0
    for cell in element:
        repeats = min(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _WIDEST - position)
        if (value := _value(cell)) != "":
            row += [""] * (position - len(row)) + [value] * repeats
        position += max(repeats, 0)
    return row


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    if cell.get(f"{_CALC}value-type") == "error":
        return Flaw(f"the cell holds the error {text}")
    if kind in ("float", "percentage", "currency"):
        return float(cell.get(f"{_OFFICE}value", "nan"))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind in ("date", "time"):
        return cell.get(f"{_OFFICE}{kind}-value", "").replace("T", " " if kind == "date" else "T")
    if kind is None and not text:
        if cell.get(f"{_TABLE}formula") and not len(cell):
            return Flaw(NEVER_COMPUTED)
        if cell.tag == f"{_TABLE}covered-table-cell":
            return _MERGED
    return cell.get(f"{_OFFICE}string-value") or text


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
