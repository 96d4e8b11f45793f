"""The network as the page's script draws it: on a map, or by tier where coordinates are missing."""

import math
from typing import Any

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.plan import Plan
from provender.core.product_units import weigh_plan
from provender.core.study import Study
from provender.core.wording import percent, title
from provender.models.common.weighting import average_table
from provender.models.registry import get_model
from provender.tasks.report.basemap import flat_frame, map_frame
from provender.tasks.report.charts import COLOURS, DASHES, plain
from provender.tasks.report.dates import days_of
from provender.tasks.report.decision import NO_ROLE, sites_in_plan
from provender.tasks.report.figures import quantity_unit

MAX_LANES = 1_500
MAX_SITES = 3_000
MAX_SPANS = 60
MAX_NAMED_CUSTOMERS = 40  # in catchments
_LOCATED_SHARE = 0.8  # of the sites in use, for a map to be worth more than a diagram


def network_view(study: Study, plan: Plan) -> dict[str, Any]:
    plan = weigh_plan(study, plan, "flows")
    flows = average_table(plan, "flows", ["origin", "destination", "mode", "period"], ["quantity"])
    flows = flows[flows["quantity"] > 0].fillna({"mode": ""})
    flat = "x" in study["sites"] and bool(study["sites"]["x"].notna().any())
    sites = (
        study["sites"]
        .set_index("site")[["role", "region", *(("x", "y") if flat else ("longitude", "latitude"))]]
        .set_axis(["role", "region", "x", "y"], axis=1)
        .assign(label=lambda rows: rows.index, buys=study.is_customer.to_numpy())
        .fillna({"role": NO_ROLE})
    )
    working = sites_in_plan(study, plan).query("exists or not idle")["site"]
    ends = pd.concat([flows.set_index(end)["quantity"] for end in ("origin", "destination")])
    sites = sites.assign(volume=ends.groupby(level=0).sum(), built=sites.index.isin(working))
    sites["used"] = (
        sites["built"] | sites["volume"].notna() | sites.index.isin(plan["service"]["site"].unique())
    )
    if len(sites) > MAX_SITES:  # so that of equals, those that are shown come from all over
        sites = sites.sample(frac=1, random_state=0)
    sites = sites.sort_values(["built", "used", "volume"], ascending=False, kind="stable")
    roles = _roles_in_order(sites, flows)

    located = sites["x"].notna() & sites["y"].notna()
    is_map = located.any() and not located[sites["used"]].mean() < _LOCATED_SHARE
    shown = (sites[located] if is_map else sites).head(MAX_SITES)
    colours = _catchment_colours(study, plan, shown)
    shown, frame = _on_map(shown, flat, fan=not colours) if is_map else _by_tier(shown, roles, flows)
    drawable = flows[flows["origin"].isin(shown.index) & flows["destination"].isin(shown.index)]
    if len(colours) > MAX_NAMED_CUSTOMERS:
        shown = shown.assign(label=shown["label"].where(shown["built"] | ~shown["buys"], None))
    if len(colours) > MAX_LANES:  # some of the lines would say less than all of the dots
        drawable = drawable[~drawable["destination"].isin(shown.index[shown["buys"]])]
    lanes, spans = _lanes(drawable, study.settings.periods, study.settings.calendar)

    caption = "Lines widen with the quantity moved"
    caption += ", averaged over the scenarios by probability." if len(plan["scenarios"]) > 1 else "."
    if flows.empty:
        caption = "Nothing is moved."
    if is_map:
        caption += "" if flows.empty else " They join their ends straight, and are not routes."
        if (shown["label"] == "").any():
            caption += " Sites at one point stand in a ring, with their number."
    else:
        caption += " Sites stand in tiers; give them latitude and longitude to see a map."
    if len(colours):
        caption += " A customer has the colour of the site that serves it."
    if len(shown) < len(sites):
        caption += f" Sites not shown, for want of coordinates or room: {len(sites) - len(shown):,}."
    share = lanes.to_numpy().sum() / flows["quantity"].sum() if len(flows) else 1.0
    if 0 < share < 0.9995:
        caption += f" The {len(lanes):,} lanes drawn carry {percent(share)} of all that is moved."
    if is_map and not flat:
        caption += " Outlines: Natural Earth and the US Census Bureau."

    place = {site: index for index, site in enumerate(shown.index)}
    modes = list(lanes.sum(axis=1).groupby("mode").sum().sort_values(ascending=False, kind="stable").index)
    if colours:  # the catchments come first, in whole lines
        delivering = set(flows.loc[flows["origin"].isin(plan["assignments"]["origin"].unique()), "mode"])
        modes.sort(key=lambda mode: mode not in delivering)
    return {
        **frame,
        "caption": caption,
        "unit": plain(quantity_unit(study)),
        "spans": spans,
        "roles": [plain(title(role)) for role in roles],
        "modes": [
            {
                "name": plain(title(mode) or "Moved"),
                "colour": "#a9b4b9" if colours else COLOURS[i % len(COLOURS)],
                "dash": DASHES[i % len(DASHES)],
            }
            for i, mode in enumerate(modes)
        ],
        "sites": [
            {
                "name": plain(s.Index),
                "label": plain(s.label) if pd.notna(s.label) else "",
                "role": roles.index(s.role),
                "x": s.x,
                "y": s.y,
                "built": s.built,
                "used": s.used,
                **({"colour": colours[s.Index]} if s.Index in colours else {}),
            }
            for s in shown.itertuples()
        ],
        "lanes": [
            {"from": place[origin], "to": place[destination], "mode": modes.index(mode), "quantities": moved}
            for (origin, destination, mode), moved in zip(
                lanes.index,
                lanes.map(lambda moved: float(f"{moved:.7g}") or 0).to_numpy(object).tolist(),
                strict=True,
            )
        ],
    }


