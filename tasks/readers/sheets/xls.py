"""The marks of a sheet in Excel's old format."""

import io
from pathlib import Path

from provender.tasks.readers.sheets.marks import Marks, check_extent, unit_of_format


def marks(path: Path, name: str | None) -> Marks:
    """Every sheet's extent is checked, since the library lays out all of them at once."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:  # a damaged file fails in any way at all
        raise ValueError(error) from None
    check_extent(sum(sheet.nrows * sheet.ncols for sheet in book.sheets()), 1, path.name)
    found = Marks()
    if name is None:
        return found
    formats = [book.format_map.get(style.format_key) for style in book.xf_list]
    codes = [(each and each.format_str) or "" for each in formats]
    units = [unit_of_format(code) for code in codes]
    sheet = book.sheet_by_name(name)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                found.shown[row, column] = xlrd.error_text_from_code.get(cell.value, "#N/A")
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:  # how programs leave a formula
                found.doubtful.append((row, column))
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                code = codes[cell.xf_index]
                if len(code) > 1 and set(code) == {"0"} and cell.value >= 0 and cell.value.is_integer():
                    found.shown[row, column] = str(int(cell.value)).zfill(len(code))
                elif units[cell.xf_index]:
                    found.units[row, column] = units[cell.xf_index]
    return found
