"""Ship distances for ports that lie up a river, which sea routes do not reach."""

from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.multimodal_hubs.declarations import SHIP
from provender.models.parameters.distances import InlandError, sea_km


def derive_river_routes(study: Study) -> Study:
    """A river port's lane runs down to its `sea_port`, and from there by sea."""
    sites = study["sites"].set_index("site")
    lanes = study["lanes"].copy()
    rows = study["sites"]
    issues = list[Issue]()
    upriver = rows[rows["sea_port"].notna()]
    issues += study.flag(
        "sites",
        rows[rows["sea_port"].isna() != rows["river_km"].isna()],
        "river_km",
        "a river port needs both sea_port and river_km",
        "Give both, or neither.",
    )
    issues += study.flag(
        "sites",
        upriver[upriver["sea_port"].isin(upriver["site"])],
        "sea_port",
        "this port lies up a river itself",
        "Name the port where the river meets the sea.",
    )
    if issues or upriver.empty:
        return study.with_issues(issues)
    mouth = sites["sea_port"].fillna(sites.index.to_series())
    river_km = sites["river_km"].fillna(0.0)
    touching = lanes["origin"].isin(upriver["site"]) | lanes["destination"].isin(upriver["site"])
    blank = touching & (lanes["mode"] == SHIP) & lanes["distance_km"].isna()
    for at, origin, destination in lanes.loc[blank, ["origin", "destination"]].itertuples():
        ports = sites.loc[[mouth[origin], mouth[destination]], ["latitude", "longitude"]]
        if mouth[origin] == mouth[destination]:
            lanes.loc[at, "distance_km"] = abs(river_km[origin] - river_km[destination])
        elif ports.notna().all(axis=None):
            try:
                at_sea = sea_km(*ports.itertuples(index=False, name=None))
            except InlandError:
                continue  # the common derivation reports it
            lanes.loc[at, "distance_km"] = river_km[origin] + at_sea + river_km[destination]
    filled = lanes[blank].dropna(subset="distance_km")
    method = "river_km, and searoute beyond the sea_port"
    return study.with_derivations("lanes", "distance_km", filled, method).with_tables(lanes=lanes)
