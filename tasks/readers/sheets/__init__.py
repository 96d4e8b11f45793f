"""Workbooks in each format that planners save: .xlsx, .xls and .ods."""

from provender.tasks.readers.sheets.workbook import sheet_names, sheet_rows

__all__ = ["sheet_names", "sheet_rows"]
