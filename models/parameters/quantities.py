"""Demand from people, and supply from poultry houses."""

import pandas as pd

from provender.core.errors import StudyError
from provender.core.product_units import ProductUnits
from provender.core.study import Study
from provender.core.units import per_period


def derive_demand(study: Study) -> Study:
    """Demand is population x per_capita x season, for the period's part of a year."""
    return _derive_from_yearly_kilograms(study, "demand", "quantity")


def derive_supply(study: Study) -> Study:
    """Supply is houses x birds x flocks x weight x season, for the period's part of a year."""
    return _derive_from_yearly_kilograms(study, "supply", "capacity")


def derive_demand_spread(study: Study) -> Study:
    """A blank standard deviation is variation x quantity."""
    demand = study["demand"].copy()
    if "variation" not in demand:
        return study
    blank = demand["std_dev"].isna() & demand["variation"].notna()
    demand.loc[blank, "std_dev"] = demand["variation"] * demand["quantity"]
    return study.with_tables(demand=demand).with_derivations(
        "demand", "std_dev", demand[blank], "variation x quantity"
    )


def _derive_from_yearly_kilograms(study: Study, table: str, column: str) -> Study:
    if table not in study.tables or column not in study[table] or not study[table][column].hasnans:
        return study
    rows = study[table].copy()
    factors = list(study.declarations[table][column].derived_from)
    if not factors or not set(factors) <= set(rows.columns):
        return study
    blank = rows[column].isna() & rows[factors].notna().all(axis=1)
    if not blank.any():
        return study
    if "season" in rows:
        factors.append("season")
    settings = study.settings
    weights = _find_weights(study, table, rows[blank], column)
    rows.loc[blank, column] = rows.loc[blank, factors].prod(axis=1) * per_period(settings) / weights
    part = f"{settings.period_days:g}/{settings.derive.days_per_year:g}"
    methods = []
    for values, weight in zip(rows.loc[blank, factors].to_numpy(), weights, strict=True):
        product = " x ".join(f"{name} {value:.12g}" for name, value in zip(factors, values, strict=True))
        by_weight = "" if weight == 1 else f", over the product's weight of {weight:.12g}"
        methods.append(f"{product} x {part} of a year, kg to {settings.units.quantity}{by_weight}")
    return study.with_tables(**{table: rows}).with_derivations(table, column, rows[blank], methods)


def _find_weights(study: Study, table: str, rows: pd.DataFrame, column: str) -> pd.Series:
    """What a unit of each row's product weighs. The members of a group must agree."""
    units = ProductUnits.of(study)
    if not units.own or "product" not in rows:
        return pd.Series(1.0, rows.index)
    axis = study.read_axis(table, "product")
    words = rows["product"].fillna("")
    weights = {
        word: {units.weights.get(axis.names[member], 1.0) for member in axis.members(word or None)[0]}
        for word in words.unique()
    }
    if (differs := words.isin([word for word, own in weights.items() if len(own) > 1])).any():
        problem = "this is derived in kilograms, but the row stands for products of different weights"
        raise StudyError(study.flag(table, rows[differs], column, problem, "Give a row for each product."))
    return words.map({word: min(own, default=1.0) for word, own in weights.items()}).astype(float)
