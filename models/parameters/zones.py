"""Group many customers into a few zones by weighted k-means, keeping each period's and product's demand."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import Column, Table
from provender.core.errors import suggest
from provender.core.product_units import ProductUnits
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.parameters.clustering import (
    cluster_points,
    compute_centres,
    to_degrees,
    to_unit_vectors,
)
from provender.models.parameters.distances import great_circle_km

ZONE_MEMBERS = Table(
    "zone_members",
    "A customer that was grouped into a zone.",
    (
        Column("zone", "text", "The zone, which stands for its members in every other table."),
        Column("site", "text", "The customer."),
        Column("latitude", "number", "North is positive.", "degrees"),
        Column("longitude", "number", "East is positive.", "degrees"),
        Column("demand", "number", "The customer's demand over the horizon.", "{quantity}"),
        Column("distance_km", "number", "Great-circle distance to the zone's centre.", "km"),
    ),
    large=True,
)

MAX_FLAGGED_ROWS = 50
MIN_WEIGHT = 1e-12  # customers that want nothing still need a zone, so they weigh next to nothing
DEMAND_TABLES = ("demand", "scenario_demand")
# Text that only describes where a site is. In any other text column, a zone's members agree.
LABELS = ("site", "region", "place", "country")


def group_zones(study: Study) -> Study:
    """Replace the customers by `derive.zones.count` zones, each at the centre of its demand."""
    options = study.settings.derive.zones
    if options.count is None:
        return study
    customers = study["sites"][study.is_customer].set_index("site", drop=False)
    known = study.declarations["sites"].names
    issues = [
        in_setting("derive.zones.within", "sites has no such column", suggest(name, known), name)
        for name in options.within
        if name not in known
    ]
    # A demand that is still blank is reported later, under the customer's own name.
    if issues or len(customers) <= options.count or study["demand"]["quantity"].isna().any():
        return study.with_issues(issues)
    for column in ("latitude", "longitude"):
        unplaced = customers[customers[column].isna()].head(MAX_FLAGGED_ROWS)
        issues += study.flag("sites", unplaced, column, "zones need coordinates", "Give them, or a place.")
    kinds = _classify_customers(study, customers)
    if kinds.max() >= options.count:
        problem = (
            f"the customers fall into {kinds.max() + 1} kinds that cannot share a zone, as they differ in"
            f" {', '.join(_list_shared_columns(study))} or in the rows that other tables list for them"
        )
        mend = "Raise the count, shorten derive.zones.within, or let their lanes be derived."
        issues.append(in_setting("derive.zones.count", problem, mend, options.count))
    if issues:
        return study.with_issues(issues)

    weighed = ProductUnits.of(study).weigh(study.resolved("demand"))
    demand = weighed.groupby("site")["quantity"].sum().reindex(customers.index, fill_value=0)
    members = _assign_zones(customers, demand, kinds.to_numpy(), options.count)
    taken = study["sites"][study["sites"]["site"].isin(members["zone"])]
    if len(taken):
        return study.with_issues(study.flag("sites", taken, "site", "a zone needs this name", "Rename it."))
    return _merge_tables(study, members) if len(members) else study


def _assign_zones(customers: pd.DataFrame, demand: pd.Series, kinds: np.ndarray, count: int) -> pd.DataFrame:
    """Each customer that shares a zone, with the zone's name and centre. One left alone stays as it is."""
    weights = (demand / (demand.sum() or 1)).clip(lower=MIN_WEIGHT)
    members = customers[["site", "latitude", "longitude"]].assign(weight=weights)
    points = to_unit_vectors(members["latitude"].to_numpy(), members["longitude"].to_numpy())
    labels = cluster_points(points, weights.to_numpy(), kinds, count)
    latitude, longitude = to_degrees(compute_centres(points, weights.to_numpy(), labels)[labels])
    members = members.assign(
        zone=weights.groupby(labels).transform("idxmax") + " zone",
        zone_latitude=latitude,
        zone_longitude=longitude,
        distance_km=great_circle_km(
            members["latitude"].to_numpy(), members["longitude"].to_numpy(), latitude, longitude
        ),
    )
    return members.assign(demand=demand)[np.bincount(labels)[labels] > 1]


def _list_shared_columns(study: Study) -> list[str]:
    columns = study.declarations["sites"].columns
    fixed = [column.name for column in columns if column.kind != "number" and column.name not in LABELS]
    varied = study["sites"].loc[study.is_customer, fixed].nunique(dropna=False) > 1
    return list(dict.fromkeys([*study.settings.derive.zones.within, *varied.index[varied]]))


def _list_site_columns(study: Study, customers: pd.Index) -> list[tuple[str, str]]:
    """The tables and columns that name any of these customers."""
    found = []
    for name, table in study.declarations.items():
        for column in table.columns:
            names_sites = column.refers_to and column.refers_to.table == "sites"
            if names_sites and study[name][column.name].isin(customers).any():
                found.append((name, column.name))
    return found


def _classify_customers(study: Study, customers: pd.DataFrame) -> pd.Series:
    """A number for each customer. Those with the same one differ only in figures that can be merged.

    So a zone never gains a lane, a price or an outage that only some of its members had.
    """
    marks = [customers[name].astype("str") for name in _list_shared_columns(study)]
    marks += [customers[column.name].isna() for column in _list_numeric_columns(study.declarations["sites"])]
    for name, column in _list_site_columns(study, customers.index):
        if name not in DEMAND_TABLES:
            table = study.declarations[name]
            rows = study[name]
            blanks = rows[[figure.name for figure in _list_numeric_columns(table)]].isna()
            shape = pd.concat([rows[_list_key_columns(table)].drop(columns=column), blanks], axis=1)
            hashes = pd.util.hash_pandas_object(shape, index=False).groupby(rows[column]).sum()
            marks.append(hashes.reindex(customers.index, fill_value=0))
    return customers.groupby(marks, dropna=False).ngroup()


