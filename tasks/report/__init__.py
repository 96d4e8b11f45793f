"""A run as one offline page for people to read, and as a workbook."""

from provender.tasks.report.page import write_page, write_report
from provender.tasks.report.workbook import write_excel

__all__ = ["write_excel", "write_page", "write_report"]
