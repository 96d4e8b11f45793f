"""The test that ends a run: what its design is worth on scenarios that it has not seen, within a budget."""

import time
from dataclasses import asdict, dataclass, replace
from math import ceil
from typing import Any

import pandas as pd

from provender.core.errors import NoPlanError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.trial import trial
from provender.core.wording import percent
from provender.models.analysis.outcomes import cost_sign, price_design
from provender.models.analysis.scenario_sets import FIRST_FRESH, Draw, choose_scenarios, undisrupted
from provender.models.analysis.statistics import mean, risk_estimate
from provender.models.analysis.worker_pool import WorkerPool
from provender.models.common.shortage_places import where_short
from provender.models.common.tabulating import fill_rate
from provender.models.registry import get_model
from provender.models.scenarios.build import find_generator

MIN_COUNT = 30
MAX_COUNT = 2000
MIN_IN_TAIL = 3
PILOT_SHARE = 0.15  # of the budget, for timing the scenarios
FIRST_PILOT = 3 * FIRST_FRESH  # those that are timed are never counted, so their speed cannot pick them
SHORTAGE_TOLERANCE = 1e-9  # of demand: a smaller shortage is rounding
AGREEMENT = 0.01  # of the objective: a smaller difference is not worth more scenarios


@dataclass(frozen=True)
class OutOfSampleResult:
    """Each field is a column of `runs`, named test_FIELD."""

    objective: float | None = None
    low: float | None = None
    high: float | None = None
    count: int | None = None
    foresight: bool | None = None
    fill_rate: float | None = None
    note: str | None = None
    shortage: float | None = None
    short_share: float | None = None
    short_at: str | None = None
    worst: float | None = None

    def columns(self) -> dict[str, Any]:
        return {f"test_{name}": value for name, value in asdict(self).items()}


def with_service(
    tested: OutOfSampleResult, study: Study, figures: pd.DataFrame, short_at: str | None = None
) -> OutOfSampleResult:
    """The test with what its scenarios lack, and the worst of them. `figures` has a row for each."""
    likely = figures[figures["probability"] > 0]
    probability = likely["probability"]
    is_short = likely["fill_rate"] < 1 - SHORTAGE_TOLERANCE
    sign = cost_sign(study)
    return replace(
        tested,
        fill_rate=mean(likely["fill_rate"], probability, sampled=False).value,
        shortage=mean(likely["shortage"].where(is_short, 0.0), probability, sampled=False).value,
        short_share=mean(is_short, probability, sampled=False).value,
        short_at=short_at if is_short.any() else None,
        worst=float(sign * (sign * likely["objective"]).max()),
    )


def untested(why: str) -> OutOfSampleResult:
    return OutOfSampleResult(note=f"{why} The planned figure may flatter the design.")


def evaluate_out_of_sample(study: Study, plan: Plan, seconds: float, pool: WorkerPool) -> OutOfSampleResult:
    """The count is fixed first and no scenario is dropped: stopping on the clock would favour easy ones."""
    model = get_model(study.settings.model)
    settings = study.settings
    generator, options = find_generator(settings, model)
    foresight = model.foresees(study)
    listed = generator.enumerate(study)
    if listed and len(listed["scenarios"]) == len(plan["scenarios"]):
        note = "The plan was made for every scenario that the generator can give, so its figure is exact."
        value = plan.objective
        met = fill_rate(study, plan["service"])
        return OutOfSampleResult(value, value, value, len(plan["scenarios"]), foresight, met, note)
    least = max(MIN_COUNT, ceil(MIN_IN_TAIL / (1 - settings.risk.level) - 1e-9) * bool(settings.risk.weight))
    study = trial(study, keeps_first_period=True)
    deadline = time.monotonic() + seconds
    pilot = Draw(undisrupted(study), options.seed, range(0), 1.0)
    # Where scenarios share decisions the plan has no foresight, so nor should its test.
    for replay in (True, False) if model.joins_scenarios and model.can_replay else (False,):
        count = settings.evaluation.count or _count_affordable(study, plan, pilot, replay, deadline, pool)
        if count >= least:
            return _evaluate_sample(study, plan, count, replay, foresight and not replay, pool)
    within = "evaluation.count" if settings.evaluation.count else f"the {seconds:.3g} s of evaluation.seconds"
    return untested(f"A test takes {least:,} fresh scenarios, which {within} did not allow.")


def _count_affordable(
    study: Study, plan: Plan, pilot: Draw, replay: bool, deadline: float, pool: WorkerPool
) -> int:
    """How many scenarios fit before the deadline, judged by ever larger batches of others."""
    started = time.monotonic()
    first = FIRST_PILOT
    size = 1
    allowed = PILOT_SHARE * (deadline - started)
    hurried = study.with_settings({"solver.time_limit": min(study.settings.solver.time_limit, 2 * allowed)})
    while allowed > 0:
        starts = range(first, first + size * pool.width, size)
        began = time.monotonic()
        try:
            price_design(
                hurried, plan, [replace(pilot, numbers=range(n, n + size)) for n in starts], pool, "", replay
            )
        except NoPlanError:
            return 0
        now = time.monotonic()
        count = int((deadline - now) / max(now - began, 1e-6) * size * pool.width)
        if count >= MAX_COUNT or (now - started) + 2 * (now - began) > allowed * (1 + (size == 1)):
            return min(count, MAX_COUNT)
        first = starts.stop
        size = 4 * size
    return 0


def _evaluate_sample(
    study: Study, plan: Plan, count: int, replay: bool, foresight: bool, pool: WorkerPool
) -> OutOfSampleResult:
    found = price_design(study, plan, choose_scenarios(study, count).parts(), pool, "testing", replay)
    figures = found.figures
    sign = cost_sign(study)
    cost, *ends = risk_estimate(sign * figures["objective"].to_numpy(float), study.settings.risk)
    value = sign * cost
    low, high = sorted(sign * end for end in ends)
    notes = []
    if broken := (~figures["floors_met"]).mean():
        notes.append(f"A hard floor fails in {percent(broken)} of them; those count with the floor lifted.")
    size = abs(plan.objective - plan.constant)
    apart = abs(plan.objective - value) > max(AGREEMENT, study.settings.solver.gap) * size
    if foresight and get_model(study.settings.model).joins_scenarios:
        notes.append(
            "The plan has no foresight, so this test flatters it. For a replay, raise evaluation.seconds."
        )
        apart &= sign * value > sign * plan.objective  # foresight alone explains a better figure
    if apart and not low <= plan.objective <= high:
        setting = "reduce_to" if study.settings.scenarios.get("reduce_to") else "count"
        notes.append(
            f"The planned figure lies outside that interval: quote the tested one, and plan with more"
            f" scenarios (scenarios.{setting})."
        )
    tested = OutOfSampleResult(value, low, high, count, foresight, note=" ".join(notes) or None)
    return with_service(tested, study, figures, where_short(found.service["shortage"]))
