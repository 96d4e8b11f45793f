"""Cost to serve in words and a chart."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import number, title
from provender.models.analysis.labels import cost_groups
from provender.tasks.report.analyses.words import Words

MOST_BARS = 30


def cost_to_serve_sections(study: Study, table: pd.DataFrame) -> list[Section]:
    words, unit = Words(study), "{currency} per {quantity}"
    table = table.assign(site=table["site"] + (", " + table["product"]).fillna(""))
    # A penalty on what was not delivered is no cost of what was.
    lacking = cost_groups(study, table["category"]) == "shortage"
    table = table.assign(per_unit=table["per_unit"].mask(lacking), penalty=table["amount"].where(lacking))
    totals = table.groupby("site")[["amount", "penalty", "per_unit"]].sum(min_count=1)
    totals = totals.sort_values("per_unit", ascending=False)
    served = totals.dropna(subset="per_unit")
    if served.empty:
        return []
    text = (
        f"The expected cost of {words.money(table['amount'].sum())} is shared out by following each site's"
        f" deliveries. A unit delivered costs most at {served.index[0]}, {number(served['per_unit'].iloc[0])}"
        f" {study.settings.unit(unit)}, and least at {served.index[-1]},"
        f" {number(served['per_unit'].iloc[-1])}."
    )
    shown = served.index[:MOST_BARS]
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
        "amount": words.titled("Cost"),
        "penalty": words.titled("Of that, shortage penalties"),
        "per_unit": words.titled("Unit cost", unit),
    }
    if lacking.any():
        text += f" Unit costs leave out {words.money(table['penalty'].sum())} of penalties for shortage."
    chart = Chart("", words.titled("Cost per unit delivered", unit), series, stacked=True)
    rows = totals.dropna(axis=1, how="all").reset_index().rename(columns=names)
    return [Section("Cost to serve", text, chart, rows)]
