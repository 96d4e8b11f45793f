"""Fix a plan's design and test it on scenarios that it was not made for."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.analysis.information import sampling_gap, value_of_information
from provender.models.analysis.outcomes import cost_sign, price_design, tail
from provender.models.analysis.results import EVALUATION_SCENARIOS, EVALUATIONS
from provender.models.analysis.scenario_sets import Draw, ScenarioSet, argument_error
from provender.models.analysis.statistics import Estimate, mean, percentile, risk_estimate, risk_measure
from provender.models.analysis.worker_pool import SERIAL, WorkerPool
from provender.models.base import Tables
from provender.models.registry import get_model
from provender.models.scenarios.build import find_generator

DEFAULT_REPLAYS = 20
PERCENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class EvaluationOptions:
    """What takes further solves: replays, the values of information, and the sampling gap."""

    replays: int | None = None
    information: bool = False
    replications: int = 0


def require_stochastic(study: Study) -> None:
    if not get_model(study.settings.model).stochastic:
        problem = f"{study.settings.model} is deterministic, so there are no futures to evaluate a design on"
        stress = "stress for outages, or " if "outages" in study.declarations else ""
        raise StudyError(Issue(problem, f"Use {stress}sweep for other prices and demand."))


def evaluate(
    study: Study, plan: Plan, scenario_set: ScenarioSet, extras: EvaluationOptions, pool: WorkerPool = SERIAL
) -> Tables:
    """The tables `evaluations` and `evaluation_scenarios`."""
    require_stochastic(study)
    replays = _checked_replays(study, scenario_set, extras.replays)
    seed = _replication_seed(study, scenario_set, extras.replications)
    found = price_design(study, plan, scenario_set.parts(), pool, "scenarios")
    figures = found.figures
    rows = [
        _row("planned_objective", Estimate(_planned(plan)), "{currency}", len(plan["scenarios"])),
        *_summary(study, figures, scenario_set),
        _row("pricing_tolerance", Estimate(found.slack), "{currency}", len(figures)),
    ]
    if replays:
        replayed = price_design(study, plan, scenario_set.parts(replays), pool, "replay", replay=True).figures
        figures = figures.assign(
            replay_objective=replayed["objective"],
            replay_fill_rate=replayed["fill_rate"],
            replay_misses=replayed["misses"],
        )
        rows += _foresight(study, figures.loc[replayed.index], replayed, scenario_set.sampled)
    if extras.information:
        rows += value_of_information(study, plan, pool)
    if extras.replications:
        rows.append(sampling_gap(study, plan, extras.replications, seed, pool))
    table = EVALUATIONS.frame(rows)
    return {
        EVALUATIONS.name: table.assign(unit=table["unit"].map(study.settings.unit)),
        EVALUATION_SCENARIOS.name: EVALUATION_SCENARIOS.frame(figures.reset_index()),
    }


def _checked_replays(study: Study, scenario_set: ScenarioSet, replays: int | None) -> int:
    able = get_model(study.settings.model).can_replay
    if replays is None:
        if not able or scenario_set.calm:
            return 0
        # The first few stand for the rest only if they are a random sample.
        return DEFAULT_REPLAYS if scenario_set.basis == "fresh" else len(scenario_set)
    if replays < 0:
        raise argument_error("replays", replays, "it cannot be negative", "Give 0 for no replay.")
    if replays and not able:
        raise argument_error(
            "replays", replays, f"{study.settings.model} has no replay without foresight", "Leave it out."
        )
    return replays


def _replication_seed(study: Study, scenario_set: ScenarioSet, replications: int) -> int:
    if not replications:
        return 0
    if replications > 1000:
        raise argument_error("replications", replications, "each is a whole solve", "Ask for at most 1,000.")
    if replications < 2:
        raise argument_error(
            "replications", replications, "it takes at least 2 to give an interval", "Ask for more."
        )
    if not study.settings.scenarios:
        raise argument_error(
            "replications", replications, "the study has no generator to draw from", "Leave it out."
        )
    if isinstance(scenario_set.scenarios, Draw):
        return scenario_set.scenarios.seed
    return find_generator(study.settings, get_model(study.settings.model))[1].seed


def _planned(plan: Plan) -> float:
    """The plan's mean outcome, which unlike its objective holds no risk premium."""
    return float(plan["scenarios"]["objective"] @ plan["scenarios"]["probability"])


