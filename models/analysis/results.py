"""The result tables of the analyses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from provender.core import results
from provender.core.declarations import Column, Table
from provender.core.errors import Issue
from provender.core.results import money, quantity
from provender.core.sections import Section

Kind = Literal["evaluate", "stress", "compare", "sweep", "backtest"]


@dataclass(frozen=True)
class Analysis:
    """An analysis as result tables, `analysis["stress_tests"]`, and as sections for a reader."""

    kind: Kind
    tables: Mapping[str, pd.DataFrame]
    sections: list[Section]
    issues: tuple[Issue, ...] = ()  # warnings about the findings, which the sections also give

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self.tables[table]


def _share(name: str, description: str) -> Column:
    return Column(name, "number", description, "share")


def _figure(name: str, description: str) -> Column:
    return Column(name, "number", description, "as in unit")


NAME = Column("name", "text", "The figure's name.")
VALUE = _figure("value", "Its value; null where it has none, and `note` says why.")
UNIT = Column("unit", "text", "Its unit.")
NOTE = Column("note", "text", "What a reader should know about this row.")
KIND = Column("kind", "text", "`kpi` for a headline figure, `cost` for an expected cost line.")

EVALUATIONS = Table(
    "evaluations",
    "A figure from testing a run's design on scenarios.",
    (
        NAME,
        VALUE,
        _figure("low", "The lower end of its range."),
        _figure("high", "The upper end of its range."),
        Column("range_kind", "text", "`confidence` for a 95% interval, `proven` for bounds from the solver."),
        UNIT,
        Column("scenario_count", "integer", "The number of scenarios behind it."),
        NOTE,
    ),
)
EVALUATION_SCENARIOS = Table(
    "evaluation_scenarios",
    "How a run's design does in one test scenario.",
    (
        results.SCENARIO,
        _share("probability", "Its probability."),
        money("objective", "Total cost or profit, with the whole scenario known in advance."),
        _share("fill_rate", "The share of demand that is met."),
        quantity("shortage", "Demand that is not met."),
        Column("freshness", "number", "Mean age at sale, where the model tracks age.", "periods"),
        Column("hits", "integer", "Outages that begin at sites that the design uses."),
        Column("floors_met", "boolean", "If false, a hard service floor fails, and was lifted to price it."),
        Column("misses", "text", "The hard rules that fail, where the model names them."),
        money("replay_objective", "Total cost or profit without foresight, if it was replayed."),
        _share("replay_fill_rate", "The share of demand that is met without foresight."),
        Column("replay_misses", "text", "The hard rules that fail without foresight."),
        quantity("demand", "All demand in the scenario."),
    ),
    large=True,
)
STRESS_TESTS = Table(
    "stress_tests",
    "What is lost when one site, or all sites of a region, stop.",
    (
        Column(
            "rank",
            "integer",
            "1 loses the most unpriced demand, and then the most money, without warning where that is known.",
        ),
        Column("demand_rank", "integer", "The same, by all demand lost."),
        Column("scope", "text", "`site` or `region`."),
        Column("name", "text", "The site or region."),
        Column("sites", "text", "The sites that stop."),
        Column("start_period", "integer", "The first period of the outage."),
        Column("recovery_periods", "integer", "How long it lasts.", "periods"),
        money(
            "money_lost",
            "Profit lost or cost added, with the outage known in advance. Null where it would be a saving"
            " that comes from missing what has no price.",
        ),
        money("money_tolerance", "The most that inexact solves can have moved money_lost; null if unproven."),
        quantity("demand_lost", "Further demand that is not met, with the outage known in advance."),
        money("money_lost_unwarned", "The same without warning, where the model can replay."),
        quantity("demand_lost_unwarned", "The same without warning, where the model can replay."),
        Column(
            "time_to_survive",
            "integer",
            "For how long all demand that was being met still is, if the sites never recover.",
            "periods",
        ),
        Column("survives_horizon", "boolean", "Whether that lasts to the end of the horizon."),
        NOTE,
        quantity(
            "unpriced_demand_lost", "Demand lost that has no price, without warning where that is known."
        ),
    ),
)
DESIGN_NAME = Column("design", "text", "The run or design that is compared.")
COMPARISONS = Table(
    "comparisons",
    "A figure of one design, and its difference from the first design's on the same scenarios.",
    (
        DESIGN_NAME,
        Column("baseline", "text", "The first design."),
        KIND,
        NAME,
        VALUE,
        _figure("difference", "The value less the baseline's."),
        _figure("low", "The lower end of the difference's paired 95% interval, if scenarios are a sample."),
        _figure("high", "The upper end of that interval."),
        UNIT,
        Column("scenario_count", "integer", "The number of scenarios behind it."),
        NOTE,
    ),
)
COMPARISON_SITES = Table(
    "comparison_sites",
    "A site that one design or the baseline uses.",
    (
        DESIGN_NAME,
        results.SITE,
        results.ROLE,
        Column("size", "text", "Its sizes in this design; null if it is not open."),
        Column("baseline_size", "text", "Its sizes in the baseline."),
        Column("change", "text", "`opened`, `closed`, `resized` or `same`."),
    ),
)
POINT = Column("point", "integer", "The point's number in its sweep, from 1.")
SWEEPS = Table(
    "sweeps",
    "A point of a sensitivity study, solved and audited.",
    (
        Column("sweep", "text", "The sweep's name."),
        POINT,
        Column("levels", "text", "Each varied factor and its level."),
        Column("status", "text", "As for a run."),
        Column("objective", "number", "The plan's objective.", "the objective's unit"),
        Column("bound", "number", "The proven bound.", "the objective's unit"),
        _share("gap", "The distance between the two."),
        Column("solve_seconds", "number", "Time to solve.", "s"),
        _share("fill_rate", "The share of demand that is met."),
        Column("open_sites", "text", "The design."),
        money("test_objective", "Mean cost or profit on the test scenarios, if the design was tested."),
        money("test_low", "The lower end of its 95% interval."),
        money("test_high", "The upper end of its 95% interval."),
        _share("test_fill_rate", "The mean share of demand that is met on the test scenarios."),
        NOTE,
    ),
)
SWEEP_LEVELS = Table(
    "sweep_levels",
    "The level of one factor at a point of a sweep.",
    (
        POINT,
        Column("factor", "text", "What is varied."),
        Column("level", "text", "Its level."),
        Column("number", "number", "The level, if it is a number.", "the factor's unit"),
    ),
)
SWEEP_FIGURES = Table(
    "sweep_figures", "A KPI or cost line at a point of a sweep.", (POINT, KIND, NAME, VALUE, UNIT)
)
POLICIES = {
    "plan": "the study as it stands",
    "no_buffer": "the same without safety stock",
    "naive": "the same with the naive forecast",
    "foresight": "planned on the real sales",
}
POLICY = Column("policy", "text", f"How it was planned: {', '.join(POLICIES)}.", choices=tuple(POLICIES))
BACKTESTS = Table(
    "backtests",
    "What a policy would have done in a period of the past. Quantities are totals over products.",
    (
        POLICY,
        results.PERIOD,
        results.START_DATE,
        money("revenue", "What the sales earn."),
        money("cost", "All that is paid or lost in the period. What is paid once is spread over a horizon."),
        quantity("demand", "The real sales, as recorded. Optional demand is left out."),
        quantity("delivered", "What is sold in the period, to that demand or to earlier demand that waited."),
        quantity("expired", "What is at the end of its life, or has no room to be kept."),
        quantity("stock", "Closing stock, without goods on their way."),
        money("shortage_cost", "The part of cost that is for lost and late sales."),
        money("holding_cost", "The part of cost that is for closing stock."),
        money("disposal_cost", "The part of cost that is for throwing goods away."),
        money("stock_value", "What closing stock, goods on their way and batches under way cost to get."),
        money("opening_value", "The same, as the period begins."),
        Column(
            "status",
            "text",
            "Of the period's plan: optimal if it is proven within the gap, relaxed if a hard floor gave way,"
            " or else feasible.",
        ),
        Column("gap", "number", "How far that plan may be from the best, if that is proven.", "share"),
    ),
)
BACKTEST_SERVICE = Table(
    "backtest_service",
    "How a policy would have served a product at a site, over the whole backtest.",
    (
        POLICY,
        results.SITE,
        results.PRODUCT,
        quantity("demand", "The real sales, as recorded."),
        quantity("delivered", "What is sold of that, on time or late."),
        quantity("expired", "What is thrown away there."),
        Column("periods_short", "integer", "The periods in which some of their own demand is not met."),
        Column("periods_with_demand", "integer", "The periods with any real sales."),
    ),
    large=True,
)
BACKTEST_ACTIONS = Table(
    "backtest_actions",
    "What a policy would have committed itself to, before it knew the period's sales.",
    (
        POLICY,
        results.PERIOD,
        Column("action", "text", "buy, release, make or ship."),
        results.SITE.but(description="Where; for a shipment, its origin."),
        results.DESTINATION,
        results.MODE,
        results.PRODUCT,
        Column("recipe", "text", "For make, the recipe."),
        quantity("quantity", "How much; for make, how many batches."),
    ),
    large=True,
)
COST_TO_SERVE = Table(
    "cost_to_serve",
    "A customer's share of one expected cost line. All rows add up to the expected total cost.",
    (
        results.SITE.but(description="The customer; null only if the study has none."),
        results.PRODUCT.but(description="The product; null where the model shares costs by customer alone."),
        results.COSTS["category"],
        Column("driver", "text", "What the line was shared out by."),
        money("amount", "The customer's share."),
        results.quantity("delivered", "What it is expected to get. Each of its rows repeats this."),
        Column("per_unit", "number", "The same per unit delivered to it.", "{currency} per {quantity}"),
        results.COSTS["cost_group"],
    ),
    large=True,
)

TABLES_OF: dict[Kind, tuple[Table, ...]] = {
    "evaluate": (EVALUATIONS, EVALUATION_SCENARIOS),
    "stress": (STRESS_TESTS,),
    "compare": (COMPARISONS, COMPARISON_SITES),
    "sweep": (SWEEPS, SWEEP_LEVELS, SWEEP_FIGURES),
    "backtest": (BACKTESTS, BACKTEST_SERVICE, BACKTEST_ACTIONS),
}
ANALYSIS_ID = Column("analysis_id", "text", "The analysis.")
ANALYSIS_RESULTS = (
    *(
        replace(table, columns=(ANALYSIS_ID, *table.columns))
        for tables in TABLES_OF.values()
        for table in tables
    ),
    COST_TO_SERVE,
)
