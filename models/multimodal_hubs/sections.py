"""What the model adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Chart, Section, Series
from provender.core.study import Study
from provender.models.multimodal_hubs.declarations import options_of


def sections(study: Study, plan: Plan) -> list[Section]:
    return [_hubs(plan), _stock(study, plan), _transport(study, plan)]


def _hubs(plan: Plan) -> Section:
    design, links = plan["design"], plan["assignments"]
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
    text = "Each farm and each customer has one hub, whatever the yield."
    used = set(plan["flows"]["origin"]) | set(plan["flows"]["destination"])
    if idle := sorted(set(design["site"]) - used):
        text += f" No product passes through {', '.join(idle)} in any scenario."
    return Section("Hubs and whom they serve", text, table=pd.DataFrame(rows))


def _stock(study: Study, plan: Plan) -> Section:
    title, inventory = "Stock to place", plan["inventory"]
    if inventory.empty:
        allowed = options_of(study).stock
        return Section(title, "Holding stock does not pay." if allowed else "This study allows no stock.")
    unit = study.settings.units.quantity
    named = inventory.assign(series=inventory["customer"] + " at " + inventory["site"])
    chart = _bars(plan, study, named, f"Closing stock ({unit})")
    return Section(
        title, "Expected stock at the end of each period, by the customer that it waits for.", chart
    )


def _transport(study: Study, plan: Plan) -> Section:
    flows, role = plan["flows"], study["sites"].set_index("site")["role"]
    kind = flows["origin"].map(role).astype("str") + " to " + flows["destination"].map(role).astype("str")
    named = flows.assign(series=kind + " by " + flows["mode"])
    text = "Expected quantity on each kind of leg. Product that takes several legs counts on each."
    return Section(
        "How product moves", text, _bars(plan, study, named, f"Moved ({study.settings.units.quantity})")
    )


def _bars(plan: Plan, study: Study, rows: pd.DataFrame, y_title: str) -> Chart:
    """The expected quantity of each `series` by period, stacked."""
    probability = rows["scenario"].map(plan["scenarios"].set_index("scenario")["probability"]).astype(float)
    expected = (rows["quantity"] * probability).groupby([rows["series"], rows["period"]]).sum()
    labels = [str(period) for period in study.periods]
    series = [
        Series(name, labels, [float(expected.get((name, period), 0.0)) for period in study.periods], "bars")
        for name in sorted(set(rows["series"]))
    ]
    return Chart("Period", y_title, series, stacked=True)
