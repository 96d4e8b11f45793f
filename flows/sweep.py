"""The `sweep` flow: solve a study at many settings, and publish a row for each."""

from collections.abc import Sequence
from dataclasses import replace

from prefect import flow

from provender.core.home import Home
from provender.flows import analysis_steps, common, status
from provender.tasks.analyses.steps import StoredAnalysis, sweep_step
from provender.tasks.analyses.sweep_points import SweepRequest, parse_factors
from provender.tasks.ingest import read_settings

solve_points = common.step("sweep", sweep_step)


@flow(name="sweep", flow_run_name="sweep {study} {name}", persist_result=False)
@status.record_failure()
def sweep(
    study: str = "epidemic",
    name: str = "",
    vary: Sequence[str] = (),
    one_at_a_time: bool = False,
    test_on: int = -1,
    variant: str = "base",
    settings: Sequence[str] = (),
) -> StoredAnalysis:
    """Vary settings or scale columns, and solve each point. Run it again to resume after an interruption.

    Args:
        study: A study in the studies folder, or a bundled example.
        name: A ready sweep in the study's study.yaml.
        vary: Instead of a name, factors as KEY=A,B,C, such as scale.demand.quantity=0.8,1,1.2.
        one_at_a_time: Vary each factor alone, not on a grid.
        test_on: Test each design on this many fresh scenarios. 0 means none, and -1 as the ready sweep says.
        variant: A what-if named in study.yaml. "base" is the study itself.
        settings: Changes at every point, each as KEY=VALUE.
    """
    folder = common.study_folder(study)
    request = SweepRequest(
        folder,
        name or None,
        parse_factors(vary),
        one_at_a_time,
        None if test_on == -1 else test_on,
        variant,
        common.allowed_overrides(folder, variant, settings),
    )
    as_written = (
        replace(request, overrides={}).changes() if name in read_settings(folder, variant)[0].sweeps else []
    )
    common.refuse_from_the_ui(folder, variant, request.changes(), as_written)
    return analysis_steps.publish_analysis(
        solve_points(Home.at(), request, analysis_steps.analysis_listener())
    )
