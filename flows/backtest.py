"""The `backtest` flow: what a study's plans would have done on its own past sales."""

from collections.abc import Sequence

from prefect import flow

from provender.core.home import Home
from provender.flows import analysis_steps, common, status
from provender.tasks.analyses.steps import StoredAnalysis, backtest_step

plan_the_past = common.step("backtest", backtest_step)


@flow(name="backtest", flow_run_name="backtest {study}", persist_result=False)
@status.record_failure()
def backtest(
    study: str = "bakery",
    periods: int = 0,
    policies: Sequence[str] = (),
    variant: str = "base",
    settings: Sequence[str] = (),
) -> StoredAnalysis:
    """Plan each period of the past from what was known then, and meet its real sales.

    Args:
        study: A study in the studies folder, or a bundled example. Its history must run on past its start.
        periods: How many periods to play, from the study's start. 0 means all that the history covers.
        policies: Any of plan, no_buffer, naive and foresight. None means all four.
        variant: A what-if named in study.yaml. "base" is the study itself.
        settings: Changes to the study, each as KEY=VALUE, such as start=2026-11-02.
    """
    folder = common.study_folder(study)
    overrides = common.allowed_overrides(folder, variant, settings)
    listener = analysis_steps.analysis_listener()
    return analysis_steps.publish_analysis(
        plan_the_past(Home.at(), folder, variant, overrides, periods or None, policies, listener)
    )
