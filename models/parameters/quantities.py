"""Demand from people, and supply from poultry houses."""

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
    rows.loc[blank, column] = rows[factors].prod(axis=1) * per_period(settings)
    part = f"{settings.period_days:g}/{settings.derive.days_per_year:g}"
    methods = []
    for values in rows.loc[blank, factors].to_numpy():
        product = " x ".join(f"{name} {value:.12g}" for name, value in zip(factors, values, strict=True))
        methods.append(f"{product} x {part} of a year, kg to {settings.units.quantity}")
    return study.with_tables(**{table: rows}).with_derivations(table, column, rows[blank], methods)
