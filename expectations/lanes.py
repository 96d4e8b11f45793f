"""Rules that tie lanes to a model's tiers."""

from collections.abc import Iterator, Sequence

import pandas as pd

from provender.core.study import Study
from provender.core.tiers import Tier, in_tier, tiers_to_derive
from provender.expectations.checks import NOT_NULL, Check, holds
from provender.expectations.names import suspected_names

UNREACHED = "no lane reaches this customer", "Add a lane that ends there, or remove the customer."


def unreached_customers(study: Study) -> pd.Series:
    return study.is_customer & ~study["sites"]["site"].isin(study["lanes"]["destination"].unique())


def lane_checks(study: Study, tiers: Sequence[Tier]) -> Iterator[Check]:
    lanes = study["lanes"]
    if not tiers or lanes.empty or study["sites"].empty:
        return
    placed = study.sites(*study.declarations["sites"]["role"].choices)
    # A lane with an unknown end or mode is reported as that.
    fits = ~(lanes["origin"].isin(placed) & lanes["destination"].isin(placed))
    if "mode" in lanes and any(tier.mode for tier in tiers):
        fits |= ~lanes["mode"].isin(study["modes"]["mode"].dropna())
    for tier in tiers:
        fits |= in_tier(study, tier)
    kinds = "; ".join(f"{t.origin} to {t.destination}{f' by {t.mode}' if t.mode else ''}" for t in tiers)
    problem = "this model has no such lane"
    yield holds("lanes", "destination", fits, problem, f"Correct or remove it. Lanes go from: {kinds}.")
    different = lanes["origin"] != lanes["destination"]
    yield holds("lanes", "destination", different, "the lane ends where it starts", "Remove it.")
    buying = set(study["sites"].loc[study.is_customer, "role"])
    if not any(tier.destination in buying for tier in tiers_to_derive(study, tiers)):
        # A lane whose end is misspelt or unreadable may be the one that reaches it.
        meant = study["sites"]["site"].isin(
            list(suspected_names(study, study.declarations["lanes"], "destination"))
        )
        unreached = unreached_customers(study) & ~meant & (not lanes["destination"].hasnans)
        yield holds("sites", "site", ~unreached, *UNREACHED)
    priced = "unit_cost" in lanes and study.declarations["lanes"]["unit_cost"].need == "derived"
    if priced and study.settings.derive.cost_per_unit_km is None:
        mend = "Give the cost (0 if it is free), or set derive.cost_per_unit_km."
        yield Check("lanes", "unit_cost", NOT_NULL, "this cell is blank", mend)
