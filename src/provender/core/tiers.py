"""The kinds of lane that a model knows, and which of them a study leaves to derivation."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from provender.core.study import Study


@dataclass(frozen=True)
class Tier:
    """Lanes of one kind, from sites of one role to sites of another.

    No plan can do without an `essential` tier. Derived lanes join only sites in `among`, if that is given.
    """

    origin: str
    destination: str
    mode: str | None = None
    essential: bool = True
    by_sea: bool = False
    among: frozenset[str] | None = None


def in_tier(study: Study, tier: Tier) -> pd.Series:
    """Which of the study's lanes are of this kind."""
    lanes = study["lanes"]
    leaves = lanes["origin"].array.isin(study.sites(tier.origin))
    fits = pd.Series(leaves & lanes["destination"].array.isin(study.sites(tier.destination)), lanes.index)
    return fits & (lanes["mode"] == tier.mode) if tier.mode else fits


def tiers_to_derive(study: Study, tiers: Sequence[Tier]) -> list[Tier]:
    """Someone who lists lanes and leaves out an optional kind means it: `auto` does not add that kind."""
    setting = study.settings.derive.lanes
    if setting == "none":
        return []
    if setting == "all" or study["lanes"].empty:
        return list(tiers)
    return [tier for tier in tiers if tier.essential and not in_tier(study, tier).any()]
