"""The `stress` flow: what is lost when each site or region of a run's design stops."""

from collections.abc import Sequence

from prefect import flow

from provender.core.home import Home
from provender.flows import analysis_steps, common, status
from provender.tasks.analyses.steps import StoredAnalysis, stress_step
from provender.tasks.ingest import parse_overrides

stop_each = common.step("stress", stress_step)


@flow(name="stress", flow_run_name="stress {run}", persist_result=False)
@status.record_failure()
def stress(
    run: str = "latest", start: int = 0, recovery: int = 0, settings: Sequence[str] = ()
) -> StoredAnalysis:
    """Take out each open site and each region in turn, and rank them by what is lost.

    Args:
        run: A run's id, or "latest".
        start: The outage's first period. 0 means mid-horizon where the model can replay, or else the first.
        recovery: How many periods it lasts. 0 means a sixth of the horizon.
        settings: Changes to the solver's limits, each as KEY=VALUE, such as solver.time_limit=30.
    """
    overrides = parse_overrides(settings)
    return analysis_steps.publish_analysis(
        stop_each(
            Home.at(), run, start or None, recovery or None, overrides, analysis_steps.analysis_listener()
        )
    )