def _row(name: str, estimate: Estimate, unit: str, count: int, note: str | None = None) -> dict[str, Any]:
    kind = None if estimate.low is None else "confidence"
    return {
        "name": name,
        **estimate._asdict(),
        "range_kind": kind,
        "unit": unit,
        "scenario_count": count,
        "note": note,
    }


def _summary(study: Study, figures: pd.DataFrame, scenario_set: ScenarioSet) -> list[dict[str, Any]]:
    objective = figures["objective"]
    probability = figures["probability"]
    count = len(figures)
    sign = cost_sign(study)
    cvar, worst = tail(study, objective, probability)
    spread = {f"percentile_{share}": percentile(objective, probability, share / 100) for share in PERCENTILES}
    spread["worst"] = sign * (sign * objective[probability > 0]).max()
    means = {
        "fill_rate": (figures["fill_rate"], "share"),
        "demand": (figures["demand"], "{quantity}"),
        "shortage": (figures["shortage"], "{quantity}"),
        "freshness": (figures["freshness"], "periods"),
        "hits": (figures["hits"], "hits"),
        "floors_broken": (~figures["floors_met"], "share"),
    }

    def estimate(name: str, values: pd.Series, unit: str) -> Estimate:
        """None of these can be under 0, nor a share above 1, though a small sample's interval may be."""
        found = mean(values, probability, scenario_set.sampled and name != "floors_broken")
        if found.low is None or found.high is None:
            return found
        return Estimate(
            found.value, max(found.low, 0.0), min(found.high, 1.0) if unit == "share" else found.high
        )

    return [
        _row(
            "mean_objective",
            mean(objective, probability, scenario_set.sampled),
            "{currency}",
            count,
            str(scenario_set),
        ),
        *_risk_adjusted(study, figures, scenario_set),
        _row("cvar", Estimate(cvar), "{currency}", count, worst),
        *(_row(name, Estimate(value), "{currency}", count) for name, value in spread.items()),
        *(
            _row(name, estimate(name, values, unit), unit, count)
            for name, (values, unit) in means.items()
            if values.notna().any()
        ),
    ]


def _risk_adjusted(study: Study, figures: pd.DataFrame, scenario_set: ScenarioSet) -> list[dict[str, Any]]:
    """The counterpart of a risk-averse plan's objective."""
    risk = study.settings.risk
    sign = cost_sign(study)
    if not risk.weight:
        return []
    costs = sign * figures["objective"]
    found = Estimate(sign * risk_measure(costs, figures["probability"], risk))
    if scenario_set.sampled and len(costs) > 2:
        low, high = sorted(sign * end for end in risk_estimate(costs.to_numpy(float), risk)[1:])
        found = found._replace(low=low, high=high)
    return [_row("risk_adjusted_objective", found, "{currency}", len(figures))]


def _foresight(
    study: Study, foreseen: pd.DataFrame, replayed: pd.DataFrame, sampled: bool
) -> list[dict[str, Any]]:
    """Replay beside foresight on the same scenarios. A price with the floors lifted is not like for like."""
    alike = foreseen["floors_met"] == replayed["floors_met"]
    worth = cost_sign(study) * (replayed["objective"] - foreseen["objective"])
    means = {
        "foresight_objective": (foreseen["objective"].where(alike), "{currency}"),
        "replay_objective": (replayed["objective"].where(alike), "{currency}"),
        "value_of_foresight": (worth.where(alike), "{currency}"),
        "foresight_fill_rate": (foreseen["fill_rate"], "share"),
        "replay_fill_rate": (replayed["fill_rate"], "share"),
        "replay_floors_broken": (~replayed["floors_met"], "share"),
    }
    return [
        _row(
            name,
            mean(values, foreseen["probability"], sampled and values.dtype != bool),
            unit,
            values.count(),
        )
        for name, (values, unit) in means.items()
    ]
