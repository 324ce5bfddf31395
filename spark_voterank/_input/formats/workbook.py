"""An xlsx worksheet as CSV text, so that it is recognised like any other table."""

import bisect
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.files.locating import check_unzipped_size, too_large
from spark_voterank._input.schema.amounts import Number, with_numbers_apart
from spark_voterank._input.schema.columns import Wanted, names_columns
from spark_voterank._input.text.layout import Direction

_MAX_CELLS = 2**27


class Sheet(NamedTuple):
    rows: Sequence[Sequence[str]]
    first_row: int = 1  # its number in the sheet
    # What a NodeXL workbook holds beside its edges.
    headed: bool = False
    nodes: tuple[str, ...] = ()
    direction: Direction | None = None

    def csv(self, amounts: Collection[int] = ()) -> bytes:
        """Write the rows as CSV. In the columns of `amounts`, typed numbers are set apart from text."""
        rows: Iterable[Sequence[str | None]] = self.rows
        if amounts:
            columns = enumerate(zip(*self.rows, strict=True))
            rows = zip(*(with_numbers_apart(cells) if at in amounts else cells for at, cells in columns), strict=True)
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        return text.getvalue().encode()

    def row_at(self, line: int) -> int:
        """Return the number of the row that is on this line of the CSV. A cell may take several lines."""
        heights = (1 + len(re.findall("\r\n|\r|\n", ",".join(row))) for row in self.rows)
        return self.first_row + bisect.bisect_left(list(itertools.accumulate(heights)), line)


def read_sheet(name: str, content: bytes, sheet: str | None, wanted: Wanted) -> Sheet:
    import openpyxl  # parses with defusedxml, as that is installed

    try:
        check_unzipped_size(name, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for one in book.worksheets:
                one.reset_dimensions()  # some writers state too small a size, which would hide rows
            if sheet is None and (nodexl := _read_nodexl(name, book.worksheets, wanted)):
                return nodexl
            return Sheet(_trimmed(name, _rows(name, _choose_sheet(name, book.worksheets, sheet, wanted))))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, OSError, EOFError) as error:
        raise InputError(f"{name} is not a whole xlsx workbook. Save it again, or as CSV.") from error


def _rows(name: str, sheet: Any) -> list[list[str]]:
    return [[_text(name, cell) for cell in row] for row in sheet.iter_rows()]


def _read_nodexl(name: str, sheets: list[Any], wanted: Wanted) -> Sheet | None:
    """Read the workbook if it is NodeXL's, whose sheets have a row of group titles above their headings."""
    by_title = {sheet.title.lower(): sheet for sheet in sheets}

    def table(title: str, heading: str) -> tuple[int, list[list[str]]]:
        """Return the number of the row that starts with the heading, and the rows from there on."""
        top = itertools.islice(by_title[title].iter_rows(values_only=True), 2) if title in by_title else ()
        start = next((at for at, row in enumerate(top, 1) if row and str(row[0]).lower() == heading), 0)
        return start, _rows(name, by_title[title])[start - 1 :] if start else []

    start, edges = table("edges", "vertex 1")
    if not edges:
        return None
    vertices = [row for row in table("vertices", "vertex")[1] if row and row[0]]
    if "dst" not in wanted:
        return Sheet(_trimmed(name, vertices))
    _, metrics = table("overall metrics", "graph metric")
    kind = next((row[1].lower() for row in metrics if row[:1] == ["Graph Type"] and row[1:]), "")
    direction = Direction(kind == "directed", "its metrics say so") if kind else None
    edges = [row if any(row[:2]) else [] for row in edges]  # the template fills other columns of unused rows
    return Sheet(_trimmed(name, edges), start, True, tuple(row[0].strip() for row in vertices[1:]), direction)


def _trimmed(name: str, rows: list[list[str]]) -> list[list[str]]:
    """Cut off the empty columns at both sides, and give all rows one width."""
    width = max((index + 1 for row in rows for index, cell in enumerate(row) if cell), default=0)
    margin = min((index for row in rows for index, cell in enumerate(row) if cell), default=0)
    if len(rows) * width > _MAX_CELLS:
        raise too_large(name)
    return [(row + [""] * width)[margin:width] for row in rows]


def _choose_sheet(name: str, sheets: list[Any], title: str | None, wanted: Wanted) -> Any:
    tops = {
        sheet: [[str(value or "") for value in row] for row in itertools.islice(sheet.iter_rows(values_only=True), 30)]
        for sheet in sheets
    }
    if title is not None:
        fitting = [sheet for sheet in sheets if sheet.title.lower() == title.lower()]
    else:
        filled = [sheet for sheet in sheets if any(map(any, tops[sheet]))] or sheets[:1]
        fitting = [sheet for sheet in filled if any(names_columns(row, wanted) for row in tops[sheet])] or filled
    if len(fitting) != 1:
        raise InputError(f"{name} has the sheets {first_few([one.title for one in sheets])}. Choose one with --sheet.")
    return fitting[0]


def _text(name: str, cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # the zeros that the user sees
    if isinstance(value, float) and abs(value) >= 1e15:
        raise InputError(
            f"{name}, cell {cell.coordinate}: a spreadsheet keeps 15 digits, so {value:.0f} may be rounded. "
            "Store it as text."
        )
    return Number(value) if isinstance(value, float) else str(value)
