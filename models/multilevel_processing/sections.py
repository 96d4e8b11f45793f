"""What the model adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section
from provender.core.study import Study
from provender.core.wording import leaders, listed, number, percent
from provender.models.common.drivers import select_activity
from provender.models.common.weighting import build_period_bars
from provender.models.multilevel_processing.declarations import MultilevelOptions

MAX_SCENARIOS = 20

ONE_RULE = "For reorder rules that a depot could follow, set options.policy to shared."
ABOUT_RULES = {
    "per_scenario": "Each scenario has its own rule, chosen with knowledge of how that scenario unfolds, so "
    "no depot could follow these in practice. Set options.policy to shared for one rule that it could.",
    "shared": "One rule serves all scenarios. It was found by search, and a better one may exist.",
}


def brief(study: Study, plan: Plan) -> Brief:
    policy = MultilevelOptions.of(study).policy
    rules = plan["policies"].drop_duplicates(["site", "product"])
    orders = [
        f"{row.product} at {row.site} up to {number(row.order_up_to)} at {number(row.reorder_point)} or less"
        for row in rules[rules["reorder_point"] >= 0].itertuples()
    ]
    return Brief(
        "Which depots should stock which products, and how should they order?",
        actions=[f"Reorder {listed(orders, 4)}."] if policy == "shared" and orders else [],
        caveats=[] if policy == "shared" or len(plan["scenarios"]) == 1 else [ONE_RULE],
    )


def sections(study: Study, plan: Plan) -> list[Section]:
    chances = plan["scenarios"].set_index("scenario")["probability"]
    sales = plan["flows"].dropna(subset="age")
    found = [_sales_by_period(study, plan, sales), _by_scenario(plan, sales)]
    if not plan["policies"].empty:
        found.append(_rules(study, plan, chances))
    return found


def _sales_by_period(study: Study, plan: Plan, sales: pd.DataFrame) -> Section:
    bars = [build_period_bars(study, name, rows) for name, rows in sales.groupby("product")]
    bars.append(build_period_bars(study, "lost demand", plan["service"], "shortage"))
    chart = Chart("Period", study.settings.units.quantity, bars, stacked=True)
    text = "What is sold and what is lost in each period"
    text += ", as a mean over the scenarios." if len(plan["scenarios"]) > 1 else "."
    return Section("Sales by product", text, chart, captioned=True)


def _by_scenario(plan: Plan, sales: pd.DataFrame) -> Section:
    table = plan["scenarios"].set_index("scenario").rename(columns={"objective": "profit"})
    service = plan["service"].groupby("scenario")[["demand", "delivered"]].sum()
    table["fill rate"] = (service["delivered"] / service["demand"]).map(percent)
    sold = sales.groupby(["scenario", "product"])["quantity"].sum().unstack(fill_value=0.0)
    for name, shares in sold.div(sold.sum(axis=1), axis=0).items():
        table[f"{name}, share of sales"] = shares.map(percent)
    wasted = select_activity(plan, "decayed", "expired", "discarded")
    table["waste"] = wasted.groupby("scenario")["quantity"].sum().reindex(table.index, fill_value=0.0)
    text = "The least profitable first." if len(table) > 1 else ""
    if len(table) > MAX_SCENARIOS:
        text = f"The {MAX_SCENARIOS} least profitable of {len(table)} scenarios."
    return Section("Products by scenario", text, table=table.nsmallest(MAX_SCENARIOS, "profit").reset_index())


def _rules(study: Study, plan: Plan, chances: pd.Series) -> Section:
    policy = MultilevelOptions.of(study).policy
    rules = plan["policies"]
    likeliest = chances.idxmax()
    table = rules[rules["scenario"] == likeliest].set_index(["site", "product"])[
        ["reorder_point", "order_up_to"]
    ]
    table.columns = ["reorder at or below", "order up to"]
    text = ABOUT_RULES[policy]
    if len(chances) == 1:
        text = "A store orders up to its level when its stock is at or below its reorder point."
    if policy == "per_scenario" and len(chances) > 1:
        levels = rules.groupby(["site", "product"])["order_up_to"]
        table["lowest level in any scenario"] = levels.min()
        table["highest level"] = levels.max()
        which = "the likeliest scenario" if len(leaders(chances)) == 1 else "one of the likeliest scenarios"
        text += f" The rules shown are those of {which}, {likeliest}."
    return Section("Reorder rules", f"{text} A reorder point of -1 never orders.", table=table.reset_index())