def _catchment_colours(study: Study, plan: Plan, shown: pd.DataFrame) -> dict[str, str]:
    """For each serving site and its customers. Colours that must repeat do so as far apart as they can."""
    if not get_model(study.settings.model).has_catchments:
        return {}
    links = plan["assignments"]
    hubs = shown[shown.index.isin(links["origin"].unique())]
    points = hubs[["x", "y"]].fillna(0.0).to_numpy()
    apart = np.full((len(hubs), len(COLOURS)), np.inf)
    colours = {}
    for at, site in enumerate(hubs.index):
        free = apart[at].argmax()
        colours[site] = COLOURS[free]
        apart[:, free] = np.minimum(apart[:, free], np.hypot(*(points - points[at]).T))
    links = links[links["destination"].isin(shown.index) & links["origin"].isin(hubs.index)]
    return dict(zip(links["destination"], links["origin"].map(colours), strict=True)) | colours


def _lanes(flows: pd.DataFrame, periods: int, calendar: Calendar | None) -> tuple[pd.DataFrame, list[str]]:
    """The busiest lanes, with a column for each period, or for each span of them in a long horizon."""
    periods = max([periods, *flows["period"].dropna()])
    length = math.ceil(periods / MAX_SPANS)
    starts = range(1, periods + 1, length)
    spans = [
        f"Period {s}" if length == 1 else f"Periods {s} to {min(s + length - 1, periods)}" for s in starts
    ]
    if calendar:
        days = (days_of(calendar, s, min(s + length - 1, periods), year=True) for s in starts)
        spans = [f"{span}: {dates}" for span, dates in zip(spans, days, strict=True)]
    flows = flows.assign(span=(flows["period"].fillna(1).clip(lower=1).astype(int) - 1) // length)
    lanes = flows.groupby(["origin", "destination", "mode", "span"])["quantity"].sum().unstack(fill_value=0.0)
    lanes = lanes.reindex(columns=range(len(spans)), fill_value=0.0)
    return lanes.iloc[np.argsort(-lanes.to_numpy().sum(axis=1), kind="stable")[:MAX_LANES]], spans


def _roles_in_order(sites: pd.DataFrame, flows: pd.DataFrame) -> list[str]:
    """Roles from upstream to downstream: next comes the one that gets least from those that are left."""
    ends = [flows[end].map(sites["role"]) for end in ("origin", "destination")]
    moved = flows["quantity"].groupby(ends).sum().to_dict()
    buying = sites.groupby("role")["buys"].all()
    left = sorted(sites["role"].unique())
    order = []
    while left:
        inflow = {role: sum(moved.get((other, role), 0) for other in left if other != role) for role in left}
        order.append(min(left, key=lambda role: (buying[role], inflow[role])))
        left.remove(order[-1])
    return order


def _on_map(sites: pd.DataFrame, flat: bool, fan: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
    x, frame = (sites["x"], flat_frame(sites["x"], sites["y"])) if flat else map_frame(sites["x"], sites["y"])
    pixel = max(np.ptp(frame["y"]) / frame["height"], np.ptp(frame["x"]) / frame["stretch"] / 880)
    sites = sites.assign(x=x)
    return _fanned_out(sites, 7 * pixel, frame["stretch"]) if fan else sites, frame


def _fanned_out(sites: pd.DataFrame, radius: float, stretch: float) -> pd.DataFrame:
    """Sites in use at one point would hide each other. They go on a ring around it, under one name."""
    spots = sites[sites["used"]].groupby(["x", "y"])
    count = spots["role"].transform("size")
    turn = spots.cumcount()
    turn = turn[count > 1]
    count = count[count > 1]
    sites = sites.copy()
    sites.loc[count.index, "x"] += radius * stretch * np.cos(2 * np.pi * turn / count)
    sites.loc[count.index, "y"] += radius * np.sin(2 * np.pi * turn / count)
    sites.loc[count.index, "label"] = ""
    for site in turn.index[turn == 0]:
        region = sites.loc[site, "region"]
        sites.loc[site, "label"] = (
            f"{site} +{count[site] - 1}" if pd.isna(region) else f"{region} ({count[site]})"
        )
    return sites


def _by_tier(
    sites: pd.DataFrame, roles: list[str], flows: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A column for each role. A site stands near those that supply it, so that few lines cross."""
    heights = pd.Series(np.nan, index=sites.index.sort_values())
    for role in roles:
        members = sites.index[sites["role"] == role].sort_values()
        pull = flows.assign(height=flows["origin"].map(heights).astype("float64")).dropna(subset="height")
        sums = pull.assign(moment=pull["height"] * pull["quantity"]).groupby("destination")
        wanted = (sums["moment"].sum() / sums["quantity"].sum()).reindex(members)
        order = wanted.sort_values(ascending=False, kind="stable").index
        heights[order] = 1 - (np.arange(len(order)) + 0.5) / len(order)
    height = int(np.clip(120 + 18 * sites["role"].value_counts().max(), 320, 760))
    frame = {"map": None, "x": (-0.4, len(roles) - 0.6), "y": (-0.02, 1.02), "height": height}
    return sites.assign(x=sites["role"].map(roles.index), y=heights), frame
