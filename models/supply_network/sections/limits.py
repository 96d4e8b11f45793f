"""The business rules against the plan, and the lanes that it pays for."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.wording import figure, words
from provender.models.common.weighting import weigh_rows
from provender.models.supply_network.results.limit_names import FILTERS, index_limits, name_limit_unit

OVER = {"period": "each period", "horizon": "the horizon"}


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
