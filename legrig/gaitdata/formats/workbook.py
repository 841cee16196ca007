"""Excel workbooks as lines of tab-separated text, so that a sheet reads as the file it was made from."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import optional_module
from legrig.gaitdata.table import MAX_FILE_BYTES

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .xls start
MAX_CELLS = 20_000_000

Sheets = Iterator[tuple[str, Iterable[Iterable[Any]]]]  # each one's name and rows


def _xlsx_sheets(path: Path) -> Sheets:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: this spreadsheet or zip archive is cut short or damaged. Save it again.")
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if "xl/workbook.xml" not in sizes:
        raise InputError(
            f"{path}: this is a zip archive, and no .xlsx workbook. Unpack it, or save it as .xlsx."
        )
    if sum(sizes.values()) > MAX_FILE_BYTES:
        raise InputError(f"{path}: unpacked, this is over the limit of {MAX_FILE_BYTES / 1e6:.4g} MB.")
    openpyxl = optional_module("openpyxl", path, "an .xlsx workbook")
    with path.open("rb") as stream:  # given a name, openpyxl would judge the file by its suffix
        for sheet in openpyxl.load_workbook(
            stream, read_only=True, data_only=True, keep_links=False
        ).worksheets:
            sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(path: Path) -> Sheets:
    xlrd = optional_module("xlrd", path, "an .xls workbook")
    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{path}: this workbook has a password. Save it without one.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).replace('"', "").split())


def _lines(path: Path, sheets: Sheets) -> dict[str, list[str]]:
    texts = {}
    cells = 0
    for name, rows in sheets:
        lines = []
        for row in rows:
            lines.append("\t".join(map(_cell_text, row)))
            cells += 1 + lines[-1].count("\t")
            if cells > MAX_CELLS:
                raise InputError(f"{path}: this is over the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        # A workbook does not store the empty cells at the end of a row.
        tabs = max((line.count("\t") for line in lines), default=0)
        if (tabs + 1) * len(lines) > MAX_CELLS:
            raise InputError(
                f"{path}: sheet '{name}' is over the limit of {MAX_CELLS:,} cells. Save it as CSV."
            )
        texts[name] = [line + "\t" * (tabs - line.count("\t")) for line in lines] + [""]
    return texts


def sheet_lines(path: Path, start: bytes) -> dict[str, list[str]]:
    """Each sheet's rows by its name. `start` is the file's first bytes. A formula gives its saved value."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that are not read
            return _lines(path, _xlsx_sheets(path) if start.startswith(ZIP) else _xls_sheets(path))
    except InputError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise InputError(f"{path}: this cannot be read as a workbook ({error}). Save it as CSV.") from None
