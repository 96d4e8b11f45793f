"""The one way to weigh by probability. Audits have their own, as they share no code with a model."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.plan import Plan
from provender.core.sections import Series
from provender.core.settings import Risk
from provender.core.study import Study

Vector = NDArray[np.float64]


def weigh_rows(study: Study | Plan, rows: pd.DataFrame, values: str | pd.Series = "quantity") -> pd.Series:
    """A column, or a figure a row, times its scenario's probability. A first-stage row counts in full."""
    figures = (rows[values] if isinstance(values, str) else values).astype(float)
    if "scenario" not in rows:
        return figures
    scenarios = study["scenarios"]
    codes, names = rows["scenario"].array.factorize()
    probability = dict(zip(scenarios["scenario"].tolist(), scenarios["probability"].tolist(), strict=True))
    weights = [probability.get(name, 1.0) for name in names.tolist()]
    weights.append(1.0)  # for a blank scenario, whose code is -1
    return figures * np.array(weights)[codes]


def compute_expected(study: Study | Plan, rows: pd.DataFrame, values: str | pd.Series = "quantity") -> float:
    """The expected total of a column, or of a figure a row."""
    return float(weigh_rows(study, rows, values).sum())


def compute_expected_by(
    study: Study | Plan, rows: pd.DataFrame, by: str, values: str | pd.Series = "quantity"
) -> pd.Series:
    return weigh_rows(study, rows, values).groupby(rows[by]).sum()


def average_table(plan: Plan, table: str, by: list[str], values: list[str]) -> pd.DataFrame:
    """Several columns of a result table, as expected sums. A blank is a key like any other."""
    rows = plan[table]
    sums = rows[by].assign(**{name: weigh_rows(plan, rows, name) for name in values})
    return sums.groupby(by, dropna=False, as_index=False)[values].sum()


def sum_cost_lines(plan: Plan) -> pd.Series:
    """The expected amount of each cost category."""
    return compute_expected_by(plan, plan["costs"], "category", "amount")


def build_period_bars(study: Study, name: object, rows: pd.DataFrame, values: str = "quantity") -> Series:
    means = compute_expected_by(study, rows, "period", values).reindex(study.periods, fill_value=0.0)
    return Series(str(name), [float(period) for period in study.periods], means.tolist(), "bars")


def compute_expected_ratio(
    study: Study, rows: pd.DataFrame, numerator: pd.Series, denominator: pd.Series
) -> float | None:
    """The mean of each scenario's own ratio, over the scenarios that have one."""
    totals = denominator.groupby(rows["scenario"]).transform("sum")
    totals = totals.where(totals > 0)
    counted = compute_expected(study, rows, denominator / totals)
    return compute_expected(study, rows, numerator / totals) / counted if counted else None


def compute_risk_weights(costs: Vector, probabilities: Vector, risk: Risk) -> Vector:
    """Weights w for which w @ costs is (1 - weight) x mean + weight x CVaR.

    CVaR is the mean of the costliest 1 - level of the probability (Rockafellar and Uryasev, 2002).
    """
    costliest_first = np.argsort(-costs, kind="stable")
    cumulative_in_tail = np.minimum(np.cumsum(probabilities[costliest_first]), 1 - risk.level)
    in_tail = np.empty(len(costs))
    in_tail[costliest_first] = np.diff(cumulative_in_tail, prepend=0.0)
    return (1 - risk.weight) * probabilities + risk.weight * in_tail / (1 - risk.level)
