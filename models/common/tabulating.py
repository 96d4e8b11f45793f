"""Result tables that every model builds in the same way."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from provender.core import results
from provender.core.plan import Sense
from provender.core.study import Study


def design_table(study: Study, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The design from its chosen sizes, with each site's role and coordinates added."""
    place = ["role", "latitude", "longitude"]
    chosen = results.DESIGN.frame(rows).drop(columns=place)
    return results.DESIGN.frame(chosen.merge(study["sites"][["site", *place]], on="site"))


def scenario_table(study: Study, costs: pd.DataFrame, sense: Sense) -> pd.DataFrame:
    """Each scenario's probability and its total cost or profit, from the cost lines."""
    first = costs.loc[costs["scenario"].isna() & (costs["category"] != results.RISK_PREMIUM), "amount"].sum()
    table = study["scenarios"][["scenario", "probability"]]
    total = first + table["scenario"].map(costs.groupby("scenario")["amount"].sum()).fillna(0.0)
    return results.SCENARIOS.frame(table.assign(objective=total if sense == "min" else -total))


def expected(study: Study, by_scenario: pd.Series) -> float:
    """The probability-weighted mean of a figure by scenario. A scenario that is not listed counts as zero."""
    probability = study["scenarios"].set_index("scenario")["probability"]
    return float((probability * by_scenario.reindex(probability.index).fillna(0.0)).sum())


def fill_rate(study: Study, service: pd.DataFrame) -> float:
    """The mean over scenarios of the share of demand that is met."""
    sums = service.groupby("scenario")[["demand", "shortage"]].sum()
    return max(0.0, 1 - expected(study, sums["shortage"] / sums["demand"].where(sums["demand"] > 0)))


def kpi_table(study: Study, kpis: Mapping[str, tuple[float | None, str]]) -> pd.DataFrame:
    """KPIs from name: (value, unit), where a unit may use {quantity} and {currency}."""
    return results.KPIS.frame(
        {"name": name, "value": value, "unit": study.settings.unit(unit)}
        for name, (value, unit) in kpis.items()
    )
