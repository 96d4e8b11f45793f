"""What the model adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section
from provender.core.study import Study
from provender.core.wording import amount, listed, percent
from provender.models.common.drivers import select_activity
from provender.models.common.weighting import average_table, build_period_bars, weigh_rows
from provender.models.multimodal_hubs.declarations import HubOptions

CUTS = {"production": "{} output", "mode": "{} loads", "segment": "{} access"}


def brief(study: Study, plan: Plan) -> Brief:
    options = HubOptions.of(study)
    unit = study.settings.units.quantity
    stock = _stock_by_hub(plan)
    world = []
    cuts = study["availability"][study["availability"]["profile"] == options.pandemic]
    deepest = cuts[cuts["share"] < 1].fillna({"name": ""}).groupby(["kind", "name"])["share"].min()
    if len(deepest):
        left = [
            f"{CUTS[kind].format(name).strip()} to {percent(share)}"
            for (kind, name), share in deepest.items()
        ]
        subject = "Every scenario" if len(plan["scenarios"]) > 1 else "The study"
        world.append(
            f"{subject} has the {options.pandemic} pandemic, which at its worst cuts {listed(left, 6)}."
        )
    peaks = stock.groupby(["site", "period"], as_index=False)["quantity"].sum()
    peaks = peaks.sort_values("quantity", ascending=False).drop_duplicates("site")
    held = [
        f"{amount(row.quantity, unit)} at {row.site} by the end of period {row.period}"
        for row in peaks.itertuples()
    ]
    return Brief(
        "Which hubs should open, and what stock should wait in them?",
        world,
        actions=[f"Place {listed(held, 4)}."] if held else [],
        shortfall=_shortfall(study, plan, set(cuts.loc[cuts["share"] < 1, "period"].fillna(0))),
    )


def _shortfall(study: Study, plan: Plan, cut_periods: set[int]) -> str:
    service = plan["service"]
    short = weigh_rows(study, service, "shortage")
    if not short.sum() > 0:
        return ""
    during = short[service["period"].isin(cut_periods) | (0 in cut_periods)].sum() / short.sum()
    made, left = (weigh_rows(study, select_activity(plan, name)).sum() for name in ("made", "unshipped"))
    text = f"{percent(during)} of it falls in the pandemic's periods. " if during else ""
    if left <= 1e-3 * made:
        return f"{text}The farms ship all that they make."
    return (
        f"{text}Farms leave {percent(left / made)} of their output unshipped: routes are full or shut,"
        " or it would cost more to deliver than to lack."
    )


def _stock_by_hub(plan: Plan) -> pd.DataFrame:
    return average_table(plan, "inventory", ["site", "customer", "period"], ["quantity"])


def sections(study: Study, plan: Plan) -> list[Section]:
    return [_hubs(plan), _stock(study, plan), _transport(study, plan)]


def _hubs(plan: Plan) -> Section:
    # A site keeps its hub on paper even if it only ever trades directly.
    design = plan["design"]
    flows = plan["flows"]
    links = plan["assignments"].merge(flows[["origin", "destination"]].drop_duplicates())
    rows = [
        {
            "Hub": hub,
            "Size": ", ".join(
                f"{row.mode}: {row.option}" for row in sizes.dropna(subset="option").itertuples()
            )
            or "trucks only",
            "Collects from": ", ".join(links.loc[links["destination"] == hub, "origin"]),
            "Delivers to": ", ".join(links.loc[links["origin"] == hub, "destination"]),
        }
        for hub, sizes in design.groupby("site")
    ]
    text = (
        "Each farm and each customer has one hub, whatever the yield. Links that carry nothing are left out."
    )
    used = set(plan["flows"]["origin"]) | set(plan["flows"]["destination"])
    if idle := sorted(set(design["site"]) - used):
        text += f" No product passes through {', '.join(idle)}"
        text += " in any scenario." if len(plan["scenarios"]) > 1 else "."
    return Section("Hubs and whom they serve", text, table=pd.DataFrame(rows))


def _stock(study: Study, plan: Plan) -> Section:
    title = "Stock to place"
    inventory = plan["inventory"]
    if inventory.empty:
        allowed = HubOptions.of(study).stock
        return Section(title, "Holding stock does not pay." if allowed else "This study allows no stock.")
    unit = study.settings.units.quantity
    named = inventory.assign(series=inventory["customer"] + " at " + inventory["site"])
    chart = _bars(study, named, f"Closing stock ({unit})")
    wide = _stock_by_hub(plan).pivot(index=["site", "customer"], columns="period", values="quantity")
    table = wide.fillna(0.0).rename(columns=lambda period: f"end of period {period} ({unit})")
    text = "Expected stock at the end of each period, by the customer that it waits for."
    return Section(title, text, chart, table.rename_axis(index=["hub", "for"], columns=None).reset_index())


def _transport(study: Study, plan: Plan) -> Section:
    flows = plan["flows"]
    role = study["sites"].set_index("site")["role"]
    kind = flows["origin"].map(role).astype("str") + " to " + flows["destination"].map(role).astype("str")
    named = flows.assign(series=kind + " by " + flows["mode"])
    text = "Expected quantity on each kind of leg. Product that takes several legs counts on each."
    chart = _bars(study, named, f"Moved ({study.settings.units.quantity})")
    return Section("How product moves", text, chart, captioned=True)


def _bars(study: Study, rows: pd.DataFrame, y_title: str) -> Chart:
    bars = [build_period_bars(study, name, own) for name, own in rows.groupby("series")]
    return Chart("Period", y_title, bars, stacked=True)
