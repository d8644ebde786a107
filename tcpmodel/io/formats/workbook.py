"""The sheets of an Excel workbook, as tables."""

import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree

from tcpmodel import limits
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.grids import read_vector
from tcpmodel.io.formats.options import ReadOptions, setting
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.table import Row, Table
from tcpmodel.io.formats.tables import read_table_tensor
from tcpmodel.io.formats.workspace import Workspace, require_unpacked_size, unreadable

MAX_ROWS = 2**20  # as in Excel
_RECALCULATION_ADVICE = "Open the file in a spreadsheet program, recalculate it, and save it."


class _Sheet(Table):
    """A worksheet. Its formulas are checked only when it is read, so an unused one does no harm.

    `needs_calculation` says that the workbook marks its stored values as out of date.
    """

    def __init__(
        self, values: Any, formulas: Any, needs_calculation: bool, options: ReadOptions
    ) -> None:
        self._error: str | None = None
        self._warning: str | None = None
        self._title, self._needs_calculation = values.title, needs_calculation
        super().__init__(self._read_rows(values, formulas), options)

    def _read_rows(self, values: Any, formulas: Any) -> list[Row]:
        """Return the rows, given one view of the stored values and one of the formulas."""
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # some programs state a wrong extent
        rows: list[Row] = []
        empty_count = 0
        for line, (cells, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            filled_count = sum(source.value is not None for source in sources)
            empty_count += len(sources) - filled_count
            limits.require("The number of empty cells", empty_count, limits.SPARSE_ENTRIES)
            limits.require("The number of rows", line, MAX_ROWS)
            if not filled_count:
                continue
            pairs = zip(cells, sources, strict=True)
            row = Row.of(line, [self._read_cell(cell, source) for cell, source in pairs])
            if row.cells and not (len(row.cells) == 1 and row.cells[0].startswith("# ")):
                rows.append(row)
        width = max((len(row.cells) for row in rows), default=0)
        return [Row(row.line, row.cells, width) for row in rows]

    def _read_cell(self, cell: Any, source: Any) -> str:
        """Return a cell's stored value as text, and record a formula that was not calculated."""
        text = "" if cell.value is None else str(cell.value)
        if source.data_type != "f":
            return text
        location = f"line {source.row}: the formula in {self._title}!{source.coordinate}"
        # Libraries that cannot calculate store 0 or nothing. Type "str" marks a result of "".
        is_missing = cell.value is None and cell.data_type != "str"
        if is_missing or (self._needs_calculation and not cell.value):
            cause = "has no stored value" if is_missing else "has not been calculated"
            self._error = self._error or f"{location} {cause}. {_RECALCULATION_ADVICE}"
            return str(source.value)
        if self._needs_calculation and not self._warning:
            self._warning = (
                f"{location} is read as its stored value {text}, which the workbook marks as out "
                f"of date. {_RECALCULATION_ADVICE}"
            )
        return text

    def _some_rows(self) -> Iterator[Row]:
        if self._error:
            raise InputError(self._error)
        if self._warning:
            warnings.warn(self._warning, stacklevel=2)
            self._warning = None
        return super()._some_rows()

    _all_rows = _some_rows


def read_sheets(source: Source) -> dict[str, Table]:
    """Return the sheets that are not empty, by name."""
    import openpyxl

    with unreadable(".xlsx"), source.open() as file, warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
            require_unpacked_size(unpacked, source.path.stat().st_size)
            needs_calculation = _needs_calculation(archive)
        values, formulas = (
            openpyxl.load_workbook(file, read_only=True, data_only=only) for only in (True, False)
        )
        sheets = {
            sheet.title: _Sheet(sheet, formulas[sheet.title], needs_calculation, source.options)
            for sheet in values.worksheets
        }
    if not any(sheet.most_rows() for sheet in sheets.values()):
        raise InputError("The workbook is empty.")
    return {name: sheet for name, sheet in sheets.items() if sheet.most_rows()}


def _needs_calculation(archive: zipfile.ZipFile) -> bool:
    """Return whether the workbook says that it was saved without calculating its formulas.

    The XML is read directly, because openpyxl reports fullCalcOnLoad even where it is absent.
    """
    element = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}calcPr")
    settings = {} if element is None else element.attrib
    is_manual = settings.get("calcMode") == "manual"
    return (
        settings.get("fullCalcOnLoad") in ("1", "true")
        or settings.get("calcCompleted") in ("0", "false")
        or (is_manual and settings.get("calcOnSave") in ("0", "false"))
    )


def _is_prose(sheet: Table) -> bool:
    """Return whether a sheet holds only lines of text, as a sheet of notes does."""
    return not sheet.first_rows and all(len(row.cells) == 1 for row in sheet.headings)


def chosen_sheet(sheets: dict[str, Table], name: str | None, usual: str) -> Table:
    """Return the sheet called `name`, or else the one called `usual` or the only one with data."""
    if name is None:
        fitting = [own for own in sheets if own.strip().lower() == usual.lower()]
        with_data = [own for own, table in sheets.items() if not _is_prose(table)]
        if len(names := fitting or with_data or list(sheets)) > 1:
            raise InputError(
                f"The workbook has the sheets {', '.join(sheets)}. "
                f"Name one, as in {setting('variable', names[0])}."
            )
        name = names[0]
    if name not in sheets:
        raise unknown("sheet", name, sheets)
    return sheets[name]


def as_workspace(sheets: dict[str, Table]) -> Workspace:
    """Return the sheets as variables. One named q holds a vector, and any other a tensor."""
    return {
        name.strip(): partial(
            read_vector if name.strip().lower() == "q" else read_table_tensor, table
        )
        for name, table in sheets.items()
    }
