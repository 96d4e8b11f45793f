"""An earlier run that a plan follows: the last one of its study, or the one whose design governs it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.errors import StudyError
from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.settings import Settings, in_setting
from provender.core.study import Study
from provender.core.units import factor_between
from provender.core.wording import listed

# The tables that hold a design, and what in them is a choice.
CHOICES = {
    "design": ["site", "product", "mode", "option"],
    "assignments": ["origin", "destination"],
    "paid_lanes": ["origin", "destination", "mode"],
    "reserves": ["site", "product", "quantity"],
}
FLOAT_FORMAT = "%.9g"  # so that rounding noise does not make two designs differ
MAX_NAMES = 5  # in one message


@dataclass(frozen=True)
class Earlier:
    run_id: str
    study: Study
    plan: Plan

    def periods_for(self, settings: Settings) -> NDArray[np.int64]:
        """For each period of these settings, this run's that has its dates; 0 where there is none."""
        own = self.study.settings
        now = settings.calendar
        found = np.arange(1, settings.periods + 1)
        if now and own.calendar:
            periods = now.table()
            middles = periods["start_date"] + (periods["end_date"] - periods["start_date"]) / 2
            same_length = now.days == own.calendar.days
            found = own.calendar.periods_of(middles).to_numpy(int) * same_length
        elif own.period_days and settings.period_days and own.period_days != settings.period_days:
            found = np.zeros_like(found)
        return np.where((found >= 1) & (found <= own.periods), found, 0)

    def shares_units(self, settings: Settings) -> bool:
        """Whether this run's figures can be held against those of a study with these settings."""
        own = self.study.settings
        return factor_between(own, settings, "quantity") == factor_between(own, settings, "currency") == 1

    def with_quantities_in(self, study: Study) -> "Earlier":
        """This run with its plan's `quantity` columns in the units of that study, if they convert."""
        factor = factor_between(self.study.settings, study.settings, "quantity")
        here = ProductUnits.of(study)
        there = ProductUnits.of(self.study)
        if factor is None or (factor == 1 and here.own == there.own):
            return self
        tables = dict(self.plan.tables)
        for name, rows in tables.items():
            if "quantity" in rows:
                factors = (
                    here.find_factors_from(there, rows["product"], factor) if "product" in rows else factor
                )
                tables[name] = rows.assign(quantity=rows["quantity"] * factors)
        return replace(self, plan=replace(self.plan, tables=tables))


def list_choices(plan: Plan) -> list[str]:
    """The design as lines of text, in order, so that two can be compared."""
    lines = []
    for name, columns in CHOICES.items():
        if name in plan.tables:
            text = plan[name][columns].to_csv(index=False, header=False, float_format=FLOAT_FORMAT)
            lines += [f"{name},{line}" for line in text.splitlines()]
    return sorted(lines)


def format_design_figures(source: Earlier) -> str:
    """As text, all but the choices that a study may take from this design: sizes, terms and their units."""
    settings = source.study.settings
    sizes = source.plan["design"].filter(["site", "capacity", "storage"])
    terms = source.study.tables.get("reserves", pd.DataFrame()).filter(["site", "product", "release_cost"])
    units = f"{settings.units.quantity},{settings.units.currency},{settings.period_days}"
    tables = [rows.to_csv(index=False, float_format=FLOAT_FORMAT) for rows in (sizes, terms)]
    return "\n".join([units, *tables])


def refuse_design(study: Study, problem: str, mend: str) -> StudyError:
    return StudyError(in_setting("design_from", problem, mend, study.settings.design_from))


def find_design_factor(
    study: Study, source: Earlier, name: Literal["quantity", "currency"], mend: str
) -> float:
    """What turns a figure that is taken from the design into this study's unit."""
    factor = factor_between(source.study.settings, study.settings, name)
    if factor is None:
        theirs = getattr(source.study.settings.units, name)
        own = getattr(study.settings.units, name)
        problem = (
            f"the units differ: that study's figures are in {theirs}, which cannot be converted to {own}"
        )
        raise refuse_design(study, problem, f"Use the same units.{name} in both. {mend}".strip())
    return factor


def check_sites(study: Study, sites: pd.Series) -> None:
    unknown = sites[~sites.isin(study["sites"]["site"])].unique()
    if len(unknown):
        problem = (
            f"that study's design has {listed(unknown, MAX_NAMES)}, which {study.file_of('sites')} lacks"
        )
        raise refuse_design(study, problem, "Add the site, with the status closed if it is not to be used.")


def keep_assigned_lanes(study: Study, assignments: pd.DataFrame) -> pd.DataFrame:
    """The lanes, less those that lead to a site from a source that it was not given."""
    lanes = study["lanes"]
    ends = CHOICES["assignments"]
    chosen = pd.MultiIndex.from_frame(lanes[ends]).isin(pd.MultiIndex.from_frame(assignments[ends]))
    return lanes[chosen | ~lanes["destination"].isin(assignments["destination"])]


def impose_design(study: Study, source: Earlier) -> Study:
    """The study with that run's sites, sizes and assignments, at no fixed cost."""
    design = source.plan["design"]
    sites = study["sites"]
    sizes = study["capacities"]
    if not {"capacities", "lanes"} <= study.declarations.keys():
        problem = f"{study.settings.model} cannot take its design from another study"
        raise refuse_design(study, problem, "Give the sites that are to be used the status open.")
    check_sites(study, design["site"])
    key = [name for name in CHOICES["design"] if name in study.declarations["capacities"].key]
    built = design.dropna(subset="option")[key]
    missing = built.merge(sizes[key], how="left", indicator=True).query("_merge == 'left_only'")
    if len(missing):
        site, option = missing[["site", "option"]].iloc[0]
        raise refuse_design(
            study, f"that study's design has {site} at {option}", "Add that size to capacities."
        )
    decided = sites["site"].isin(source.study["capacities"]["site"]) & (sites["status"] != "closed")
    status_in_design = np.where(sites["site"].isin(design["site"]), "open", "closed")
    status = sites["status"].mask(decided, status_in_design)
    others = sizes[~sizes["site"].isin(built["site"])]
    return study.with_tables(
        sites=sites.assign(status=status, option=sites["option"].mask(decided)),
        capacities=pd.concat([others, sizes.merge(built).assign(fixed_cost=0.0)]),
        lanes=keep_assigned_lanes(study, source.plan["assignments"]),
    )
