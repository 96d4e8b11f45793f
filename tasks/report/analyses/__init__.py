"""What each analysis tells a reader, made from its result tables and the study."""

from provender.tasks.report.analyses.cost_to_serve import cost_to_serve_sections
from provender.tasks.report.analyses.sections import analysis_sections, with_sections

__all__ = ["analysis_sections", "cost_to_serve_sections", "with_sections"]
