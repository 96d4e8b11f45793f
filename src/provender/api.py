"""The pipeline's steps as functions for notebooks. They start no Prefect server and store nothing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.results import ORDERS, PERIODS
from provender.core.study import Study
from provender.models.analysis.cost_to_serve import COST_TO_SERVE, cost_to_serve
from provender.models.analysis.labels import labelled
from provender.models.solvers.control import Progress
from provender.tasks import solve as solving
from provender.tasks.audit import audit
from provender.tasks.gaps import review
from provender.tasks.prepare import prepare


def load_study(
    study: str | Path,
    variant: str | None = None,
    settings: Mapping[str, Any] | None = None,
    home: str | Path | None = None,
) -> Study:
    """Read, validate and derive a study, and make its scenarios. Raises StudyError with every problem found.

    `study` is a folder or a bundled example's name, and `settings` overrides study.yaml by dotted name.
    `home` is used only to cache sources that are URLs.
    """
    return prepare(study, variant, settings, Home.at(home))


def solve(study: Study, on_progress: Callable[[Progress], None] | None = None) -> Plan:
    """An audited plan, whose result tables are DataFrames: `plan["design"]`. Raises NoPlanError."""
    plan = labelled(study, solving.solve(study, on_progress))
    audit(study, plan)
    tables = {**plan.tables, COST_TO_SERVE.name: cost_to_serve(study, plan)}
    tables |= {name: study.records[name] for name in (PERIODS.name, ORDERS.name) if name in study.records}
    return replace(plan, tables=tables, issues=review(study, plan))
