"""The business rules of the limits table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from provender.models.common.auditing import check_rows_equal
from provender.models.supply_network.audit.inputs import Array, Rows, broken, figures
from provender.models.supply_network.audit.ledger import Ledger

ON_DESIGN = ("open", "fixed_cost")


def limits(ledger: Ledger) -> Iterator[str]:
    """A limit holds in every scenario, or pays its penalty, and `limit_use` says how it stands."""
    parts = []
    for limit in ledger.study["limits"].to_dict("records"):
        use = _use(ledger, limit).assign(measure=limit["measure"], limit_row=limit["source_row"])
        use = use.assign(minimum=limit["minimum"], maximum=limit["maximum"])
        value = use["value"].to_numpy()
        within = np.fmin(np.fmax(value, limit["minimum"]), limit["maximum"])
        use["beyond"] = np.abs(value - within)
        if pd.isna(limit["penalty"]) and ledger.strict:
            for at in np.flatnonzero(broken(value, within, "exactly")):
                where = ", ".join(f"{name} {cell}" for name, cell in use.iloc[at, :2].dropna().items())
                yield f"a limit on {limit['measure']} ({where}) is {within[at]:,.4f}, not {value[at]:,.4f}"
        use["cost"] = use["beyond"] * np.nan_to_num(limit["penalty"])
        if limit["measure"] in ON_DESIGN:
            ledger.once["design_penalty"] += use["cost"].sum()
        else:
            scenarios = pd.DataFrame({"scenario": ledger.numbers("scenario", use["scenario"])})
            ledger.charge("limit_penalty", scenarios, use["cost"])
        parts.append(use)

    stated = ledger.plan["limit_use"]
    if len(stated) != sum(map(len, parts)):
        yield "limit_use does not have one row for each limit, scenario and period"
    elif parts:
        key = ["limit_row", "measure", "scenario", "period", "minimum", "maximum"]
        wanted = pd.concat(parts, ignore_index=True)[stated.columns].astype(stated.dtypes.to_dict())
        stated, wanted = (rows.sort_values([*key, "value"], ignore_index=True) for rows in (stated, wanted))
        if not stated[key].equals(wanted[key]):
            yield "limit_use does not list the study's limits"
        for column in ("value", "beyond", "cost"):
            yield from check_rows_equal(f"a limit's {column}", stated[column].fillna(0), wanted[column])


def _use(ledger: Ledger, limit: dict[Any, Any]) -> Rows:
    """What the plan comes to: once for the design, or else by scenario and, if so asked, by period."""
    if limit["measure"] in ON_DESIGN:
        design = ledger["design"][ledger.sized[ledger["design"]["site"]]]
        design = design[design["site"].isin(ledger.members("site", limit["site"])[0])]
        value = len(design) if limit["measure"] == "open" else design["fixed_cost"].sum()
        return pd.DataFrame({"scenario": [None], "period": None, "value": float(value)})
    values = np.zeros((len(ledger.scenarios), ledger.last + 1))
    for rows, amounts in _counted(ledger, limit):
        np.add.at(values, (rows["scenario"].to_numpy(int), rows["period"].to_numpy(int)), amounts)
    names, periods = ledger.names["scenario"], ledger.members("period", limit["period"])[0]
    if limit["over"] != "period":
        return pd.DataFrame({"scenario": names, "period": None, "value": values[:, periods].sum(axis=1)})
    return pd.DataFrame(
        {
            "scenario": names.repeat(len(periods)),
            "period": np.tile(periods, len(names)),
            "value": values[:, periods].ravel(),
        }
    )


def _counted(ledger: Ledger, limit: dict[Any, Any]) -> Iterator[tuple[Rows, Array]]:
    measure = limit["measure"]
    tables: dict[str, list[tuple[Rows, tuple[str, ...]]]] = {
        "supplied": [(ledger.done("supplied"), ())],
        "shipped": [(ledger.flows, ())],
        # Each with the filters that leave it out.
        "co2": [
            (ledger.flows, ()),
            (ledger.done("supplied"), ("destination", "mode")),
            (ledger["production"], ("destination", "mode", "product")),
        ],
    }
    for rows, barring in tables[measure]:
        if any(pd.notna(limit[column]) for column in barring):
            continue
        fits = np.ones(len(rows), dtype=bool)
        for column in ("site", "destination", "mode", "product"):
            if column in rows and (pd.notna(limit[column]) or (column == "product" and measure != "co2")):
                fits &= rows[column].isin(ledger.members(column, limit[column])[0]).to_numpy()
        yield rows, fits * figures(rows["co2_kg" if measure == "co2" else "quantity"], 0)
