"""What to do: which sites to open and keep, by name."""

from collections.abc import Iterator

import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import sum_delivered
from provender.core.study import Study
from provender.core.wording import amount, capitalised, listed, plural, words
from provender.models.common.weighting import compute_expected_by
from provender.models.registry import get_model
from provender.tasks.report.figures import currency

NO_ROLE = "site"
_IN_HEADING = 4  # how many sites are named there
_IN_ACTIONS = 20


def sites_in_plan(study: Study, plan: Plan) -> pd.DataFrame:
    """The design, with whether each site `exists` already and whether it is `idle` in every scenario."""
    sites = study["sites"]
    flows = plan["flows"]
    places = (flows["origin"], flows["destination"], plan["inventory"]["site"], plan["operations"]["site"])
    busy = {site for cells in places for site in cells.unique()}
    design = plan["design"].fillna({"role": NO_ROLE})
    exists = design["site"].isin(sites.loc[sites["status"] == "open", "site"])
    if not study.declarations["sites"]["role"].choices and "capacities" in study.declarations:
        exists |= design["option"].isna()  # where any site may do anything, only a size is a choice
    return design.assign(exists=exists, idle=~design["site"].isin(busy))


def _by_role(study: Study, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for role in dict.fromkeys([*study.declarations["sites"]["role"].choices, *sorted(rows["role"])]):
        if len(own := rows[rows["role"] == role]):
            yield role, own


def state_decision(study: Study, plan: Plan) -> str:
    """The sentence that heads a run's report and summary: the model's own, or else which sites to use."""
    model = get_model(study.settings.model)
    return model.decision(study, plan) or decision(model.with_new_sites(study, plan), plan)


def decision(study: Study, plan: Plan) -> str:
    """Which sites to use, in one sentence."""
    chosen = sites_in_plan(study, plan).query("not idle").drop_duplicates("site")
    if chosen.empty:
        return "Open no site." if len(study["capacities"]) else "Run the network as it stands."
    sites = study["sites"].fillna({"role": NO_ROLE})
    clauses = []
    for verb, status, group in (
        ("open", "candidate", chosen[~chosen["exists"]]),
        ("keep", "open", chosen[chosen["exists"]]),
    ):
        parts = []
        for role, rows in _by_role(study, group):
            offered = max(len(rows), int(((sites["role"] == role) & (sites["status"] == status)).sum()))
            noun = plural(words(role), offered)
            if chosen["exists"].nunique() > 1:
                noun = f"{'existing' if verb == 'keep' else 'candidate'} {noun}"
            if len(rows) < offered:
                part = f"{len(rows):,} of the {offered:,} {noun}"
            else:
                part = {1: f"the {noun}", 2: f"both {noun}"}.get(offered, f"all {offered:,} {noun}")
            if len(chosen) <= _IN_HEADING:
                names = listed(sorted(rows["site"]))
                part += f": {names}" if len(rows) == len(chosen) else f" ({names})"
            parts.append(part)
        clauses += [f"{verb} {listed(parts)}"] if parts else []
    return capitalised("; ".join(clauses)) + "."


def site_actions(study: Study, plan: Plan) -> Iterator[str]:
    """The new sites by name and size, the largest first, and those that do nothing."""
    design = sites_in_plan(study, plan).sort_values("capacity", ascending=False, kind="stable")
    new = design[~design["idle"] & ~design["exists"]]
    sized = study["capacities"].reindex(columns=["option"])["option"].nunique() > 1
    if design.loc[~design["idle"], "site"].nunique() > _IN_HEADING or (sized and new["option"].notna().any()):
        for role, rows in _by_role(study, new):
            parts = rows[["product", "mode", "option"] if sized else ["product", "mode"]]
            size = parts.apply(lambda row: " ".join(row.dropna()), axis=1)
            sizes = size.groupby(rows["site"], sort=False).agg(", ".join)
            most = max(3, _IN_ACTIONS // new["role"].nunique())
            most = most if new["site"].nunique() <= 2 * _IN_ACTIONS else 3
            shown = sizes.head(most).groupby(sizes.head(most), sort=False)
            named = [f"{listed(each.index)}{f' ({size})' if size else ''}" for size, each in shown]
            named += [f"and {len(sizes) - most:,} more, listed below"] if len(sizes) > most else []
            yield f"{plural(words(role), len(sizes)).capitalize()} to open: {'; '.join(named)}."
    if len(idle := design[design["idle"]]):
        paid = idle["fixed_cost"].sum()
        text = f"Nothing passes through {listed(idle['site'].unique(), 5)}"
        if paid > 0:
            yield f"{text}, though the plan pays {amount(paid, currency(study))} for that."
        else:
            yield f"{text}." if idle["exists"].any() else f"{text}, so there is no need to open there."


def deliveries(study: Study, plan: Plan) -> Iterator[str]:
    """What is sold, where there is more than one product."""
    service = plan["service"].dropna(subset="product")
    sold = compute_expected_by(plan, service, "product", sum_delivered(service)).reset_index(name="quantity")
    if service["product"].nunique() > 1 and len(sold := sold[sold["quantity"] > 0]):
        units = ProductUnits.of(study)
        largest_first = units.weigh(sold).sort_values("quantity", ascending=False, kind="stable").index
        rows = sold.loc[largest_first].itertuples()
        goods = listed((f"{units.describe(row.quantity, row.product)} of {row.product}" for row in rows), 4)
        yield f"Deliver {goods}{', on average' if len(plan['scenarios']) > 1 else ''}."
