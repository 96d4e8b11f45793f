"""Put the report together as one HTML file."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from provender.core.plan import Plan
from provender.core.sections import MAX_TABLE_ROWS, Section
from provender.core.settings import Settings
from provender.core.study import BASE, Study
from provender.core.wording import cell, price, title, words
from provender.models.registry import get_model
from provender.tasks.report import standard_sections
from provender.tasks.report.analyses import cost_to_serve_sections
from provender.tasks.report.changes import changes
from provender.tasks.report.charts import chart_figure, chart_table, worth_drawing
from provender.tasks.report.dates import days_of, with_dates
from provender.tasks.report.decision import state_decision
from provender.tasks.report.figures import MAX_TILES, kpi_tiles
from provender.tasks.report.first_screen import changed, first_screen
from provender.tasks.report.lookup import pack_lookups
from provender.tasks.report.network import network_view

_ASSETS = Path(__file__).parent / "assets"
_FIGURE = re.compile(r"(?:under |over )?[-+]?[\d,.]+%?|")
_DATES = re.compile(r"\d{4}-\d\d-\d\d|\d\d? \w{3} to \d\d? \w{3}|")
_TEMPLATES = Environment(
    loader=FileSystemLoader(_ASSETS), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def write_report(
    study: Study, plan: Plan, run: Mapping[str, Any], extra: Sequence[Section], path: Path
) -> None:
    """Write a run's report. `run` is its row of the runs table, and `extra` holds its analyses."""
    model = get_model(study.settings.model)
    run = _with_test(run, extra)
    heading = run.get("decision") or state_decision(study, plan)
    own = model.sections(study, plan)
    brief = model.brief(study, plan)
    study = model.with_new_sites(study, plan)
    served = plan.tables.get("cost_to_serve")
    sections = [
        *(section for section in own if section.opens),
        changes(study, plan, run.get("previous_run_id")),
        *(make(study, plan) for make in standard_sections.SECTIONS),
        *(section for section in own if not section.opens),
        *(() if served is None else cost_to_serve_sections(study, served)),
        *extra,
        standard_sections.more_figures(study, plan, run),
        standard_sections.progress(study, plan),
        standard_sections.warnings(study),
        standard_sections.derivations(study),
    ]
    _write(
        "report.html",
        [section for section in sections if section],
        path,
        network=network_view(study, plan),
        settings=study.settings,
        variant="" if study.variant == BASE else study.variant,
        facts=_facts(study.settings, run),
        question=study.settings.description or brief.question,
        heading=heading,
        worth=(),
        brief=first_screen(study, plan, run, brief, [*extra, *own]),
        warning_count=len(study.issues),
        tiles=list(kpi_tiles(study, plan, run))[:MAX_TILES],
    )


def write_page(
    settings: Settings, heading: str, sections: Sequence[Section], path: Path, overrides: str | None = None
) -> None:
    """Write a page for an analysis that belongs to no single run, such as a sweep."""
    facts = _facts(settings, {})
    worth = [*_headlines(sections), *changed(overrides)]
    _write(
        "page.html",
        sections,
        path,
        settings=settings,
        variant="",
        facts=facts,
        heading=heading,
        worth=worth,
        question=settings.description,
    )


