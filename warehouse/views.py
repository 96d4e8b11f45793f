"""The published views, with descriptions for their comments and the data dictionary."""

from dataclasses import replace
from pathlib import Path

from provender.core.declarations import Column, Table
from provender.core.results import (
    COSTS,
    END_DATE,
    FORECAST_ACCURACY,
    FORECASTS,
    INVENTORY,
    LOADS,
    MEASURED_FLOWS,
    ROLE,
    SAFETY_STOCK,
    SERVICE,
    START_DATE,
    STOCK_BALANCE,
    UNIT,
)
from provender.warehouse.schema import ANALYSES, RUNS, with_run_id
from provender.warehouse.tables import comment_statements


def _with_dates(table: Table) -> Table:
    return table.with_columns(START_DATE, END_DATE) if "period" in table.names else table


VIEWS = tuple(
    replace(with_run_id(_with_dates(table)), name=name, description=description)
    for name, table, description in (
        ("latest_runs", RUNS, "The newest run with a plan, for each study and variant."),
        ("latest_analyses", ANALYSES, "The newest analysis of each kind, for each run."),
        ("expected_flows", MEASURED_FLOWS.without("scenario", "age"), "Flows, weighted by probability."),
        (
            "expected_costs",
            COSTS.without("scenario"),
            "Cost lines weighted by probability, with the first stage.",
        ),
        ("expected_service", SERVICE.without("scenario"), "Service, weighted by probability."),
        ("expected_inventory", INVENTORY.without("scenario", "age"), "Stock, weighted by probability."),
        (
            "utilisation",
            LOADS.with_columns(
                Column("utilisation", "number", "Used over capacity.", "share"),
                ROLE,
                Column("unit", "text", "The unit of capacity and used."),
            ),
            "Each open site's expected use against its capacity, idle sites included.",
        ),
        (
            "latest_safety_stock",
            SAFETY_STOCK.without("scenario", "max_age", "worth").with_columns(RUNS["study"], RUNS["variant"]),
            "The buffers of each of latest_runs, weighted by probability.",
        ),
        (
            "latest_stock",
            STOCK_BALANCE.with_columns(
                RUNS["study"],
                RUNS["variant"],
                Column("exception", "text", "The first of short, expired, late and dumped that is not 0."),
            ),
            "The stock balance of each of latest_runs, by site, product and period.",
        ),
        (
            "latest_forecasts",
            FORECASTS.with_columns(RUNS["study"], RUNS["variant"], UNIT),
            "The forecast of each of latest_runs, by site, product and period.",
        ),
        (
            "latest_forecast_accuracy",
            FORECAST_ACCURACY.with_columns(
                RUNS["study"],
                RUNS["variant"],
                UNIT,
                Column("value_added", "number", "naive_error less error: the forecast value added.", "share"),
            ),
            "How the forecasts of each of latest_runs did on the past.",
        ),
    )
)


def view_statements(schema: str) -> list[str]:
    """Statements that make the views in the current schema, whose name is `schema`."""
    script = (Path(__file__).parent / "views.sql").read_text(encoding="utf-8")
    return [script, *(statement for view in VIEWS for statement in comment_statements(schema, view, "VIEW"))]
