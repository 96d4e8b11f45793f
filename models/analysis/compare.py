"""Designs side by side on the same scenarios."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import TIE, amount, listed
from provender.models.analysis.outcomes import (
    Outcomes,
    cost_sign,
    price_design,
    read_outcomes,
    tail,
    working_sites,
)
from provender.models.analysis.results import COMPARISON_SITES, COMPARISONS
from provender.models.analysis.scenario_sets import ScenarioSet
from provender.models.analysis.statistics import mean
from provender.models.analysis.worker_pool import SERIAL, WorkerPool
from provender.models.base import Tables
from provender.models.registry import get_model

Runs = Mapping[str, tuple[Study, Plan]]

MAX_REPLAYS = 50  # of fresh scenarios, for each design
MAX_NAMED = 4
UNITS = {"objective": "{currency}", "fill_rate": "share", "shortage": "{quantity}", "freshness": "periods"}


def scenario_source(runs: Runs) -> Study:
    """The study whose scenarios all designs face: the first that knows every site in use."""
    if len(runs) < 2:
        raise StudyError(Issue("a comparison needs at least two different runs", "Name another."))
    studies = [study for study, _ in runs.values()]
    for setting in ("model", "periods", "period_days", "units"):
        if len({str(getattr(study.settings, setting)) for study in studies}) > 1:
            raise StudyError(
                Issue(f"the runs differ in {setting}", "Compare runs of one study and its variants.")
            )
    if len({cost_sign(study) for study in studies}) > 1:
        problem = "one run minimises cost and another maximises profit"
        raise StudyError(Issue(problem, "Give prices in all of them, or in none."))
    if not get_model(studies[0].settings.model).stochastic:
        return studies[0]
    used = {site for _, plan in runs.values() for site in working_sites(plan.tables)}
    for study in studies:
        if used <= set(study["sites"]["site"]):
            return study
    problem = (
        "no run's study has all the sites that the designs use, so its scenarios would spare some of them"
    )
    raise StudyError(
        Issue(problem, "List every site in each study, with status closed where it is not wanted.")
    )


def compare(runs: Runs, scenario_set: ScenarioSet, pool: WorkerPool = SERIAL) -> Tables:
    """The tables `comparisons` and `comparison_sites`. The first run is the baseline.

    Each design is run under its own study's rules and costs.
    """
    found = {name: _tested(name, *run, scenario_set, pool) for name, run in runs.items()}
    baseline = next(iter(runs))
    source = scenario_source(runs)
    categories = list(dict.fromkeys(name for each in found.values() for name in each.costs))
    rows = [
        {"design": name, "baseline": baseline, "scenario_count": len(scenario_set), **row}
        for name, (study, plan) in runs.items()
        for row in (
            *_figures(found[name], found[baseline], categories, scenario_set, source),
            _demand(name, runs, found, scenario_set),
            *_own_figures(study, plan, runs[baseline][1]),
        )
    ]
    if get_model(source.settings.model).joins_scenarios and not scenario_set.calm:
        rows += _replayed(runs, scenario_set, pool)
    table = COMPARISONS.frame(rows)
    table.loc[table["design"] == baseline, ["difference", "low", "high"]] = None
    return {
        COMPARISONS.name: table.assign(unit=table["unit"].map(source.settings.unit)),
        COMPARISON_SITES.name: COMPARISON_SITES.frame(_site_changes(runs)),
    }


def _tested(name: str, study: Study, plan: Plan, scenario_set: ScenarioSet, pool: WorkerPool) -> Outcomes:
    if get_model(study.settings.model).stochastic:
        return price_design(study, plan, scenario_set.parts(), pool, f"testing {name}")
    # Solving a deterministic plan again could only lose the trade-off that its method chose.
    return read_outcomes(study, plan, plan.tables, study["scenarios"].set_index("scenario")["probability"])


def _replayed(runs: Runs, scenario_set: ScenarioSet, pool: WorkerPool) -> Iterator[dict[str, Any]]:
    """With foresight a design can stock up just in time, which hides what its reserves are worth."""
    parts = scenario_set.parts(MAX_REPLAYS if scenario_set.basis == "fresh" else None)
    baseline = next(iter(runs))
    found = {
        name: price_design(*run, parts, pool, f"replaying {name}", replay=True) for name, run in runs.items()
    }
    for name, own in found.items():
        about = {"design": name, "baseline": baseline, "scenario_count": len(own.figures), "kind": "kpi"}
        for figure in ("objective", "fill_rate"):
            paired = _paired(own.figures[figure], found[baseline].figures[figure], own, scenario_set)
            yield {**about, "name": f"replay_{figure}", "unit": UNITS[figure], **paired}


def _paired(values: pd.Series, others: pd.Series, own: Outcomes, scenario_set: ScenarioSet) -> dict[str, Any]:
    """The mean of a design's values, and of their differences from the baseline's."""
    probability = own.figures["probability"]
    difference, low, high = mean(
        values.astype(float) - others.astype(float), probability, scenario_set.sampled
    )
    value = mean(values, probability, sampled=False).value
    return {"value": value, "difference": difference, "low": low, "high": high}


def _figures(
    own: Outcomes, baseline: Outcomes, categories: list[str], scenario_set: ScenarioSet, source: Study
) -> Iterator[dict[str, Any]]:
    def row(kind: str, name: str, values: pd.Series, others: pd.Series, unit: str) -> dict[str, Any]:
        return {"kind": kind, "name": name, "unit": unit, **_paired(values, others, own, scenario_set)}

    for name, unit in UNITS.items():
        if own.figures[name].notna().any():
            note = {"note": str(scenario_set)} if name == "objective" else {}
            yield row("kpi", name, _known(own, name), _known(baseline, name), unit) | note
    if len(scenario_set) > 1:
        yield row("kpi", "hits", own.figures["hits"], baseline.figures["hits"], "hits")
        value, worst = tail(source, own.figures["objective"], own.figures["probability"])
        other, _ = tail(source, baseline.figures["objective"], own.figures["probability"])
        about = {"kind": "kpi", "name": "cvar", "unit": "{currency}", "note": worst}
        yield {**about, "value": value, "difference": value - other}
    yield row("kpi", "floors_broken", ~own.figures["floors_met"], ~baseline.figures["floors_met"], "share")
    lines, other_lines = (each.costs.reindex(columns=categories, fill_value=0.0) for each in (own, baseline))
    for name in categories:
        yield row("cost", name, lines[name], other_lines[name], "{currency}")


def _known(found: Outcomes, name: str) -> pd.Series:
    """Where nothing is demanded, there is no fill rate."""
    values = found.figures[name]
    return values * float("nan") if name == "fill_rate" and not found.figures["demand"].any() else values


def _demand(
    name: str, runs: Runs, found: Mapping[str, Outcomes], scenario_set: ScenarioSet
) -> dict[str, Any]:
    """The demand that a design faces. Its note is a warning, if the baseline faces another."""
    baseline = next(iter(runs))
    own = found[name]
    other = found[baseline]
    row: dict[str, Any] = {"kind": "kpi", "name": "demand", "unit": "{quantity}"}
    row |= _paired(own.figures["demand"], other.figures["demand"], own, scenario_set)
    after, before = own.service.align(other.service, fill_value=0.0)
    differs = ((after - before).abs() > TIE * (after + before))[["demand", "timing"]].any(axis=1)
    if not differs.any():
        return row
    unit = runs[name][0].settings.units.quantity
    totals = f"{amount(after['demand'].sum(), unit)} against {amount(before['demand'].sum(), unit)}"
    sites = after.index[differs].unique("site")
    note = f"{name} faces other demand than {baseline} at {listed(sites, MAX_NAMED)} ({totals} in all)"
    for design, rows in ((name, after), (baseline, before)):
        wanted = rows["demand"].groupby("site").sum()
        status = runs[design][0]["sites"].set_index("site")["status"]
        dropped = [site for site in sites if not wanted[site] and status.get(site) == "closed"]
        if dropped:
            whose = "its" if len(dropped) == 1 else "their"
            note += f". In {design}, closing {listed(dropped, MAX_NAMED)} dropped {whose} demand"
    return row | {"note": note}


def demand_warnings(tables: Tables) -> tuple[Issue, ...]:
    rows = tables[COMPARISONS.name]
    notes = rows.loc[(rows["kind"] == "kpi") & (rows["name"] == "demand"), "note"].dropna()
    mend = "The difference is therefore not that of the designs alone."
    return tuple(Issue(note, mend, severity="warning") for note in notes)


def _own_figures(study: Study, plan: Plan, baseline: Plan) -> Iterator[dict[str, Any]]:
    """How well the design was solved, and a deterministic plan's KPIs, such as its CO2."""
    yield {"kind": "kpi", "name": "solver_gap", "value": plan.gap, "unit": "share"}
    if not get_model(study.settings.model).stochastic:
        others = baseline["kpis"].set_index("name")["value"]
        rows = plan["kpis"][~plan["kpis"]["name"].isin([*UNITS, "demand"])]
        yield from rows.assign(kind="kpi", difference=rows["value"] - rows["name"].map(others)).to_dict(
            "records"
        )


def sizes(plan: Plan) -> dict[str, str]:
    """Each open site with its sizes in words."""
    words: dict[str, list[str]] = {}
    for site, *parts in plan["design"][["site", "product", "mode", "option"]].itertuples(index=False):
        words.setdefault(site, []).append(" ".join(part for part in parts if pd.notna(part)))
    return {site: " + ".join(sorted(filter(None, each))) or "open" for site, each in sorted(words.items())}


def _site_changes(runs: Runs) -> Iterator[dict[str, Any]]:
    designs = {name: sizes(plan) for name, (_, plan) in runs.items()}
    roles = pd.concat([plan["design"] for _, plan in runs.values()]).groupby("site")["role"].first()
    before = next(iter(designs.values()))
    for name, after in designs.items():
        for site in sorted(before.keys() | after.keys()):
            old = before.get(site)
            new = after.get(site)
            change = (
                "opened" if old is None else "closed" if new is None else "same" if old == new else "resized"
            )
            yield {
                "design": name,
                "site": site,
                "role": roles[site],
                "size": new,
                "baseline_size": old,
                "change": change,
            }