def _write(template: str, sections: Sequence[Section], path: Path, **values: Any) -> None:
    sections = [each for each in map(_with_figures, sections) if _has_content(each)]
    sections = [with_dates(_with_prices(section), values["settings"].calendar) for section in sections]
    figures = {
        f"chart-{index}": chart_figure(section.chart)
        for index, section in enumerate(sections)
        if section.chart and _drawn(section)
    }
    lookups = pack_lookups(
        {f"lookup-{index}": section for index, section in enumerate(sections) if section.lookup_by}
    )
    data = json.dumps(
        {"network": values.get("network"), "figures": figures, "lookups": lookups},
        allow_nan=False,
        separators=(",", ":"),
    )
    page = _TEMPLATES.get_template(template).render(
        **values,
        sections=list(zip(sections, _tabulate_sections(sections), strict=True)),
        lookups=lookups,
        figures=figures,
        data=data.replace("<", "\\u003c"),  # so that no name can end the script element that holds it
        style=(_ASSETS / "report.css").read_text("utf-8"),
        script="".join((_ASSETS / name).read_text("utf-8") for name in ("report.js", "lookup.js")),
        plotly=(_ASSETS / "plotly-basic.min.js").read_text("utf-8"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, "utf-8")


def _with_test(run: Mapping[str, Any], analyses: Sequence[Section]) -> Mapping[str, Any]:
    """A later evaluation stands in for a test that the run did not have."""
    tests = [section.test for section in analyses if section.test]
    if not tests or run.get("test_objective") is not None:
        return run
    return {**run, **tests[-1]}


def _with_figures(section: Section) -> Section:
    """A caption must have something under it, so a chart that is not drawn gives its figures as a table."""
    if section.captioned and section.chart and section.table is None and not _drawn(section):
        return replace(section, table=chart_table(section.chart))
    return section


def _with_prices(section: Section) -> Section:
    """As text, since figures are cut to three significant digits."""
    rows = section.table
    if rows is None or not section.price_columns:
        return section
    texts = {
        name: rows[name].map(price, na_action="ignore").astype("str")
        for name in section.price_columns
        if name in rows
    }
    return replace(section, table=rows.assign(**texts))


def _has_content(section: Section) -> bool:
    if _drawn(section):
        return True
    # A text that was written for a table goes with it.
    return bool(section.text) if section.table is None else not section.table.empty


def _drawn(section: Section) -> bool:
    return section.chart is not None and worth_drawing(section.chart)


def _headlines(sections: Sequence[Section]) -> list[str]:
    return [section.headline for section in sections if section.headline]


def _facts(settings: Settings, run: Mapping[str, Any]) -> list[str]:
    facts = [f"Model: {words(settings.model)}"]
    if calendar := settings.calendar:
        facts.append(f"Plans {days_of(calendar, 1, calendar.periods, year=True)}")
    if run.get("run_id"):
        facts.append(f"Run {run['run_id']}")
    if pd.notna(run.get("started_at")):
        facts.append(f"{pd.Timestamp(run['started_at']):%d %B %Y}".lstrip("0"))
    return facts


def _tabulate_sections(sections: Sequence[Section]) -> Iterator[dict[str, Any] | None]:
    """A table to look things up in opens on its first part, and one that follows it on the same."""
    key = None
    for section in sections:
        rows = section.table
        if rows is None or rows.empty:
            yield None
        elif not section.lookup_by:
            yield _table(rows, rows.head(MAX_TABLE_ROWS))
        else:
            names = list(section.lookup_by)
            if key is None or not section.follows_lookup:
                key = rows[names].iloc[0].dropna()
            part = rows[rows[key.index].eq(key).all(axis=1)].drop(columns=names)
            # A column that is blank in this part may hold names in another.
            sample = rows.iloc[np.unique(rows.notna().to_numpy().argmax(axis=0))].drop(columns=names)
            yield _table(part, pd.concat([part.head(MAX_TABLE_ROWS), sample])) | {"part": " · ".join(key)}


def _table(rows: pd.DataFrame, sample: pd.DataFrame) -> dict[str, Any]:
    """`sample` begins with the rows that are shown. It decides how each column is set."""
    columns = [[cell(value) for value in values] for _, values in sample.items()]
    numeric = [
        pd.api.types.is_any_real_numeric_dtype(kind) or (place > 0 and all(map(_FIGURE.fullmatch, texts)))
        for place, (kind, texts) in enumerate(zip(rows.dtypes, columns, strict=True))
    ]
    return {
        "headers": [title(str(name)) for name in rows.columns],
        "numeric": numeric,
        "dates": [all(map(_DATES.fullmatch, texts)) for texts in columns],
        "rows": list(zip(*columns, strict=True))[: min(len(rows), MAX_TABLE_ROWS)],
        "total": len(rows),
    }
