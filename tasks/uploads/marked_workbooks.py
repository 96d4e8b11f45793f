"""Changes to a planner's own workbook, which keep the rest of it as it is."""

from collections.abc import Collection, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.cell import Cell
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill

from provender.core.errors import Issue
from provender.tasks.readers.folder import FINDINGS_SHEET
from provender.tasks.readers.names import fold

AUTHOR = "Provender's check"
MAX_MARKS = 2_000
_COLOURS = {"error": "FFC7CE", "warning": "FFEB9C"}


def marked_copy(file: Path, issues: Sequence[Issue]) -> bytes | None:
    """The workbook with each finding as a note on its cell, and all of them on a first sheet."""
    prefix = f"{file.name}, sheet "
    # A finding on a sheet also shows that the reader opened the file within its limits.
    if file.suffix.lower() != ".xlsx" or not any((issue.file or "").startswith(prefix) for issue in issues):
        return None
    try:
        book = load_workbook(file)
    except Exception:  # the library is stricter than our reader, and the findings stand without the copy
        return None
    for sheet in book.worksheets:
        if fold(sheet.title) == FINDINGS_SHEET:
            book.remove(sheet)
        for marked in sheet._cells.values():  # iter_rows would make the empty ones too
            if marked.comment and marked.comment.author == AUTHOR:
                marked.comment = None
                marked.fill = PatternFill()
    listing = book.create_sheet(FINDINGS_SHEET, 0)
    listing.append(["severity", "sheet", "cell", "finding"])
    for issue in issues[:MAX_MARKS]:
        name = (issue.file or "").removeprefix(prefix)
        cell = _cell_of(book[name], issue) if name in book and issue.row else None
        text = _legible(f"{issue.problem.rstrip('.')}. {issue.mend}")
        if isinstance(cell, Cell):
            note = f"{cell.comment.text}\n{text}" if cell.comment else text
            cell.comment = Comment(note, AUTHOR, height=140, width=340)
            cell.fill = PatternFill("solid", fgColor=_COLOURS[issue.severity])
        listing.append([issue.severity, _legible(name), cell and cell.coordinate, text])
    for cell in (cell for row in listing for cell in row if cell.value):
        cell.data_type = "s"
    for letter, width in zip("ABCD", (10, 20, 8, 120), strict=True):
        listing.column_dimensions[letter].width = width
    for sheet in book.worksheets:  # an edit would otherwise go to every selected sheet
        sheet.sheet_view.tabSelected = sheet is listing
    book.active = 0
    book.save(content := BytesIO())
    return content.getvalue()


def _cell_of(sheet: Any, issue: Issue) -> Any:
    """Under the column's header; or else the cell with the value; or else the row's first."""
    wanted = fold(issue.column or "")
    row = sheet[issue.row]
    headers = [cell for cells in sheet.iter_rows(max_row=min(issue.row or 1, 30)) for cell in cells]
    column = next((cell.column for cell in headers if wanted and fold(str(cell.value)) == wanted), None)
    if column:
        return sheet.cell(issue.row, column)
    return next((cell for cell in row if str(cell.value).strip() == issue.value), row[0])


def _legible(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def remove_sheets(file: Path, names: Collection[str]) -> None:
    """Formulas become their values, since the library cannot calculate them again."""
    book = load_workbook(BytesIO(file.read_bytes()), data_only=True)
    for sheet in book.worksheets:
        if fold(sheet.title) in names:
            book.remove(sheet)
    book.active = 0
    file.unlink()
    book.save(file)
