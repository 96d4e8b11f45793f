"""Comparisons for audits. Formulations must not use this module, nor audits theirs."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study

# Two figures are equal within the absolute tolerance, plus the relative one times their size.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-4  # solvers leave about 1e-6 on each of the many values in a sum
KPI_TOLERANCE = 1e-9  # KPIs are sums over the published tables, so only rounding may part them
MONEY_TOLERANCE = 1e-11  # for a KPI of money: a share of all cost lines, which may cancel
MAX_FINDINGS = 50  # of one rule
FEW_ROWS = 200  # are quicker to read one by one than to hand to pandas
BLANK = (None,)  # all that a column may hold in a model that does not use it
NO_ROWS = {"quantity": ()}  # all that a table may hold in a model that does not use it
MONEY = "{currency}"
QUANTITY = "{quantity}"
Figures = dict[str, dict[str, Any]]  # KPIs by unit and name; None where there is no such figure


def sum_by(rows: pd.DataFrame, by: list[str], column: str = "quantity") -> pd.Series:
    """A column summed by key, ready to compare."""
    return rows.groupby(by, dropna=False)[column].sum()


def look_up(keys: pd.Series, figures: Any) -> pd.Series:
    """The figure of each key, as numbers even where there are no keys."""
    return keys.map(figures).astype(float)


def collect_keys(rows: pd.DataFrame, *columns: str) -> set[tuple[Any, ...]]:
    if len(rows) > FEW_ROWS:
        rows = rows[list(columns)].drop_duplicates()
    values = [rows[column] for column in columns]
    return set(zip(*values, strict=True))


def weigh_by_probability(study: Study, rows: pd.DataFrame, values: str | pd.Series = "quantity") -> pd.Series:
    """A figure of each row times the probability of its scenario. A first-stage row counts in full."""
    scenarios = study["scenarios"]
    codes, names = rows["scenario"].array.factorize()
    given = dict(zip(scenarios["scenario"].tolist(), scenarios["probability"].tolist(), strict=True))
    weights = [given.get(name, 1.0) for name in names.tolist()]
    weights.append(1.0)  # for a blank scenario, whose code is -1
    probability = pd.Series(np.array(weights)[codes], rows.index)
    return (rows[values] if isinstance(values, str) else values).astype(float) * probability


def compute_mean(study: Study, rows: pd.DataFrame, values: str | pd.Series = "quantity") -> float:
    """The expected total of a figure."""
    return float(weigh_by_probability(study, rows, values).sum())


def compute_ratio(numerator: float, denominator: float) -> float | None:
    return numerator / denominator if denominator else None


def compute_mean_ratio(
    study: Study, rows: pd.DataFrame, numerator: pd.Series, denominator: pd.Series
) -> float | None:
    """The mean of each scenario's own ratio, over the scenarios that have one."""
    sums = (
        pd.DataFrame({"part": numerator.astype(float), "whole": denominator}).groupby(rows["scenario"]).sum()
    )
    sums = sums[sums["whole"] > 0].reset_index()
    return compute_ratio(
        compute_mean(study, sums, sums["part"] / sums["whole"]), compute_mean(study, sums, sums["whole"] > 0)
    )


def fill_rate(study: Study, service: pd.DataFrame) -> float:
    """The mean over scenarios of the share of demand that is met, which is all of none."""
    denominator = service.groupby("scenario")["demand"].transform("sum")
    return max(
        0.0, 1 - compute_mean(study, service, service["shortage"] / denominator.where(denominator > 0))
    )


def check_allowed_values(plan: Plan, **tables: Mapping[str, Collection[Any]]) -> Iterator[str]:
    """Findings where a column holds a value that is not listed for it. None stands for a blank."""
    for table, columns in tables.items():
        for column, allowed in columns.items():
            found = {None if pd.isna(value) else value for value in plan[table][column].unique()}
            for value in sorted(found - set(allowed), key=str)[:MAX_FINDINGS]:
                yield f"{table} has the {column} {value}, which the study does not allow"