def _list_numeric_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if column.kind == "number"]


def _list_key_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.kind != "number"]


def adds_up(column: Column) -> bool:
    """Amounts add up. Rates, prices, shares and distances are averaged."""
    amounts = ("{quantity}", "{currency}", "people", "birds", "houses")
    return column.unit.removesuffix(" per period") in amounts


def _merge_rows(rows: pd.DataFrame, table: Table, by: list[str], weights: pd.Series) -> pd.DataFrame:
    """One row for each value of `by`. A figure that any member lacks stays blank."""
    groups = [rows[name] for name in by]

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(groups, dropna=False).sum(skipna=False)

    merged = total(weights).to_frame("weight")
    for column in _list_numeric_columns(table):
        values = rows[column.name]
        mean = total(values * weights) / merged["weight"]
        extremes = values.groupby(groups, dropna=False).agg(["min", "max"])
        # Rounding must not push a mean past a limit that every member keeps, such as a loss of 1.
        merged[column.name] = (
            total(values) if adds_up(column) else mean.clip(extremes["min"], extremes["max"])
        )
    return merged.drop(columns="weight").reset_index()


def _merge_tables(study: Study, members: pd.DataFrame) -> Study:
    zoned = study
    for name, column in [("sites", "site"), *_list_site_columns(study, members.index)]:
        table = study.declarations[name]
        rows = zoned[name]
        if name in DEMAND_TABLES:
            rows = study.resolved(name) if name == "demand" else _complete_scenario_demand(study, members)
        inside = rows[column].isin(members.index)
        if not inside.any():
            continue
        weights = rows.loc[inside, column].map(members["weight"])
        renamed = rows[inside].assign(**{column: rows.loc[inside, column].map(members["zone"])})
        if name == "sites":
            merged = _merge_sites(renamed, table, weights, members)
        elif name == "demand":
            merged = _merge_demand(renamed, table, weights, study.settings.derive.zones.correlation)
        else:
            merged = _merge_rows(renamed, table, _list_key_columns(table), weights)
        zoned = zoned.with_tables(**{name: pd.concat([rows[~inside], merged], ignore_index=True)})
        sizes = merged[column].map(members["zone"].value_counts()).astype("str")
        if table.key:
            zoned = _record_merges(zoned, table, merged, sizes)
    record = ZONE_MEMBERS.frame(members[ZONE_MEMBERS.names])
    return replace(zoned, records={**zoned.records, ZONE_MEMBERS.name: record})


def _record_merges(study: Study, table: Table, merged: pd.DataFrame, sizes: pd.Series) -> Study:
    """Note how each figure of the merged rows was derived. `sizes` counts each row's members, as text."""
    for column in _list_numeric_columns(table):
        if column.name == "std_dev":
            how = "pooled"
        elif adds_up(column):
            how = "sum"
        else:
            how = "demand-weighted mean"
        filled = merged.reindex(columns=[*table.key, column.name]).dropna(subset=column.name)
        method = f"{how} over the " + sizes[filled.index] + " customers in zone_members"
        study = study.with_derivations(table.name, column.name, filled, method)
    return study


def _merge_sites(rows: pd.DataFrame, table: Table, weights: pd.Series, members: pd.DataFrame) -> pd.DataFrame:
    """A zone takes its labels from its largest member."""
    largest = rows.loc[weights.groupby(rows["site"]).idxmax(), _list_key_columns(table)].drop(columns="place")
    zones = _merge_rows(rows, table, ["site"], weights).merge(largest, on="site")
    centre = members.groupby("zone").first()
    return zones.assign(
        latitude=zones["site"].map(centre["zone_latitude"]),
        longitude=zones["site"].map(centre["zone_longitude"]),
    )


def _merge_demand(rows: pd.DataFrame, table: Table, weights: pd.Series, correlation: float) -> pd.DataFrame:
    """variance = correlation x sum(std_dev) ** 2 + (1 - correlation) x sum(std_dev ** 2), by zone."""
    by = _list_key_columns(table)
    merged = _merge_rows(rows, table, by, weights)
    if "std_dev" in rows:
        groups = [rows[name] for name in by]
        together = rows["std_dev"].groupby(groups, dropna=False).sum(min_count=1) ** 2
        apart = (rows["std_dev"] ** 2).groupby(groups, dropna=False).sum(min_count=1)
        merged["std_dev"] = np.sqrt(correlation * together + (1 - correlation) * apart).to_numpy()
    # What quantity and std_dev were derived from no longer multiplies out to them.
    return merged.drop(columns=["per_capita", "season", "variation"], errors="ignore")


def _complete_scenario_demand(study: Study, members: pd.DataFrame) -> pd.DataFrame:
    """A zone's row replaces all its base demand, so members with no row of their own bring their base."""
    table = study.declarations["scenario_demand"]
    listed = study.resolved(table.name)
    base = study.resolved("demand")
    base = base.loc[base["site"].isin(members.index), base.columns.intersection(table.names)]
    spread = base.merge(listed[["scenario"]].drop_duplicates(), how="cross")
    return pd.concat([listed, spread], ignore_index=True).drop_duplicates(list(table.key))
