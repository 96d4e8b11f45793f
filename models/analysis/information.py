"""What planning for uncertainty is worth, what foresight would be worth, and what a small sample costs.

Everything here is worked out in costs, so that lower is better. NaN stands for a bound that is not proven.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import BASE, Study
from provender.core.wildcards import resolve_wildcards
from provender.models.analysis.outcomes import cost_sign, price_design, price_part
from provender.models.analysis.scenario_sets import (
    FIRST_FRESH,
    Draw,
    ScenarioSet,
    scenario_tables,
    select_scenarios,
    strip_records,
    undisrupted,
    with_scenarios,
)
from provender.models.analysis.statistics import CONFIDENCE, margin, risk_measure
from provender.models.analysis.worker_pool import WorkerPool, fresh_control
from provender.models.base import Tables
from provender.models.registry import get_model
from provender.models.scenarios.generator import ScenarioTables

Row = dict[str, Any]


class Bracket(NamedTuple):
    """A cost that some plan reaches, and a bound that none beats."""

    cost: float
    bound: float


def value_of_information(study: Study, plan: Plan, pool: WorkerPool) -> list[Row]:
    """The three designs of stochastic programming on the plan's own scenarios, and the steps between them."""
    sign = cost_sign(study)
    count = len(study["scenarios"])
    own = _bracket(plan, sign)
    informed = _perfect_information(study, plan, pool)
    average, why_not = _mean_value_design(study, pool)
    rows = [
        _objective("stochastic_design", own, sign),
        _objective("perfect_information", informed, sign),
        _saving("value_of_perfect_information", own, informed),
    ]
    if average is None:
        rows += [
            {"name": name, "note": why_not} for name in ("mean_value_design", "value_of_stochastic_solution")
        ]
    else:
        rows += [
            _objective("mean_value_design", average, sign),
            _saving("value_of_stochastic_solution", average, own),
        ]
    return [{"unit": "{currency}", "scenario_count": count, **row} for row in rows]


def _objective(name: str, found: Bracket, sign: int) -> Row:
    low, high = (found.bound, found.cost) if sign == 1 else (-found.cost, -found.bound)
    return {"name": name, "value": sign * found.cost, "low": low, "high": high, "range_kind": "proven"}


def _saving(name: str, worse: Bracket, better: Bracket) -> Row:
    """At their optima `better` is never the dearer, so the saving is at least zero."""
    low = np.fmax(0.0, worse.bound - better.cost)
    high = np.maximum(0.0, worse.cost - better.bound)
    value = np.fmin(max(low, worse.cost - better.cost), high)
    return {"name": name, "value": value, "low": low, "high": high, "range_kind": "proven"}


def _bracket(plan: Plan, sign: int) -> Bracket:
    return Bracket(sign * plan.objective, np.nan if plan.bound is None else sign * plan.bound)


def _best(tables: ScenarioTables, study: Study) -> Bracket:
    """The best design for these scenarios alone."""
    plan = _solve(with_scenarios(study, tables))
    return Bracket(np.inf, np.nan) if isinstance(plan, NoPlanError) else _bracket(plan, cost_sign(study))


def _perfect_information(study: Study, plan: Plan, pool: WorkerPool) -> Bracket:
    tables = scenario_tables(study)
    scenarios = plan["scenarios"]
    alone = [select_scenarios(tables, [name]) for name in scenarios["scenario"]]
    found = pd.DataFrame(pool.map("perfect information", _best, alone, strip_records(study)))
    # A solve that stopped early may not have matched the plan's own design, which is open to it too.
    costs = np.minimum(found["cost"], cost_sign(study) * scenarios["objective"].to_numpy())
    return Bracket(
        *(
            risk_measure(each, scenarios["probability"], study.settings.risk)
            for each in (costs, found["bound"])
        )
    )


def _solve(study: Study) -> Plan | NoPlanError:
    try:
        return get_model(study.settings.model).solve(study, fresh_control(study))
    except NoPlanError as error:
        return error


