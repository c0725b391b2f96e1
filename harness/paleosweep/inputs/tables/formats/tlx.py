"""Tilia's XML files (`.tlx`): the pages of their spreadsheet, and their age models."""

import re
import unicodedata
from pathlib import Path

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.cells import Rows, check_cells, tidy
from paleosweep.inputs.tables.parsing import parsing_as
from paleosweep.inputs.tables.shared_keys import EncodingKey, SheetKey
from paleosweep.inputs.tables.sheet_headers import MOST_SHEET_CELLS, TILIA_COLUMNS, tilia_sheet
from paleosweep.inputs.tables.text import decode, opening
from paleosweep.settings.context import SourceFile

_MOST_DEPTH = 50
_MOST_POSITION = 20_000
_LONGEST_TEXT = 200  # only an analyst's notes are longer
_DEPTH_ROW, _NAME_ROW = 1, 2
_ROOT = re.compile(r"(?i)<TiliaFile\b")
_DECLARED_ENCODING = re.compile(r"(?i)\s*<\?xml[^>]*encoding=[\"']((?:iso-|windows-)[\d-]+)")
_MARKUP = re.compile(r"</?[a-z]{1,3}>")  # for italics and Greek letters in a name
_CHRONOLOGY_CODE = re.compile(r"(?i)#chron(\d+)")

_Page = dict[tuple[int, int], str]
"""The filled cells by row and column, which count from one."""


class TlxEntry(TableEntry, SheetKey, EncodingKey):
    suffixes = (".tlx",)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """XML that is named as Tilia's, or has its root element."""
        start = opening(path).lstrip()
        return start.startswith("<") and (super().recognises(path) or bool(_ROOT.search(start)))

    def read(self, source: SourceFile) -> TableContents:
        import pandas as pd

        book = self._parse(source)
        pages = {name: page for name, page in book.pages.items() if page}
        data = next((name for name in pages if name.lower() == "data"), None)
        if self.sheet is None and data:
            if others := [name for name in pages if name != data]:
                notes.remark("%s: %s is read, and not %s", source.name, data, ", ".join(others))
            pages = {data: pages[data]}
        rows = _as_rows(self.choose_sheet(pages, source), source.name)
        defaults = _name_chronologies(rows, book.age_models)
        top = {number: rows.pop(number) for number in (_DEPTH_ROW, _NAME_ROW)}
        sheet = tilia_sheet([name.title() for name in TILIA_COLUMNS], top, rows)
        cells = pd.DataFrame(list(sheet.rows.values()), list(sheet.rows), sheet.header, object)
        return TableContents(tidy(cells), default_chronologies=defaults)

    def _parse(self, source: SourceFile) -> "_Book":
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import DefusedXMLParser

        book = _Book(source)
        with parsing_as("Tilia's XML", source):
            declared = _DECLARED_ENCODING.match(opening(source.path))
            encoding = self.encoding or (declared[1] if declared else None)
            parser = DefusedXMLParser(target=book, forbid_dtd=True)
            try:
                parser.feed(decode(source.path.read_bytes(), encoding, source.name).strip())
                parser.close()
            except DefusedXmlException:
                raise InputError(
                    f"{source.name} has a DOCTYPE, which Tilia does not write and which could pull "
                    "in other files; remove it"
                ) from None
        return book


class _Book:
    """What the XML parser reports to. It builds no tree, so other elements take no memory."""

    def __init__(self, source: SourceFile) -> None:
        self.pages: dict[str, _Page] = {}
        self.age_models: list[dict[str, str]] = []
        self._source = source
        self._path: list[str] = []
        self._texts: list[str] = []
        self._page: _Page = {}
        self._row = 0
        self._column = 0
        self._cell_count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag.rpartition("}")[2].lower())
        self._texts = []
        if len(self._path) > _MOST_DEPTH:
            raise ValueError(f"its elements are nested more than {_MOST_DEPTH} deep")
        given = {key.lower(): value.strip() for key, value in attributes.items()}
        match self._path[-3:]:
            case [*_, "spreadsheet"]:
                name = given.get("name") or f"page {len(self.pages)}"
                self._page = self.pages.setdefault(name, {})
            case [*_, "spreadsheet", "col"]:
                self._column = _position(given.get("id", ""), "column")
            case ["spreadsheet", "col", "cell"]:
                self._row = _position(given.get("row", ""), "row")
            case [*_, "agemodels", "agemodel"]:
                self._count_cell()
                self.age_models.append({})

    def data(self, text: str) -> None:
        self._texts.append(text)

    def end(self, tag: str) -> None:
        text = " ".join(unicodedata.normalize("NFC", "".join(self._texts)).split())
        text = text[:_LONGEST_TEXT]
        self._texts = []
        match self._path[-4:]:
            case ["spreadsheet", "col", "cell", "text"] if text:
                self._fill_cell(_MARKUP.sub("", text))
            case ["spreadsheet", "col", "cell", "value"] if text:
                self._fill_cell(re.sub("[.,]", self._source.format.decimal or ".", text))
            case [*_, "agemodels", "agemodel", key]:
                self.age_models[-1][key] = text
        self._path.pop()

    def _fill_cell(self, text: str) -> None:
        self._count_cell()
        if self._page.setdefault((self._row, self._column), text) != text:
            raise ValueError(f"row {self._row} of column {self._column} has two values")

    def _count_cell(self) -> None:
        self._cell_count += 1
        check_cells(self._cell_count, self._source.name, MOST_SHEET_CELLS)


def _position(text: str, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= _MOST_POSITION:
        raise ValueError(f"'{text[:20]}' is no {what} from 1 to {_MOST_POSITION:,}")
    return int(text)


def _as_rows(page: _Page, name: str) -> Rows:
    """The two rows of the header, and those below that have any cell."""
    numbers = sorted({_DEPTH_ROW, _NAME_ROW} | {row for row, _ in page})
    width = max(len(TILIA_COLUMNS), *(column for _, column in page))
    check_cells(len(numbers) * width, name, MOST_SHEET_CELLS)
    rows = {number: [""] * width for number in numbers}
    for (row, column), text in page.items():
        rows[row][column - 1] = text
    return rows


def _name_chronologies(rows: Rows, age_models: list[dict[str, str]]) -> tuple[str, ...]:
    """Give each row of ages its age model's name and units. Returns the default ones' names."""
    models = {model.get("chronnumber"): model for model in age_models}
    name, units = TILIA_COLUMNS.index("name"), TILIA_COLUMNS.index("units")
    defaults = []
    for row in rows.values():
        code = _CHRONOLOGY_CODE.fullmatch(row[0])
        if code and (model := models.get(code[1])):
            row[name] = model.get("chronologyname") or row[name]
            row[units] = model.get("ageunits") or row[units]
            if model.get("default", "").lower() == "true":
                defaults.append(row[name])
    return tuple(defaults)
