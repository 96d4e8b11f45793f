"""The pipeline and the analyses as functions for notebooks. They start no Prefect server and publish nothing.

An analysis's result tables are DataFrames: `analysis["stress_tests"]`. Its `on_progress` is called with what
is being done, how many pieces are finished and how many there are.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.plan import Plan
from provender.core.product_units import tabulate_products
from provender.core.results import FORECAST_ACCURACY, FORECASTS, ORDERS, PERIODS, PRODUCTS
from provender.core.study import Study
from provender.models.analysis.cost_to_serve import COST_TO_SERVE, cost_to_serve
from provender.models.analysis.evaluate import EvaluationOptions
from provender.models.analysis.labels import labelled
from provender.models.analysis.results import Analysis
from provender.models.analysis.worker_pool import Listener
from provender.models.solvers.control import Progress
from provender.tasks import solve as solving
from provender.tasks.analyses import in_memory
from provender.tasks.analyses.inputs import ScenarioRequest, apply_overrides
from provender.tasks.analyses.sweep_points import SweepRequest, run_sweep
from provender.tasks.audit import audit
from provender.tasks.examples import find_study
from provender.tasks.plausibility import review
from provender.tasks.prepare import prepare

RECORDS_IN_PLAN = (PERIODS.name, ORDERS.name, FORECASTS.name, FORECAST_ACCURACY.name)


def load_study(
    study: str | Path,
    variant: str | None = None,
    settings: Mapping[str, Any] | None = None,
    home: str | Path | None = None,
) -> Study:
    """Read, validate and derive a study, and make its scenarios. Raises StudyError with every problem found.

    `study` is a folder or a bundled example's name, and `settings` overrides study.yaml by dotted name.
    `home` is used only to cache sources that are URLs.
    """
    return prepare(study, variant, settings, Home.at(home))


def solve(study: Study, on_progress: Callable[[Progress], None] | None = None) -> Plan:
    """An audited plan, whose result tables are DataFrames: `plan["design"]`. Raises NoPlanError."""
    plan = labelled(study, solving.solve(study, on_progress))
    audit(study, plan)
    tables = {**plan.tables, COST_TO_SERVE.name: cost_to_serve(study, plan)}
    tables[PRODUCTS.name] = tabulate_products(study)
    tables |= {name: study.records[name] for name in RECORDS_IN_PLAN if name in study.records}
    return replace(plan, tables=tables, issues=review(study, plan))


def evaluate(
    study: Study,
    plan: Plan,
    *,
    count: int | None = None,
    seed: int | None = None,
    scenarios: str | Path | None = None,
    replays: int | None = None,
    information: bool = False,
    replications: int = 0,
    settings: Mapping[str, Any] | None = None,
    on_progress: Listener | None = None,
) -> Analysis:
    """Test a plan's design on `count` fresh scenarios, or on the tables in the folder `scenarios`.

    `replays` of them are also run without foresight. `information` adds the value of the stochastic solution
    and of perfect information, and `replications` the sampling gap.
    """
    request = _scenario_request(count, seed, scenarios)
    extras = EvaluationOptions(replays, information, replications)
    return in_memory.run_evaluation(
        apply_overrides(study, settings or {}, request), plan, request, extras, on_progress
    )


def stress(
    study: Study,
    plan: Plan,
    *,
    start: int | None = None,
    recovery: int | None = None,
    settings: Mapping[str, Any] | None = None,
    on_progress: Listener | None = None,
) -> Analysis:
    """Stop each site in use, and each region, for `recovery` periods from period `start`."""
    return in_memory.run_stress(apply_overrides(study, settings or {}), plan, start, recovery, on_progress)


def compare(
    what: Mapping[str, tuple[Study, Plan]] | str | Path,
    *,
    today: bool = False,
    designs: bool = False,
    count: int | None = None,
    seed: int | None = None,
    scenarios: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    on_progress: Listener | None = None,
) -> Analysis:
    """Compare named (study, plan) pairs with the first, on the same scenarios.

    Or give a study's folder or name, and have it solved for `today`'s network, the risk `designs`, or both.
    """
    request = _scenario_request(count, seed, scenarios)
    overrides = dict(settings or {})
    if isinstance(what, Mapping) == (today or designs):
        raise StudyError(
            Issue("it is not clear what to compare", "Give plans; or a study with today or designs.")
        )
    if isinstance(what, Mapping):
        runs = {
            name: (apply_overrides(study, overrides, request), plan) for name, (study, plan) in what.items()
        }
        return in_memory.run_comparison(runs, request, on_progress)
    return in_memory.run_designs(
        find_study(what), overrides, designs, today, request, Home.at(), on_progress
    )[0]


def sweep(
    study: str | Path,
    name: str | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    one_at_a_time: bool = False,
    test_on: int | None = None,
    variant: str | None = None,
    settings: Mapping[str, Any] | None = None,
    home: str | Path | None = None,
    on_progress: Listener | None = None,
) -> Analysis:
    """Solve a study at each point of its ready sweep `name`, or of the factors in `vary`.

    With `home`, each point is saved there as it ends, and the same call later reuses it.
    """
    request = SweepRequest(
        find_study(study), name, vary or {}, one_at_a_time, test_on, variant, dict(settings or {})
    )
    return run_sweep(request, Home.at(home), on_progress, save=home is not None)[0]


def backtest(
    study: Study | str | Path,
    periods: int | None = None,
    *,
    policies: Sequence[str] | None = None,
    variant: str | None = None,
    settings: Mapping[str, Any] | None = None,
    home: str | Path | None = None,
    on_progress: Listener | None = None,
) -> Analysis:
    """Plan each of so many periods from the study's start, on what was known then, and meet the real sales.

    `policies` are any of plan, no_buffer, naive and foresight. A study that is loaded already takes no
    `variant`, and only the solver's `settings`.
    """
    if not isinstance(study, Study):
        study = load_study(study, variant, settings, home)
    elif variant not in (None, study.variant):
        raise StudyError(
            Issue("this study is loaded already", "Give the variant to load_study.", value=variant)
        )
    else:
        study = apply_overrides(study, settings or {})
    return in_memory.run_backtest(study, periods, policies, on_progress)


def _scenario_request(count: int | None, seed: int | None, scenarios: str | Path | None) -> ScenarioRequest:
    return ScenarioRequest(count, seed, None if scenarios is None else Path(scenarios).expanduser())
