"""The top of the report: what to do, what it is worth, and how sure that is."""

from collections.abc import Iterator

import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import amount, counted, listed, percent, plural, title, words
from provender.models.common.tabulating import fill_rate

MAX_TILES = 10
_MAX_NAMED = 8
NO_ROLE = "site"


def objective_name(plan: Plan) -> str:
    if plan.measure == "co2_kg":
        return "CO₂"
    return "total cost" if plan.sense == "min" else "profit"


def objective_unit(study: Study, plan: Plan) -> str:
    return "kg" if plan.measure == "co2_kg" else currency(study)


def currency(study: Study) -> str:
    """The study's currency, or nothing where it names none."""
    units = study.settings.units
    return units.currency if "currency" in units.model_fields_set else ""


def quantity_unit(study: Study) -> str:
    return _after_figure(study.settings.units.quantity)


def _after_figure(unit: str) -> str:
    return "units" if unit == "unit" else unit


def decision(study: Study, plan: Plan) -> str:
    """Which sites to use, in one sentence."""
    chosen = plan["design"].drop_duplicates("site").fillna({"role": NO_ROLE})
    if chosen.empty:
        return "Open no site."
    sites = study["sites"].fillna({"role": NO_ROLE})
    parts = []
    for role in dict.fromkeys([*study.declarations["sites"]["role"].choices, *sorted(chosen["role"])]):
        rows = chosen[chosen["role"] == role]
        if rows.empty:
            continue
        offered = int(((sites["role"] == role) & (sites["status"] != "closed")).sum())
        noun = plural(words(role), offered)
        if len(rows) < offered:
            part = f"{len(rows):,} of the {offered:,} {noun}"
        else:
            part = {1: f"the {noun}", 2: f"both {noun}"}.get(offered, f"all {offered:,} {noun}")
        if len(chosen) <= _MAX_NAMED:
            names = listed(sorted(rows["site"]))
            part += f": {names}" if chosen["role"].nunique() == 1 else f" ({names})"
        parts.append(part)
    existing = chosen["site"].isin(sites.loc[sites["status"] == "open", "site"])
    verb = "Keep" if existing.all() else "Use" if existing.any() else "Open"
    return f"{verb} {listed(parts)}."


def worth(study: Study, plan: Plan) -> str:
    """What the plan costs or earns, and how much demand it meets."""
    settings, outcomes = study.settings, plan["scenarios"]
    unit, name = objective_unit(study, plan), objective_name(plan)
    uncertain = len(outcomes) > 1
    horizon = counted(settings.periods, "period")
    if settings.period_days:
        days = f"{settings.period_days:g} {'day' if settings.period_days == 1 else 'days'}"
        horizon = days if settings.periods == 1 else f"{horizon} of {days}"
    kind = "risk-adjusted " if settings.risk.weight else "expected " if uncertain else ""
    text = f"Over {horizon}, the plan's {kind}{name} is {amount(plan.objective, unit)}"
    if plan.sense == "max" and plan.objective < 0:
        text += ", which is a loss"
    text += "."
    if plan["service"]["demand"].sum() > 0:
        met = plan.kpis.get("fill_rate") or fill_rate(study, plan["service"])
        text += f" It meets {percent(met)} of demand{' on average' if uncertain else ''}."
    if uncertain and plan.measure == "money":
        worst = outcomes["objective"].max() if plan.sense == "min" else outcomes["objective"].min()
        text += f" In the worst of the {len(outcomes):,} scenarios that it was made for,"
        text += f" {name} is {amount(worst, unit)}."
    return text


def proof(study: Study, plan: Plan) -> str:
    """How much better any other plan could be."""
    early = "The search stopped before it reached the gap asked for. " if plan.status == "feasible" else ""
    if plan.bound is None:
        return "There is no proof of how close this plan is to the best one: a better plan may exist."
    if plan.gap == 0:
        return "It is proven that no plan does better on these data."
    distance = amount(abs(plan.objective - plan.bound), objective_unit(study, plan))
    gap = "" if plan.gap is None else f" (a gap of {percent(plan.gap)})"
    return f"{early}It is proven that no plan beats this one by more than {distance} on these data{gap}."


def kpi_tiles(plan: Plan) -> Iterator[tuple[str, str, str]]:
    """Each KPI's name, figure and unit. Those named like `fill_rate: North` are for a model's own charts."""
    for name, value, unit in plan["kpis"][["name", "value", "unit"]].itertuples(index=False):
        if pd.isna(value) or ":" in name:
            continue
        if unit == "share":
            yield title(name), percent(value), ""
        else:
            figure, _, rest = amount(value, "" if pd.isna(unit) else _after_figure(unit)).partition(" ")
            yield title(name.removesuffix(f"_{unit}")), figure, rest
