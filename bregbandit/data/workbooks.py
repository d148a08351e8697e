"""Excel and OpenDocument workbooks: choosing the sheet."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Protocol
from xml.etree.ElementTree import ParseError

from bregbandit.core.checks import unknown
from bregbandit.core.errors import InputError
from bregbandit.data import grid
from bregbandit.data.excel import ExcelBook
from bregbandit.data.header import find_header
from bregbandit.data.opendocument import OpenDocumentBook
from bregbandit.data.rows import take
from bregbandit.data.text import check_size

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError),
    *(ParseError, LookupError, ValueError, OverflowError),
)


class Book(Protocol):
    titles: list[str]
    hides: str  # What a row that seems empty may really hold.

    def rows(self, title: str) -> Iterator[grid.Row]:
        """A sheet's rows. Empty ones may be left out, and a cell with no value may be a `Flaw`."""


def from_workbook(content: bytes, request: grid.Request, sheet: str | None) -> grid.Columns:
    from python_calamine import CalamineError

    name = request.name
    try:
        book = _open(content, name)
        if sheet is not None and sheet not in book.titles:
            raise unknown(f"sheet of {name}:", sheet, book.titles)
        titles = book.titles if sheet is None else [sheet]
        found = {title: find_header(book.rows(title), request) for title in titles}
        complete = [title for title in found if found[title].named >= max(len(request.wanted), 1)]
        if len(complete) > 1:
            raise InputError(f"sheets {complete} of {name} all have these columns: name the sheet")
        title = max(found, key=lambda candidate: found[candidate][:2])
        return take(book.rows(title), found[title], request, hides=book.hides)
    except InputError:
        raise
    except BaseException as error:  # A panic in the Rust library is not an `Exception`.
        if isinstance(error, (CalamineError, *_DAMAGE)) or type(error).__name__ == "PanicException":
            raise InputError(f"{name} is not a readable workbook: {error}") from None
        raise


def _open(content: bytes, name: str) -> Book:
    if not content.startswith(b"PK"):
        return ExcelBook(content, name)
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
    if "content.xml" in archive.namelist():
        return OpenDocumentBook(archive, name)
    return ExcelBook(content, name, archive)
