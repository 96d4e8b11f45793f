"""The age of opening stock, from the day that it was made or its last day of sale."""

import pandas as pd

from provender.core.calendar import Calendar
from provender.core.dated import STOCK
from provender.core.errors import Issue, Severity
from provender.core.product_units import ProductUnits
from provender.core.study import Study, show
from provender.core.wording import counted
from provender.tasks.dates.members import expand_members
from provender.tasks.refused_cells import refused_rows

_MAX_LISTED = 200


def with_ages(study: Study, rows: pd.DataFrame, calendar: Calendar, issues: list[Issue]) -> pd.DataFrame:
    """A sale may fall on any day of its period, so stock sells only in periods that it outlasts whole."""

    def flag(these: pd.Series, column: str, problem: str, mend: str, severity: Severity = "error") -> None:
        issues.extend(study.flag(STOCK, rows[these].head(_MAX_LISTED), column, problem, mend, severity))

    if rows[["made_on", "best_before"]].isna().all(axis=None):
        return rows
    rows = expand_members(study, STOCK, rows)
    products = study["products"].drop_duplicates("product").set_index("product")
    life = rows["product"].map(products["shelf_life"]).astype("float64")
    period = rows["period"].fillna(1).astype("float64")
    made = calendar.periods_of(rows["made_on"]).astype("float64")
    last = calendar.periods_of(rows["best_before"] + pd.Timedelta(days=1)).astype("float64") - 1

    flag(
        (made > period) & ~refused_rows(study, rows, "date", "period"),
        "made_on",
        "it is made after the period in which it is at hand",
        "Give the `date` it arrives.",
    )
    flag(
        rows["best_before"] < rows["made_on"], "best_before", "this is before made_on", "Correct one of them."
    )
    unruled = life.isna() & (last >= period) & (last < calendar.periods)
    # A product that is misspelt, or whose shelf_life could not be read, is reported as that.
    listed = study["products"]
    unread = listed.loc[refused_rows(study, listed, "shelf_life"), "product"]
    unruled &= ~rows["product"].isin(unread) & ("products" not in study.unreadable)
    unruled &= (rows["product"].isin(products.index) | listed.empty) & ~refused_rows(study, rows, "product")
    problem = "its product has no shelf_life, so nothing would stop it being sold after this day"
    flag(unruled, "best_before", problem, f"Give one in {study.file_of('products')}.")

    left = last - period + 1
    ages = pd.concat(
        [rows["age"].astype("float64"), (period - made).where(life.notna()), life - left], axis=1
    )
    age = ages.max(axis=1)
    expired = (left <= 0) | ((age >= life) & made.notna())
    units = ProductUnits.of(study)
    for _, lot in rows[expired].head(_MAX_LISTED).iterrows():
        unit = units.name_unit(lot["quantity"], lot["product"])
        what = " of ".join(filter(None, [f"{show(lot['quantity'])} {unit}", show(lot["product"])]))
        at_hand = 1 if pd.isna(lot["period"]) else lot["period"]
        ends = calendar.last_day(at_hand)
        how = (
            "has expired"
            if lot["best_before"] < pd.Timestamp(calendar.start)
            else f"has expired by {ends}, when its period ends"
        )
        column = "made_on" if pd.isna(lot["best_before"]) else "best_before"
        problem = f"this lot of {what} at {show(lot['site']) or 'every site'} {how}, so it is not planned"
        if pd.isna(lot["best_before"]):
            mend = "Dispose of it, or sell any that is still in date, outside the plan."
        elif lot["best_before"] < pd.Timestamp(calendar.first_day(at_hand)):
            mend = "Dispose of it, outside the plan."
        else:
            mend = "Sell it in time or dispose of it, outside the plan."
        flag(rows.index.to_series() == lot.name, column, problem, mend, "warning")
    if (more := int(expired.sum()) - _MAX_LISTED) > 0:
        problem = f"stock has expired in {counted(more, 'more row')}, and is not planned"
        issues.append(Issue(problem, "Dispose of it.", study.file_of(STOCK), severity="warning"))
    return rows.assign(age=age.astype("Int64"))[~expired]
