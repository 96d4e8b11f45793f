"""What is kept, made, held and lost."""

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.sections import MAX_TABLE_ROWS, Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import amount, leaders, listed, percent
from provender.models.common.drivers import select_activity
from provender.models.common.weighting import build_period_bars, compute_expected_by, weigh_rows
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.results.presentation import label_products
from provender.models.supply_network.sections.wording import name_products

MAX_SERIES = 8
MAX_NAMED = 3
TOLERANCE = 1e-6  # a smaller total is not shown


def _label(study: Study, products: pd.Series) -> pd.DataFrame:
    network = load_network(study)
    return pd.DataFrame(
        label_products(study, network, network.product_names.numbered(products)), products.index
    )


def describe_reserves(study: Study, plan: Plan) -> Section | None:
    if study["reserves"].empty:
        return None
    kept = plan["reserves"]
    units = study.settings.units
    if kept.empty:
        return Section("Reserves", "The plan keeps no reserve: in these scenarios none would repay its cost.")
    released = select_activity(plan, "released")
    released = released.assign(quantity=weigh_rows(study, released))
    mean = released.groupby(["site", "product"], dropna=False, as_index=False)["quantity"].sum()
    mean_release = kept[["site", "product"]].merge(mean, how="left")["quantity"].fillna(0)
    chance = plan["scenarios"].set_index("scenario")["probability"][released["scenario"].unique()].sum()
    labels = _label(study, kept["product"])
    is_mixed = labels["unit"].nunique() > 1
    unit = "" if is_mixed else f" ({labels['unit'].iloc[0]})"
    table = pd.DataFrame(
        {
            "Site": kept["site"],
            "Product": name_products(labels),
            "Unit": labels["unit"] if is_mixed else None,
            f"Size{unit}": kept["quantity"],
            f"Cost of keeping it ({units.currency})": kept["cost"],
            f"Mean release{unit}": mean_release.to_numpy(),
        }
    )
    text = "A reserve is sized before anything is known, and released only once trouble has begun."
    if len(plan["scenarios"]) > 1:
        text += f" In the plan's scenarios, the chance that any is drawn on is {percent(chance)}."
    return Section("Reserves", text, table=table.dropna(axis=1, how="all"))


def describe_products(study: Study, plan: Plan) -> Section | None:
    activities = set(plan["operations"]["activity"])
    service = plan["service"]
    units = study.settings.units
    if not activities or (len(study["products"]) <= 1 and activities == {"supplied"}):
        return None

    def total(rows: pd.DataFrame, column: str = "quantity") -> pd.Series:
        return weigh_rows(study, rows, column).groupby(rows["product"].fillna("all")).sum()

    opening = select_activity(plan, "opening")
    figures = {
        "At the start": total(opening[opening["period"] == 1]),
        "Already on its way": total(opening[opening["period"] > 1]),
        "Bought": total(select_activity(plan, "supplied")),
    }
    figures |= {
        name.capitalize(): total(select_activity(plan, name)) for name in ("released", "made", "used")
    }
    figures["Sold"] = total(plan["sales"])
    figures |= {name.capitalize(): total(select_activity(plan, name)) for name in ("expired", "dumped")}
    figures["Closing stock"] = total(plan["inventory"][plan["inventory"]["period"] == len(study.periods)])
    # These are no part of the balance, so they stand after it.
    figures["Sold late"] = total(
        plan["sales"][(plan["sales"]["due_period"] < plan["sales"]["period"]).fillna(False)]
    )
    figures["Short"] = total(service, "shortage")
    figures["Destroyed"] = total(select_activity(plan, "destroyed"))
    figures[f"Revenue ({units.currency})"] = total(plan["sales"], "revenue")
    table = pd.DataFrame(figures).fillna(0.0)
    names = table.index.to_series()
    labels = _label(study, names if len(study["products"]) else names.where(names.isna()))
    is_mixed = labels["unit"].nunique() > 1
    text = "Totals over the horizon" + ("." if is_mixed else f", in {labels['unit'].iloc[0]}.")
    if len(plan["scenarios"]) > 1:
        text += " They are averages over the scenarios, by probability."
    if service["optional_demand"].any():
        text += " Optional demand counts as sold, but never as short."
    if table[["Expired", "Dumped"]].any(axis=None):
        text += " Goods expire at their last age, and are dumped if thrown away sooner."
    if table["Destroyed"].any():
        text += " Destroyed is what batches would have given, but for outages."
    is_shown = (table > TOLERANCE).any()
    if not is_shown.any():
        return None
    if len(table) > MAX_TABLE_ROWS:
        table = table.sort_values([f"Revenue ({units.currency})", "Sold"], ascending=False, kind="stable")
        text += " Those that earn most come first."
    table = table.loc[:, is_shown]
    table.insert(0, "Product", name_products(labels).fillna(names))
    if is_mixed:
        table.insert(1, "Unit", labels["unit"])
    return Section("Products", text, table=table.reset_index(drop=True))


def describe_production(study: Study, plan: Plan) -> Section | None:
    runs = plan["production"]
    if runs.empty or len(study.periods) == 1:
        return None
    text = "Runs by the period in which they start. Those under way before period 1 are not shown."
    if (runs["end_period"] > len(study.periods)).any():
        text += " Some end after the horizon, and count at their final_value."
    if (runs["runs"] == 0).any():
        text += " Some set-ups are made with no run; the table production lists them."
    bars = _build_bars(study, runs, "recipe", "runs")
    return Section("Production", text, Chart("Period", "Runs started", bars, stacked=True), captioned=True)


def describe_stock(study: Study, plan: Plan) -> Section | None:
    units = ProductUnits.of(study)
    held = plan["inventory"]
    if held.empty or len(study.periods) == 1:
        return None
    text = "Closing stock, without reserves." if len(plan["reserves"]) else "Closing stock."
    under = units.weigh(select_activity(plan, "under_floor"))
    if len(under):
        by_site = compute_expected_by(study, under, "site") / len(study.periods)
        text += f" In an average period it is {amount(by_site.sum(), units.study_unit)} under its floors,"
        text += f" above all at {listed(leaders(by_site), MAX_NAMED)}."
    if held["product"].nunique() > 1:
        unit = units.study_unit
        bars = _build_bars(study, units.weigh(held), "product", "quantity")
    else:
        unit = units.get_unit(held["product"].iloc[0])
        bars = _build_bars(study, held, "site", "quantity")
    return Section(
        "Stock", text, Chart("Period", f"Closing stock ({unit})", bars, stacked=True), captioned=True
    )


def _build_bars(study: Study, rows: pd.DataFrame, by: str, column: str) -> list[Series]:
    largest = compute_expected_by(study, rows, by, column).nlargest(MAX_SERIES).index
    names = rows[by].where(rows[by].isin(largest), "others")
    return [build_period_bars(study, name, own, column) for name, own in rows.groupby(names)]
