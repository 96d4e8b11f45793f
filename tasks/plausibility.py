"""What is allowed but seldom meant: gaps in demand, sites in odd places, a plan that delivers nothing."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from provender.core.errors import Issue
from provender.core.plan import Plan
from provender.core.results import sum_delivered
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.wording import counted, listed, plural
from provender.models.analysis.backtest import covers_first_period
from provender.models.parameters.clustering import to_unit_vectors
from provender.models.parameters.distances import EARTH_RADIUS_KM
from provender.models.registry import get_model

START = "start"
_MOST = 10  # findings of one kind that are listed
# A site is apart, or far, if it is this far from the others: in km, and against their own spread.
_APART_KM = 300
_APART_TIMES = 3
_FAR_KM = 1000
_FAR_TIMES = 6


def demand_gaps(study: Study) -> Iterator[Issue]:
    """A row that is missing counts as no demand. A row of 0 says that this is meant."""
    demand = study["demand"]
    sites = study["sites"]
    if demand.empty or demand["site"].isna().any():
        return
    wanting = sites["site"].isin(demand["site"].unique())
    # Where a role is any word, the customers are the sites of a role in which most have demand.
    peers = wanting.groupby(sites["role"]).transform("mean") >= 0.5
    without = sites[(study.is_customer | peers) & ~wanting & (sites["status"] != "closed")]
    problem = f"this customer has no row in {study.file_of('demand')}, so it wants nothing"
    yield from _some(study, "sites", without, "site", problem, "Add its demand, or a row of 0.")
    if "period" not in demand or demand["period"].isna().all():
        return

    mend = "Add the rows, with 0 where there is no demand."
    periods = set(study.periods)
    empty = set() if demand["period"].isna().any() else periods - set(demand["period"].unique())
    if empty:
        problem = f"no row gives demand for {_periods(empty)}, so nothing is wanted then"
        yield Issue(problem, mend, study.file_of("demand"), column="period", severity="warning")
    if "date" in study.given.get("demand", ()):
        return  # orders come when they come
    rows = study.resolved("demand")
    series = [name for name in study.declarations["demand"].key if name != "period"]
    holed = rows[rows.groupby(series, dropna=False)["period"].transform("size") < len(periods - empty)]
    groups = holed.groupby(series, dropna=False, sort=False)
    for number, (key, group) in enumerate(groups):
        if number == _MOST:
            problem = f"demand has such gaps in {counted(groups.ngroups - _MOST, 'more case')}"
            yield Issue(problem, mend, study.file_of("demand"), column="period", severity="warning")
            break
        who = " / ".join(str(part) for part in key if pd.notna(part))
        problem = (
            f"{who} has no demand in {_periods(periods - empty - set(group['period']))}, but has in others"
        )
        yield from study.flag("demand", group.head(1), "site", problem, mend, "warning")


def _periods(numbers: set[int]) -> str:
    return f"{plural('period', len(numbers))} {listed(map(str, sorted(numbers)), 6)}"


def odd_coordinates(study: Study) -> Iterator[Issue]:
    if "latitude" not in study["sites"] or not study["sites"]["latitude"].count():
        return
    sites = study["sites"].dropna(subset=["latitude", "longitude"])
    at_zero = (sites["latitude"] == 0) & (sites["longitude"] == 0)
    problem = (
        "this site is at latitude 0, longitude 0: in the Atlantic, where a geocoder puts what it cannot find"
    )
    yield from _some(study, "sites", sites[at_zero], "site", problem, "Give its real coordinates.")
    sites = sites[~at_zero]
    if len(sites) < 3:
        return
    north = sites["latitude"].to_numpy()
    east = sites["longitude"].to_numpy()
    points = EARTH_RADIUS_KM * to_unit_vectors(north, east)
    centre = np.median(points, axis=0)
    out = np.linalg.norm(points - centre, axis=1)
    reach = max(_APART_KM, _APART_TIMES * np.median(out))
    apart = out > reach
    if not apart.any():
        return
    from scipy.spatial import KDTree

    others = KDTree(points[~apart])
    gap = others.query(points)[0]
    near = max(_APART_KM, np.median(out))
    for problem, mend, (latitude, longitude) in (
        ("swapping its latitude and longitude", "Swap them.", (east, north)),
        ("changing its longitude's sign", "West is negative.", (north, -east)),
        ("changing its latitude's sign", "South is negative.", (-north, east)),
    ):
        moved_gap = others.query(EARTH_RADIUS_KM * to_unit_vectors(latitude, longitude))[0]
        among = moved_gap < np.minimum(gap / 4, np.maximum(near, np.minimum(gap / 10, _FAR_KM)))
        mended = apart & (gap > _APART_KM) & among & (np.abs(latitude) <= 90)
        problem = f"this site is far from the others, and {problem} would put it among them"
        yield from _some(study, "sites", sites[mended], "site", problem, f"Check its coordinates. {mend}")
        apart &= ~mended
    limit = max(_FAR_KM, _FAR_TIMES * np.median(out))
    far = apart & (gap > limit)
    if far.sum() > max(2, len(sites) / 20):  # many such sites are a second continent
        far &= KDTree(points).query(points, k=2)[0][:, 1] > limit
    problem = f"this site is over {limit:,.0f} km from the others"
    yield from _some(study, "sites", sites[far], "site", problem, "Check its coordinates.")


def _some(
    study: Study, table: str, rows: pd.DataFrame, column: str, problem: str, mend: str
) -> Iterator[Issue]:
    yield from study.flag(table, rows.head(_MOST), column, problem, mend, "warning")
    if len(rows) > _MOST:
        problem = f"the same holds for {counted(len(rows) - _MOST, 'more row')}: {problem}"
        yield Issue(problem, mend, study.file_of(table), column=column, severity="warning")


def check_start(study: Study, previous_start: date | None) -> Iterator[Issue]:
    """A start that was not moved on plans last week again, with this week's stock."""
    start = study.settings.start
    signs = []
    if start and previous_start and start < previous_start:
        signs.append(f"the last plan began later, on {previous_start}")
    if covers_first_period(study):
        signs.append(f"the history already has sales up to {study['history']['date'].max():%Y-%m-%d}")
    if signs:
        problem = f"this plan begins on {start}, but {', and '.join(signs)}"
        mend = "If it is meant for the days to come, set start to the first of them, and run it again."
        yield in_setting(START, problem, mend, start, "warning")


def review(study: Study, plan: Plan) -> tuple[Issue, ...]:
    """The warnings that only a plan can show."""
    issues = list(get_model(study.settings.model).review(study, plan))
    service = plan["service"]
    wanted = service.filter(["demand", "optional_demand"]).sum().sum()
    if len(service) and sum_delivered(service).sum() <= 1e-9 * wanted:
        problem = "the plan delivers nothing" + ("" if wanted else ", because nothing is wanted")
        mend = "Check that a delivery is possible, and that prices or lost_sale_cost make it worth its cost."
        issues.insert(0, Issue(problem, mend if wanted else "Check the demand.", severity="warning"))
    return tuple(issues)
