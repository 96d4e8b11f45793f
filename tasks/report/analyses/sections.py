"""The report's sections for an analysis of any kind."""

from provender.core.sections import Section
from provender.core.study import Study
from provender.models.analysis.compare import demand_warnings
from provender.models.analysis.results import Analysis, Kind
from provender.models.base import Tables
from provender.tasks.report.analyses.backtest import backtest_sections
from provender.tasks.report.analyses.compare import compare_sections
from provender.tasks.report.analyses.evaluate import evaluate_sections
from provender.tasks.report.analyses.stress import stress_sections
from provender.tasks.report.analyses.sweep import sweep_sections
from provender.tasks.report.analyses.words import Words

_SECTIONS = {
    "evaluate": evaluate_sections,
    "stress": stress_sections,
    "compare": compare_sections,
    "sweep": sweep_sections,
    "backtest": backtest_sections,
}


def analysis_sections(kind: Kind, study: Study, tables: Tables) -> list[Section]:
    return _SECTIONS[kind](Words(study), tables)


def with_sections(kind: Kind, study: Study, tables: Tables) -> Analysis:
    issues = demand_warnings(tables) if kind == "compare" else ()
    return Analysis(kind, tables, analysis_sections(kind, study, tables), issues)
