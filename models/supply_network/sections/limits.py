"""The business rules against the plan, and the lanes that it pays for."""

from collections.abc import Iterator

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import amount, capitalised, counted, figure, words
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.results.limit_names import (
    FILTERS,
    MIXED_UNITS,
    index_limits,
    name_bottleneck,
    name_limit_unit,
)

OVER = {"period": "each period", "horizon": "the horizon"}
MAX_MISSES = 3
NOISE = 1e-6


def select_misses(plan: Plan) -> pd.DataFrame:
    """The rows of limit_use that are beyond their limit, with the `kind` of their marginal values."""
    use = plan["limit_use"]
    missed = use[use["beyond"] > NOISE * (1 + use["value"].abs())]
    is_under = missed["value"] < missed["minimum"]
    return missed.assign(
        kind=is_under.map({True: "limit_minimum", False: "limit_maximum"}).astype("str"),
        bound=missed["minimum"].where(is_under, missed["maximum"]),
    )


def summarise_misses(study: Study, plan: Plan) -> Iterator[str]:
    """For the first screen: each limit that is missed, at its worst. The dearest come first."""
    missed = select_misses(plan)
    if missed.empty:
        return
    missed = missed.assign(
        cost=weigh_rows(study, missed, "cost"), gap=(missed["value"] - missed["bound"]).abs()
    )
    groups = [rows for _, rows in missed.groupby(["limit_row", "kind", "bound"], dropna=False)]
    groups.sort(key=lambda rows: -rows["cost"].sum())
    yield from (_describe_miss(study, plan, rows) for rows in groups[:MAX_MISSES])
    if len(groups) > MAX_MISSES:
        yield f"It misses {len(groups) - MAX_MISSES:,} more: see Business rules."


def _describe_miss(study: Study, plan: Plan, rows: pd.DataFrame) -> str:
    worst = rows.nlargest(1, "gap").to_dict("records")[0]
    limit = index_limits(study).reindex([worst["limit_row"]]).to_dict("records")[0]
    unit = name_limit_unit(study, limit | {"measure": worst["measure"]})
    unit = "" if unit == MIXED_UNITS else unit
    value, bound = (
        figure(worst[name], unit) if unit == "share" else amount(worst[name], unit)
        for name in ("value", "bound")
    )
    text = capitalised(name_bottleneck(study, worst))
    text += " is missed" if worst["kind"] == "limit_minimum" else " is exceeded"
    if (periods := rows["period"].nunique()) and pd.isna(limit["period"]):  # or its name says when
        text += f" in period {worst['period']}" if periods == 1 else f" in {counted(periods, 'period')}"
    is_uncertain = len(plan["scenarios"]) > 1 and rows["scenario"].notna().any()
    if is_uncertain:
        text += f" in {rows['scenario'].nunique():,} of {len(plan['scenarios']):,} scenarios"
    text += f": {'at worst ' if len(rows) > 1 else ''}{value} against {bound}."
    penalty = amount(rows["cost"].sum(), study.settings.units.currency)
    return f"{text} The {'expected ' if is_uncertain else ''}penalty is {penalty}."


def describe_limits(study: Study, plan: Plan) -> Section | None:
    use = plan["limit_use"]
    if use.empty:
        return None
    use = use.assign(cost=weigh_rows(study, use, "cost"))
    by_limit = use.groupby(["limit_row", "measure", "minimum", "maximum"], dropna=False)
    found = by_limit.agg(
        lowest=("value", "min"), highest=("value", "max"), cost=("cost", "sum")
    ).reset_index()
    limits = index_limits(study).reindex(found["limit_row"]).reset_index(drop=True)

    columns = {"Row": found["limit_row"], "Measure": found["measure"].map(words)}
    columns |= {name.capitalize(): limits[name] for name in FILTERS}
    if limits["over"].eq("period").any():
        columns["Over"] = limits["over"].replace(OVER)
    known = limits.assign(measure=found["measure"]).to_dict("records")
    units = pd.Series([name_limit_unit(study, limit) for limit in known])
    if units.eq("share").any():
        for name in ("minimum", "maximum", "lowest", "highest"):
            found[name] = [
                figure(value, unit) or None for value, unit in zip(found[name], units, strict=True)
            ]
    columns |= {"Minimum": found["minimum"], "Maximum": found["maximum"]}
    text = f"The rows of {study.file_of('limits')}, against the plan"
    if len(use) == len(found):
        columns["In the plan"] = found["highest"]
        text += "."
    else:
        columns |= {"Lowest in the plan": found["lowest"], "Highest in the plan": found["highest"]}
        text += " in all its scenarios and periods." if len(plan["scenarios"]) > 1 else " in all its periods."
    if (units != study.settings.units.quantity).any():
        columns["Unit"] = units.replace({"share": "share of demand"})
    if found["cost"].any():
        columns[f"Expected penalty ({study.settings.units.currency})"] = found["cost"]
    return Section("Business rules", text, table=pd.DataFrame(columns).dropna(axis=1, how="all"))


def describe_paid_lanes(study: Study, plan: Plan) -> Section | None:
    paid = plan["paid_lanes"][["origin", "destination", "mode", "fixed_cost"]]
    if paid.empty:
        return None
    table = paid.set_axis(["From", "To", "Mode", f"Fixed cost ({study.settings.units.currency})"], axis=1)
    return Section(
        "Lanes to pay for",
        "Other lanes with a fixed cost carry nothing.",
        table=table.dropna(axis=1, how="all"),
    )
