"""Cost to serve in words and a chart."""

import pandas as pd

from provender.core.dated import STOCK
from provender.core.product_units import ProductUnits
from provender.core.sections import Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import leaders, listed, number, title
from provender.models.analysis.labels import cost_groups
from provender.tasks.report.analyses.words import Words

MAX_BARS = 30
MAX_NAMED = 3
UNIT = "{currency} per {quantity}"


def cost_to_serve_sections(study: Study, table: pd.DataFrame) -> list[Section]:
    words = Words(study)
    # Customers are compared, so each product counts by its weight.
    units = ProductUnits.of(study)
    table = units.weigh(table).assign(per_unit=table["per_unit"] / units.list_weights(table["product"]))
    table = table.assign(site=table["site"] + (", " + table["product"]).fillna(""))
    # A penalty on what was not delivered is no cost of what was.
    lacking = cost_groups(study, table["category"]) == "shortage"
    table = table.assign(per_unit=table["per_unit"].mask(lacking), penalty=table["amount"].where(lacking))
    totals = table.groupby("site")[["amount", "penalty", "per_unit"]].sum(min_count=1)
    totals.insert(0, "delivered", table.groupby("site")["delivered"].first())
    if units.own:
        products = table.groupby("site")["product"].first()
        totals["per_own_unit"] = totals["per_unit"] * units.list_weights(products)
        totals["unit"] = units.list_units(products)
    totals = totals.sort_values("per_unit", ascending=False)
    served = totals.dropna(subset="per_unit")
    if served.empty:
        return []
    cost = "expected cost" if len(study["scenarios"]) > 1 else "cost"
    text = (
        f"The {cost} of {words.money(table['amount'].sum())}"
        f" is shared out by following each site's deliveries. {_range(words, served['per_unit'])}"
    )
    shown = served.index[:MAX_BARS]
    series = [
        Series(
            title(category),
            list(shown),
            rows.groupby("site")["per_unit"].sum().reindex(shown, fill_value=0.0).tolist(),
            "bars",
        )
        for category, rows in table[~lacking].groupby("category")
    ]
    names = {
        "site": "Customer",
        "delivered": words.titled("Delivered", "{quantity}"),
        "amount": words.titled("Cost"),
        "penalty": words.titled("Of that, shortage penalties"),
        "per_unit": words.titled("Unit cost", UNIT),
        "per_own_unit": words.titled("Cost of the product's unit"),
    }
    if lacking.any():
        text += f" Unit costs leave out {words.money(table['penalty'].sum())} of penalties for shortage."
    if len(study.tables.get(STOCK, ())):
        text += (
            " Opening stock counts as paid for already, so what is served from it looks cheaper than it was."
        )
    chart = Chart("", words.titled("Cost per unit delivered", UNIT), series, stacked=True)
    rows = totals.dropna(axis=1, how="all").reset_index().rename(columns=names)
    return [Section("Cost to serve", text, chart, rows, result_table="cost_to_serve")]


def _range(words: Words, per_unit: pd.Series) -> str:
    dearest = leaders(per_unit)
    most = f"{number(per_unit.max())} {words.settings.unit(UNIT)}"
    if len(dearest) == len(per_unit):
        return f"A unit delivered costs {most}{' at every customer' if len(per_unit) > 1 else ''}."
    cheapest = leaders(per_unit, least=True)
    return (
        f"A unit delivered costs most at {listed(dearest, MAX_NAMED)}, {most},"
        f" and least at {listed(cheapest, MAX_NAMED)}, {number(per_unit.min())}."
    )
