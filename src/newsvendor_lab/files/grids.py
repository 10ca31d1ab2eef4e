"""A file as rows of cells, before anything is known of its header: delimited text or a workbook."""

import csv
import io
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from ..errors import InputError
from .numbers import looks_numeric
from .text import MEGABYTE, printable

SIZE_LIMIT = 100 * MEGABYTE
ROW_LIMIT = 2_000_000
CELL_LIMIT = 50_000_000

Cell = str | int | float
Row = tuple[int, list[Cell]]
"""The row's number as an editor shows it, and its cells up to the last that is not blank."""


def check_size(name: str, rows: int, cells: int) -> None:
    """Refuse a table past the limits."""
    if rows > ROW_LIMIT or cells > CELL_LIMIT:
        raise InputError(f"{name} is too large: the limits are {ROW_LIMIT:,} rows and {CELL_LIMIT:,} cells.")


def clean(value: Any) -> Cell:
    """A number as it is, and anything else as text without the spaces around it."""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return "" if value != value else value
    return "" if value is None else sys.intern(str(value).strip().strip("\ufeff\u200b"))


def text_rows(text: str, name: str) -> tuple[list[Row], str | None]:
    """The rows of delimited text, and the delimiter (None for a single column)."""
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)  # Excel's own hint
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text[:MEGABYTE])
    return _gather(_records(text, delimiter, name), name), delimiter


def workbook_rows(data: bytes, name: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet of an xlsx or xls workbook that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _xlsx_sheets(data, name) if data.startswith(b"PK") else _xls_sheets(data)
            grids = {
                title: _gather(((n, list(map(clean, row))) for n, row in enumerate(rows, 1)), name)
                for title, rows in sheets
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the libraries in many ways
        raise InputError(
            f"{name} is not an Excel workbook that can be read ({printable(str(error))[:100]}). "
            "Save it as xlsx or CSV, without a password."
        ) from None
    return {title: rows for title, rows in grids.items() if rows}


def is_wordy(cells: Sequence[Cell]) -> bool:
    """Whether the row could be a header: more of its cells are words than numbers."""
    filled = [cell for cell in cells if cell != ""]
    return 2 * sum(map(looks_numeric, filled)) < len(filled)


def _gather(records: Iterable[Row], name: str) -> list[Row]:
    rows: list[Row] = []
    count = 0
    for number, cells in records:
        count += len(cells)
        check_size(name, number - 1, count)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _records(text: str, delimiter: str | None, name: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A quote that is never closed swallows the rows below it.
            if reader.line_num > number and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error
            yield number, [sys.intern(cell.strip().strip("\ufeff\u200b")) for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{name}, row {number}: a quote (") is not closed, or a cell is too long.') from None


def _holds_rows(cell: str, delimiter: str | None, width: int) -> bool:
    """Whether a later line of a cell reads like a row of the table, with numbers in it."""
    rows = (line.split(delimiter or "\x1f") for line in cell.split("\n")[1:])
    return any(len(row) >= width and any(looks_numeric(part.strip()) for part in row) for row in rows)


def _delimiter(sample: str) -> str | None:
    """The delimiter that gives the most rows of one width, under a row of names of that width."""
    best, best_score = None, 0.0
    for delimiter in "\t;|,":
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        try:
            rows.extend([cell.strip() for cell in row] for row in islice(reader, 300) if any(row))
        except csv.Error:
            rows = rows or [sample.partition("\n")[0].split(delimiter)]
        rows = [row for row in rows if not row[0].startswith("#") or len(row) > 1]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width = widths.most_common(1)[0][0]
        wordy = [len(row) for row in rows if is_wordy(row)]
        if delimiter == "," and _is_one_column(rows):
            continue
        # Decimal commas split rows as evenly as the true delimiter does, so the comma must win clearly.
        score = widths.total() * (0.7 if delimiter == "," else 1) * (1 if width in wordy else 0.8)
        if score > best_score and (widths.total() > 1 or len(rows) <= 3 or len(rows[0]) == width):
            best, best_score = delimiter, score
    return best


def _is_one_column(rows: list[list[str]]) -> bool:
    """Whether rows split at commas are rather single numbers such as 12,5, under one name or none."""
    first = next((i for i, row in enumerate(rows) if looks_numeric(",".join(row))), None)
    return first is not None and (first == 0 or len(rows[first - 1]) == 1)


def _xlsx_sheets(data: bytes, name: str) -> Iterator[tuple[str, Iterable[Sequence[Any]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * SIZE_LIMIT:
            raise InputError(f"{name} is too large: it unpacks to over {5 * SIZE_LIMIT // MEGABYTE} MB.")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs record them wrongly
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Iterator[tuple[str, Iterable[Sequence[Any]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        # xlrd gives errors, dates and truth values as numbers, which they are not.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        if not sheet.visibility:
            yield sheet.name, ([value(cell) for cell in row] for row in sheet.get_rows())
