"""An xlsx worksheet as CSV text, so that it is recognised like any other table."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
import zlib
from typing import Any

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.columns import Wanted, names_columns
from spark_voterank._input.files import MAX_DOCUMENT_BYTES, too_large


def sheet_as_csv(name: str, content: bytes, sheet: str | None, wanted: Wanted) -> bytes:
    import openpyxl  # parses with defusedxml, as that is installed

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_DOCUMENT_BYTES:
            raise too_large(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for one in book.worksheets:
                one.reset_dimensions()  # some writers state too small a size, which would hide rows
            chosen = _choose_sheet(name, book.worksheets, sheet, wanted)
            rows = [[_text(name, cell) for cell in row] for row in chosen.iter_rows()]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, OSError, EOFError) as error:
        raise InputError(f"{name} is not a whole xlsx workbook. Save it again, or as CSV.") from error
    width = max((index + 1 for row in rows for index, cell in enumerate(row) if cell), default=0)
    margin = min((index for row in rows for index, cell in enumerate(row) if cell), default=0)
    text = io.StringIO()
    csv.writer(text).writerows((row + [""] * width)[margin:width] for row in rows)
    return text.getvalue().encode()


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
    return str(value)
