"""Cost to serve in words and a chart."""

import pandas as pd

from provender.core.sections import Chart, Section, Series
from provender.core.study import Study
from provender.core.wording import (
    number,
    title,
)
from provender.tasks.report.analyses.words import Words

MOST_BARS = 30


def cost_to_serve_sections(study: Study, table: pd.DataFrame) -> list[Section]:
    words, unit = Words(study), "{currency} per {quantity}"
    table = table.assign(site=table["site"] + (", " + table["product"]).fillna(""))
    totals = (
        table.groupby("site")[["amount", "per_unit"]]
        .sum(min_count=1)
        .sort_values("per_unit", ascending=False)
    )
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
            rows.set_index("site")["per_unit"].reindex(shown).fillna(0.0).tolist(),
            "bars",
        )
        for category, rows in table.groupby("category")
    ]
    listed = {
        "Customer": totals.index,
        words.titled("Cost"): totals["amount"].map(number).to_numpy(),
        words.titled("Unit cost", unit): totals["per_unit"].map(number).to_numpy(),
    }
    chart = Chart("", words.titled("Cost per unit delivered", unit), series, stacked=True)
    return [Section("Cost to serve", text, chart, pd.DataFrame(listed))]
