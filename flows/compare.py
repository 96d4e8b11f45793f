"""The `compare` flow: runs, or a study's alternative designs, side by side on the same scenarios."""

from collections.abc import Sequence

from prefect import flow

from provender.core.errors import Issue, StudyError
from provender.core.home import Home
from provender.core.study import BASE
from provender.flows import analysis_steps, common, status
from provender.tasks.analyses.alternatives import TODAY
from provender.tasks.analyses.steps import StoredAnalysis, compare_step, designs_step
from provender.tasks.ingest import parse_overrides, variant_names

compare_runs = common.step("compare", compare_step)
compare_designs = common.step("solve and compare", designs_step)


@flow(name="compare", persist_result=False)
@status.record_failure()
def compare(
    runs: Sequence[str] = (),
    study: str = "",
    today: bool = False,
    designs: bool = False,
    count: int = 0,
    seed: int = -1,
    scenarios: str = "",
    settings: Sequence[str] = (),
) -> StoredAnalysis:
    """Compare designs on the same scenarios: sites, cost lines and service, with paired intervals.

    Args:
        runs: Two or more run ids. The first is the baseline.
        study: Instead of runs, a study to solve for `today`, `designs` or both.
        today: Compare today's network with the optimised one.
        designs: Compare ignoring risk, avoiding it, and each resilience strategy.
        count: How many fresh scenarios to draw. 0 means 200, or all if the generator can list them.
        seed: Their seed. -1 means the study's own; the scenarios are fresh all the same.
        scenarios: A folder of scenario tables, inside the studies folder, to test on instead.
        settings: Changes, each as KEY=VALUE. For runs, only to the solver's limits or the generator.
    """
    if bool(study) != (today or designs) or (study and runs):
        raise StudyError(
            Issue("these do not go together", "Give runs; or a study with today, designs or both.")
        )
    home = Home.at()
    request = analysis_steps.parse_scenario_request(count, seed, scenarios)
    overrides = parse_overrides(settings)
    listener = analysis_steps.analysis_listener()
    if study:
        folder = common.study_folder(study)
        for variant in {BASE, TODAY} & set(variant_names(folder)):
            common.refuse_from_the_ui(folder, variant, [overrides])
        return analysis_steps.publish_analysis(
            compare_designs(home, folder, designs, today, request, overrides, listener)
        )
    return analysis_steps.publish_analysis(compare_runs(home, list(runs), request, overrides, listener))
