"""The `evaluate` flow: test a run's design on scenarios that it was not made for."""

from collections.abc import Sequence

from prefect import flow

from provender.core.home import Home
from provender.flows import analysis_steps, common, status
from provender.tasks.analyses.steps import EvaluationOptions, StoredAnalysis, evaluate_step
from provender.tasks.ingest import parse_overrides

test_design = common.step("evaluate", evaluate_step)


@flow(name="evaluate", flow_run_name="evaluate {run}", persist_result=False)
@status.record_failure()
def evaluate(
    run: str = "latest",
    count: int = 0,
    seed: int = -1,
    scenarios: str = "",
    replays: int = -1,
    information: bool = False,
    replications: int = 0,
    settings: Sequence[str] = (),
) -> StoredAnalysis:
    """Fix a run's design, test it on fresh or given scenarios, and publish how it does.

    Args:
        run: A run's id, or "latest".
        count: How many fresh scenarios to draw. 0 means 200, or all if the generator can list them.
        seed: Their seed. -1 means the study's own; the scenarios are fresh all the same.
        scenarios: A folder of scenario tables, inside the studies folder, to test on instead.
        replays: How many scenarios to replay without foresight. -1 means 20, where the model can.
        information: Also find the value of the stochastic solution and of perfect information.
        replications: How many fresh samples to solve, to estimate the sampling gap.
        settings: Changes to the solver's limits or the generator, each as KEY=VALUE.
    """
    request = analysis_steps.parse_scenario_request(count, seed, scenarios)
    extras = EvaluationOptions(None if replays == -1 else replays, information, replications)
    overrides = parse_overrides(settings)
    return analysis_steps.publish_analysis(
        test_design(Home.at(), run, request, extras, overrides, analysis_steps.analysis_listener())
    )