def check_built_sizes(study: Study, design: pd.DataFrame, *roles: str) -> Iterator[str]:
    """Findings unless each size is offered, alone and as pinned, and open sites of these roles have one."""
    sites = study["sites"].set_index("site")
    offered = study.resolved("capacities")
    place = [name for name in study.declarations["capacities"].key if name != "option"]
    for column in ("capacity", "fixed_cost"):
        found = collect_keys(design, *place, "option", column)
        known = collect_keys(offered, *place, "option", column)
        for size in sorted(found - known, key=str):
            yield f"the design has a size's {column} that the study does not offer: {size}"
    for site in design["site"][design.duplicated(place)]:
        yield f"{site} is built at more than one size"
    for site, option in sorted(collect_keys(design, "site", "option"), key=str):
        if pd.notna(pinned := sites["option"].get(site)) and option != pinned:
            yield f"{site} is built at {option}, which is not its pinned size {pinned}"
    must_open = sites.index[(sites["status"] == "open") & sites["role"].isin(roles)]
    for site in sorted(set(must_open) - set(design["site"])):
        yield f"{site} must be open, but is not in the design"


def kpis(study: Study, plan: Plan, wanted: Figures, constant: float = 0.0) -> Iterator[str]:
    """Findings unless the plan has exactly these KPIs, and this constant in its objective."""
    yield from equal(
        "the objective", pd.Series({"constant": plan.constant}), pd.Series({"constant": constant})
    )
    stated = plan.kpis
    units = dict(zip(plan["kpis"]["name"], plan["kpis"]["unit"], strict=True))
    wanted_names = {name for figures in wanted.values() for name in figures}
    for name in sorted(stated.keys() ^ wanted_names):
        yield f"the KPI {name} is {'unknown' if name in stated else 'missing'}"
    for unit, figures in wanted.items():
        noise = KPI_TOLERANCE + (unit == MONEY) * MONEY_TOLERANCE * plan["costs"]["amount"].abs().sum()
        for name in [name for name in figures if name in stated]:
            value, target = np.array([stated[name], figures[name]], dtype=float)
            if not np.isclose(value, target, rtol=KPI_TOLERANCE, atol=noise, equal_nan=True):
                yield f"a KPI ({name}): found {value:,.6f}, should be exactly {target:,.6f}"
            if units[name] != study.settings.unit(unit):
                yield f"the KPI {name} is not in {units[name]}"


def check_rows_equal(rule: str, found: pd.Series, wanted: pd.Series) -> Iterator[str]:
    """Findings where two columns of the same rows differ. A blank equals only a blank."""
    value = found.to_numpy(float, na_value=np.nan)
    target = wanted.to_numpy(float, na_value=np.nan)
    wrong = np.flatnonzero(
        ~np.isclose(value, target, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE, equal_nan=True)
    )
    for at in wrong[:MAX_FINDINGS]:
        yield f"{rule} (row {found.index[at]}): found {value[at]:,.4f}, should be exactly {target[at]:,.4f}"


def check_at_most(rule: str, found: pd.Series, limit: pd.Series) -> Iterator[str]:
    """Findings where `found` is above `limit`. A key missing on either side counts as zero."""
    return _compare(rule, found, limit, "at most", both_ways=False)


def equal(rule: str, found: pd.Series, wanted: pd.Series) -> Iterator[str]:
    """Findings where the two differ. A key missing on either side counts as zero."""
    return _compare(rule, found, wanted, "exactly", both_ways=True)


def _compare(rule: str, found: pd.Series, wanted: pd.Series, words: str, both_ways: bool) -> Iterator[str]:
    # Keys are matched by position, since the two sides may name their levels differently.
    left = dict(found.items())
    right = dict(wanted.items())
    for key in left | right:
        value = float(left.get(key, 0.0))
        target = float(right.get(key, 0.0))
        excess = abs(value - target) if both_ways else value - target
        if not excess <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * min(abs(value), abs(target)):
            where = ", ".join(map(str, key)) if isinstance(key, tuple) else key
            yield f"{rule} ({where}): found {value:,.4f}, should be {words} {target:,.4f}"
