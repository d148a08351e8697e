import zipfile

import openpyxl
import pytest

import bregbandit as bb
from bregbandit.data import read_table
from bregbandit.families.base import REALS

ROWS = [["arm", "r"], ["a", 1], ["b", 2]]


def read(path, **options):
    table = read_table(path, ["arm", "r"], ["r"], **options)
    return table.rows(), table.labels("arm"), table.numbers("r", REALS, "").tolist()


def workbook(tmp_path, cells, merged=None, other=None):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    if merged:
        book.active.merge_cells(merged)
    if other:
        book.create_sheet("other")["A1"] = "notes"
        book["other"][other] = "stray"
    book.save(tmp_path / "t.xlsx")
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize(
    ("cells", "merged", "words"),
    [
        ({"A4": "#N/A", "B4": "#N/A", "A5": "c", "B5": 3}, None, "row 4.* the error #N/A"),
        ({"B4": "#DIV/0!"}, None, "row 4, column 'r': the cell holds the error #DIV/0!"),
        ({"A4": "=A3", "B4": "=B3"}, None, "row 4, column 'r': .* formula with no stored value"),
        ({"B4": 3}, "A3:A4", "row 4, column 'arm': the cell is merged with A3"),
        ({"B4": 3, "ZZ1048576": 1}, "A3:A4", "row 1048576, column 'r': the value is missing"),
    ],
)
def test_cells_with_no_value_are_named_and_can_be_skipped(tmp_path, cells, merged, words):
    path = workbook(tmp_path, cells, merged)
    with pytest.raises(bb.InputError, match=words):
        read(path)
    with pytest.warns(bb.AssumptionWarning, match=r"1 row \(row 4\)"):
        assert read(path, skip_bad_rows=True)[0][:2] == [2, 3]


@pytest.mark.parametrize(
    ("cells", "merged", "other"),
    [
        ({}, None, "ZZ1048576"),
        ({"XFD2": "a note"}, None, "XFD1048576"),
        ({"C1": "ratio", "C2": "#N/A", "C4": "#DIV/0!", "C5": "=1/0"}, None, None),
        ({}, "A4:B9", None),
    ],
)
def test_what_lies_outside_the_table_does_not_matter(tmp_path, cells, merged, other):
    assert read(workbook(tmp_path, cells, merged, other)) == ([2, 3], ["a", "b"], [1, 2])


def test_rows_far_apart_keep_their_numbers(tmp_path):
    path = workbook(tmp_path, {"A900000": "c", "B900000": 5, "ZZ2": "note"})
    assert read(path) == ([2, 3, 900_000], ["a", "b", "c"], [1, 2, 5])


def opendocument(tmp_path, more):
    def text(value):
        return f'<t:table-cell o:value-type="string"><x:p>{value}</x:p></t:table-cell>'

    spaces = {"t": "table", "o": "office", "x": "text"}
    names = "".join(
        f' xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in spaces.items()
    )
    calc = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    number = '<t:table-cell o:value-type="float" o:value="1.5"><x:p>1,50</x:p></t:table-cell>'
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            f'<o:document-content{names} xmlns:c="{calc}"><t:table t:name="data">'
            f"<t:table-row>{text('arm')}{text('r')}</t:table-row>"
            f'<t:table-row t:number-rows-repeated="2">{text("a<x:s/>b")}{number}</t:table-row>'
            '<t:table-row t:number-rows-repeated="1000000">'
            '<t:table-cell t:number-columns-repeated="16384"/></t:table-row>'
            f"<t:table-row>{more.format(text=text('c'), number=number)}</t:table-row>"
            "</t:table></o:document-content>",
        )
    return tmp_path / "t.ods"


def test_opendocument(tmp_path):
    found = read(opendocument(tmp_path, "{text}{number}"))
    assert found == ([2, 3, 1_000_004], ["a b", "a b", "c"], [1.5] * 3)
    for more, words in [
        (
            '<t:table-cell/><t:table-cell c:value-type="error"><x:p>#N/A</x:p></t:table-cell>',
            "#N/A",
        ),
        ('{text}<t:table-cell t:formula="of:=1"/>', "no stored value"),
        ("<t:covered-table-cell/>{number}", "merged"),
    ]:
        with pytest.raises(bb.InputError, match=f"row 1000004.*{words}"):
            read(opendocument(tmp_path, more))
