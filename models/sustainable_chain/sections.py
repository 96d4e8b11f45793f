"""What the model adds to the report."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.sections import Brief, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import amount, leaders, listed, number, percent
from provender.models.common.weighting import sum_cost_lines
from provender.models.sustainable_chain.results import fill_by

MAX_NAMED = 4
LINES = {
    "export_income": "Export income",
    "domestic_income": "Domestic income",
    "fixed": "Fixed costs",
    "birds": "Birds",
    "transport": "Transport",
    "production": "Slaughter and production",
    "expiry": "Expiry",
    "quality": "Quality (mortality)",
    "shortage": "Shortage",
}


def brief(study: Study, plan: Plan) -> Brief:
    kpis = plan.kpis
    lost = study.settings.options.get("disruption_rate")
    worth = [f"Transport emits {_tonnes(kpis['co2_kg'])}."] if _counts_co2(study) else []
    if worth and (price := kpis.get("cost_per_tonne_co2_saved")) is not None:
        each = amount(price, study.settings.units.currency)
        worth.append(
            f"That is {_tonnes(kpis['co2_saved_kg'])} under the most profitable plan, at {each} a tonne."
        )
    return Brief(
        "Which farms, slaughterhouses, plants and depots should the chain use?",
        world=[f"{percent(lost)} of depots' domestic shipments are lost."] if lost else [],
        worth=worth,
        caveats=[] if _counts_co2(study) else ["CO2 is not counted, as the study gives no emission factors."],
    )


def _counts_co2(study: Study) -> bool:
    return any(study[table].filter(like="co2").gt(0).any(axis=None) for table in ("modes", "lanes"))


def sections(study: Study, plan: Plan) -> list[Section]:
    found = [
        _profit(study, plan),
        *([_emissions(study, plan)] if _counts_co2(study) else []),
        _regions(study, plan),
    ]
    if len(plan.tables.get("frontier", ())):
        return [_frontier(study, plan), *found]
    return [_compromise(study, plan), *found] if "best_profit" in plan.kpis else found


def _choice(study: Study, plan: Plan) -> str:
    kpis = plan.kpis
    currency = study.settings.units.currency
    text = f"The chosen plan earns {number(kpis['profit'])} {currency} and emits {_tonnes(kpis['co2_kg'])}."
    if (price := kpis["cost_per_tonne_co2_saved"]) is not None:
        text += (
            f" Against the most profitable plan found, it saves {_tonnes(kpis['co2_saved_kg'])},"
            f" at {number(price)} {currency} a tonne."
        )
    if (gap := kpis["gap_at_this_co2"]) is not None:
        text += f" No plan that emits as little can earn more than {percent(gap)} above it."
    return text


def _tonnes(kg: float | None) -> str:
    return f"{amount((kg or 0.0) / 1000)} t of CO2"


def _compromise(study: Study, plan: Plan) -> Section:
    kpis = plan.kpis
    table = pd.DataFrame(
        {
            "objective": [study.settings.unit("profit ({currency})"), "CO2 (kg)"],
            "best found alone": [kpis["best_profit"], kpis["least_co2_kg"]],
            "this plan": [kpis["profit"], kpis["co2_kg"]],
        }
    )
    return Section("Profit against CO2", _choice(study, plan), table=table)


def _frontier(study: Study, plan: Plan) -> Section:
    points = plan["frontier"]
    currency = study.settings.units.currency
    points = points.assign(co2_t=points["co2_kg"] / 1000)
    proven = points.dropna(subset="bound")
    chosen = points[points["chosen"]]
    labels = [f"point {row.point}, {row.sites} sites" for row in points.itertuples()]
    series = [
        Series("plans found", list(points["co2_t"]), list(points["profit"]), "line", labels),
        Series("proven bound", list(proven["co2_t"]), list(proven["bound"]), "points"),
        Series("chosen", list(chosen["co2_t"]), list(chosen["profit"]), "highlight"),
    ]
    table = pd.DataFrame(
        {
            "point": points["point"],
            "CO2 (t)": points["co2_t"],
            f"profit ({currency})": points["profit"],
            "gap": points["gap"].map(percent),
            f"{currency} per t saved": points["cost_per_tonne_saved"],
            f"{currency} per t, this step": points["step_cost_per_tonne"],
            "fill rate": points["fill_rate"].map(percent),
            "sites": points["sites"],
            "chosen": ["yes" if each else "" for each in points["chosen"]],
        }
    )
    text = (
        f"{_choice(study, plan)} It is the point with the best goal-programming score."
        " The cost of one step is only as exact as the gaps of its two points."
    )
    return Section("Profit against CO2", text, Chart("CO2 (t)", f"profit ({currency})", series), table)


def _profit(study: Study, plan: Plan) -> Section:
    currency = study.settings.units.currency
    amounts = -sum_cost_lines(plan).reindex(list(LINES), fill_value=0.0) + 0.0
    names = [*LINES.values(), "Profit"]
    values = [*amounts, amounts.sum()]
    chart = Chart("", currency, [Series("effect on profit", names, values, "bars")])
    table = pd.DataFrame({"line": names, currency: values})
    return Section("From income to profit", "Income is earned only on what is delivered.", chart, table)


def _emissions(study: Study, plan: Plan) -> Section:
    flows = plan["flows"]
    role = study["sites"].set_index("site")["role"].str.replace("_", " ")
    rows = flows.assign(
        link=[f"{role[row.origin]} to {role[row.destination]}" for row in flows.itertuples()],
        mode=flows["mode"].fillna("the lane's own"),
    )
    tonnes = rows.groupby(["mode", "link"])["co2_kg"].sum().div(1000).reset_index()
    series = [
        Series(str(mode), list(part["link"]), list(part["co2_kg"]), "bars")
        for mode, part in tonnes.groupby("mode")
    ]
    text = f"Transport emits {_tonnes(flows['co2_kg'].sum())}. Emissions at the sites are not counted."
    return Section(
        "Where the CO2 comes from", text, Chart("", "CO2 (t)", series, stacked=True) if series else None
    )


def _regions(study: Study, plan: Plan) -> Section:
    fill = fill_by(study, plan["service"], "region").sort_values(kind="stable")
    if fill.empty or fill.iloc[0] > 1 - 1e-6:
        return Section("Service by region", "Every region gets all that it asks for.")
    worst = leaders(fill, least=True)
    share = percent(fill.iloc[0])
    text = f"The worst-served region is {worst[0]}, which gets {share} of its demand."
    if len(worst) > 1:
        text = f"The worst-served regions, {listed(worst, MAX_NAMED)}, tie at {share} of their demand."
    chart = Chart("", "fill rate", [Series("fill rate", list(fill.index), list(fill), "bars")], percent=True)
    return Section("Service by region", text, chart)
