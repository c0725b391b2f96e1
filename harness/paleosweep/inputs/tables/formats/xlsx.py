"""Excel workbooks in the format of 2007 and later. Formulas give their saved values."""

import zipfile
from contextlib import closing

from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.cells import Rows, below_header
from paleosweep.inputs.tables.parsing import cell_text, check_unpacked_size, parsing_as, sheet_rows
from paleosweep.inputs.tables.shared_keys import HeaderRowKey, SheetKey
from paleosweep.settings.context import SourceFile


class XlsxEntry(TableEntry, SheetKey, HeaderRowKey):
    suffixes = (".xlsx",)
    signature = b"PK\x03\x04"  # that of any ZIP archive

    def read(self, source: SourceFile) -> TableContents:
        return TableContents(below_header(self._rows(source), source.name, self.header_row))

    def _rows(self, source: SourceFile) -> Rows:
        import openpyxl

        with parsing_as("an Excel workbook", source), source.path.open("rb") as file:
            parts = zipfile.ZipFile(file).infolist()
            check_unpacked_size(sum(part.file_size for part in parts), source)
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                for sheet in book:
                    sheet.reset_dimensions()  # programs often record them wrongly
                filled = {s.title: s for s in book if any(map(any, s.iter_rows(values_only=True)))}
                lines = (
                    [cell_text(cell.value, source, cell.number_format) for cell in row]
                    for row in self.choose_sheet(filled, source).iter_rows()
                )
                return sheet_rows(lines, source)
