"""Result tables that every model builds in the same way."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from provender.core import results
from provender.core.plan import Sense
from provender.core.product_units import ProductUnits
from provender.core.study import Study
from provender.models.common.weighting import compute_expected, compute_risk_weights


def design_table(study: Study, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The design from its chosen sizes, with each site's role and coordinates added."""
    place = ["role", "latitude", "longitude"]
    chosen = results.DESIGN.frame(rows).drop(columns=place)
    return results.DESIGN.frame(chosen.merge(study["sites"][["site", *place]], on="site"))


def scenario_table(study: Study, costs: pd.DataFrame, sense: Sense) -> pd.DataFrame:
    """Each scenario's probability and its total cost or profit, from the cost lines."""
    is_first_stage = costs["scenario"].isna() & (costs["category"] != results.RISK_PREMIUM)
    first = costs.loc[is_first_stage, "amount"].sum()
    table = study["scenarios"][["scenario", "probability"]]
    total = first + table["scenario"].map(costs.groupby("scenario")["amount"].sum()).fillna(0.0)
    return results.SCENARIOS.frame(table.assign(objective=total if sense == "min" else -total))


def cost_table(study: Study, first: Mapping[str, float], lines: pd.DataFrame) -> pd.DataFrame:
    """The first stage's lines, any risk premium, and `lines`: a row a scenario, a column a category."""
    scenarios = study["scenarios"]
    risk = study.settings.risk
    first = dict(first)
    if risk.weight:
        totals = lines.sum(axis=1).to_numpy()
        probabilities = scenarios["probability"].to_numpy()
        first[results.RISK_PREMIUM] = (
            compute_risk_weights(totals, probabilities, risk) - probabilities
        ) @ totals
    by_scenario = lines.set_axis(scenarios["scenario"]).rename_axis(columns="category").stack().dropna() + 0.0
    first_stage = results.COSTS.frame({"category": name, "amount": amount} for name, amount in first.items())
    return pd.concat(
        [first_stage, results.COSTS.frame(by_scenario.reset_index(name="amount"))], ignore_index=True
    )


def fill_rate(study: Study, service: pd.DataFrame) -> float:
    """The mean over scenarios of the share of demand that is met. `service` is not yet weighed."""
    service = ProductUnits.of(study).weigh(service)
    demand = service.groupby("scenario")["demand"].transform("sum")
    return max(0.0, 1 - compute_expected(study, service, service["shortage"] / demand.where(demand > 0)))


def kpi_table(study: Study, kpis: Mapping[str, tuple[float | None, str]]) -> pd.DataFrame:
    """KPIs from name: (value, unit), where a unit may use {quantity} and {currency}."""
    return results.KPIS.frame(
        {"name": name, "value": value, "unit": study.settings.unit(unit)}
        for name, (value, unit) in kpis.items()
    )