def _mean_value_design(study: Study, pool: WorkerPool) -> tuple[Bracket | None, str]:
    (plan,) = pool.map("mean-value design", _solve, [with_scenarios(study, mean_scenario(study))])
    if isinstance(plan, NoPlanError):
        return None, f"{plan.status}: the mean scenario has no plan"
    model = get_model(study.settings.model)
    if model.joins_scenarios:  # with each scenario on its own, that design would gain foresight too
        try:
            tested = model.operate_jointly(study, plan.tables, fresh_control(study))
        except NoPlanError as error:
            return None, f"{error.status}: the mean-value design has no plan for the study's scenarios"
        return _bracket(tested, cost_sign(study)), ""
    found = price_design(
        study, plan, ScenarioSet("own", scenario_tables(study)).parts(), pool, "testing that design"
    )
    figures = found.figures
    risk = study.settings.risk
    if failed := int((~figures["floors_met"]).sum()):
        return (
            None,
            f"infeasible: the mean-value design breaks a hard floor in {failed} of {len(figures)} scenarios",
        )
    cost = risk_measure(cost_sign(study) * figures["objective"], figures["probability"], risk)
    # No scenario counts for more than this multiple of its probability.
    heaviest = 1 - risk.weight + risk.weight / (1 - risk.level)
    return Bracket(cost, cost - heaviest * found.slack), ""


def mean_scenario(study: Study) -> ScenarioTables:
    """One scenario in which each loss, delay and demand is at its mean."""
    probability = study["scenarios"].set_index("scenario")["probability"]
    tables = {"scenarios": pd.DataFrame({"scenario": [BASE], "probability": [1.0]})}
    for name in scenario_tables(study).keys() - tables.keys():
        declaration = study.declarations[name]
        rows = _filled(
            resolve_wildcards(name, study[name], declaration.key, _every(study, name)), declaration.key
        )
        key = [column for column in declaration.key if column != "scenario"]
        numbers = [c for c in declaration.columns if c.kind in ("number", "integer") and c.name not in key]
        values = rows.set_index(key)[[column.name for column in numbers]].astype(float)
        usual = values.groupby(key).first() * 0.0
        if name == "scenario_demand":
            usual = usual.add(
                _filled(study.resolved("demand"), key).set_index(key)[["quantity"]], fill_value=0.0
            )
        weights = probability.reindex(rows["scenario"]).to_numpy()
        shifts = (values - usual.reindex(values.index).to_numpy()).mul(weights, axis=0).groupby(key).sum()
        means = usual.add(shifts, fill_value=0.0).loc[shifts.index]  # the others stay as they are
        for column in numbers:
            means[column.name] = means[column.name].clip(column.minimum, column.maximum)
        whole = {column.name: 0 for column in numbers if column.kind == "integer"}
        tables[name] = means.round(whole).reset_index().replace("", None).assign(scenario=BASE)
    return tables


def _every(study: Study, table: str) -> dict[str, list[Any]]:
    return {name: study.every(table, name) for name in ("scenario", *study.declarations[table].wildcards)}


def _filled(rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """A blank in a key, such as the product of an outage that takes a whole site, must match its like."""
    return rows.fillna({name: "" for name in key if rows[name].dtype == "str"})


def sampling_gap(study: Study, plan: Plan, replications: int, seed: int, pool: WorkerPool) -> Row:
    """How much better, on average, the best design for all scenarios may be (Mak, Morton and Wood, 1999).

    Each replication solves a fresh sample and prices the plan on it. A design made for a sample flatters
    itself there, so the estimate errs on the high side.
    """
    size = max(2, len(study["scenarios"]))
    row = {"name": "sampling_gap", "unit": "{currency}", "scenario_count": replications * size}
    if study.settings.risk.weight:
        return row | {"note": "the estimate holds only for a risk-neutral objective"}
    first = Draw(undisrupted(study), seed, range(0), 1 / size)
    starts = range(2 * FIRST_FRESH, 2 * FIRST_FRESH + replications * size, size)
    samples = [replace(first, numbers=range(start, start + size)) for start in starts]
    found = pd.DataFrame(pool.map("replications", _replicate, samples, strip_records(study), plan.tables))
    if not found["floors_met"].all():
        return row | {"note": "infeasible: the design breaks a hard floor in some fresh scenarios"}
    reached = (found["own"] - found["cost"]).clip(lower=0)
    possible = (found["own"] - found["bound"]).clip(lower=0)
    high = possible.mean(skipna=False) + margin(possible, CONFIDENCE)
    note = f"{replications} replications of {size} scenarios; the upper end includes the solver's own gap"
    return row | {"value": reached.mean(), "low": 0.0, "high": high, "range_kind": "confidence", "note": note}


def _replicate(sample: Draw, study: Study, design: Tables) -> Row:
    tables = sample.tables()
    figures = price_part(tables, study, design).figures
    own = cost_sign(study) * figures["objective"].mean()
    return {"own": own, "floors_met": figures["floors_met"].all(), **_best(tables, study)._asdict()}
