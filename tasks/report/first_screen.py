"""The top of the report. A reader who stops there should know what to do, its worth, and what it assumes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from provender.core.plan import Plan
from provender.core.product_units import weigh_table
from provender.core.sections import Brief, Section
from provender.core.settings.base import STUDY_FILE
from provender.core.study import Study
from provender.core.wording import amount, capitalised, counted, duration, leaders, listed, percent
from provender.models.common.tabulating import fill_rate
from provender.models.common.weighting import compute_expected
from provender.models.registry import get_model
from provender.models.scenarios.build import find_generator
from provender.tasks.plausibility import START
from provender.tasks.report.decision import deliveries, site_actions
from provender.tasks.report.figures import objective_name, objective_unit, proof
from provender.tasks.report.shortfall import shortfall, tested_shortfall
from provender.tasks.runs.overrides import in_words
from provender.tasks.runs.summaries import has_test, tested_lines

RunRecord = Mapping[str, Any]


def first_screen(
    study: Study, plan: Plan, run: RunRecord, brief: Brief, sections: Sequence[Section]
) -> dict[str, list[str]]:
    """Paragraphs under their labels. Of the report's `sections`, only the headlines are used."""
    parts = {
        "Check the start": [
            f"{capitalised(issue.problem)}. {issue.mend}"
            for issue in study.issues
            if (issue.file, issue.column) == (STUDY_FILE, START)
        ],
        "What to do": [
            *site_actions(study, plan),
            *brief.actions,
            *([] if has_test(run) else deliveries(study, plan)),
        ],
        "What it is worth": [*_worth(study, plan, run, brief, sections)],
        "Limits it breaks": list(brief.misses),
        "What stays short": (
            tested_shortfall(study, plan, run, brief.shortfall)
            if has_test(run)
            else shortfall(study, plan, brief.shortfall)
        ),
        "The world assumed": [" ".join([*brief.world, *_world(study, plan)]), *changed(run.get("overrides"))],
        "What it rests on": [" ".join([proof(study, plan), *_foresight(study, plan, run), *brief.caveats])],
    }
    return {label: texts for label, texts in parts.items() if texts}


def changed(overrides: str | None) -> list[str]:
    return [f"Set for this run: {in_words(json.loads(overrides))}."] if overrides else []


def _worth(
    study: Study, plan: Plan, run: RunRecord, brief: Brief, sections: Sequence[Section]
) -> Iterator[str]:
    settings = study.settings
    outcomes = plan["scenarios"]
    unit = objective_unit(study, plan)
    name = objective_name(plan)
    uncertain = len(outcomes) > 1
    kind = "risk-adjusted " if settings.risk.weight else "expected " if uncertain else ""
    horizon = duration(settings.periods, settings.period_days)
    tested = tested_lines(run, f"over {horizon}, the {kind}{name} is", unit)
    exact = run.get("test_count") == len(outcomes) and run["test_low"] == run["test_high"] == plan.objective
    has_figure = run.get("test_objective") is not None and not exact
    tested = tested[exact:]
    evaluated = [section.headline for section in sections if section.heads_evaluation]
    if has_figure:
        yield tested.pop(0)
    else:
        yield from evaluated
    planned = amount(plan.objective, unit)
    if plan.sense == "max" and plan.objective < 0:
        planned += ", which is a loss"
    own = f"On its own {counted(len(outcomes), 'scenario')} the plan gives {planned}."
    if has_figure or has_test(run):
        yield " ".join([own, *_in_the_test(study, plan, run, with_fill_rate=has_figure), *brief.worth])
    else:
        lead = [own if evaluated else f"Over {horizon}, the plan's {kind}{name} is {planned}."]
        if plan["service"]["demand"].sum() > 0:
            lead.append(_met(study, plan))
        yield " ".join(lead)  # the first paragraph is in bold
        if rest := [*_worst_planned(plan, unit), *brief.worth]:
            yield " ".join(rest)
    if has_figure:
        yield from evaluated
    if tested and (has_figure or not evaluated):
        yield tested[0]
    yield from (section.headline for section in sections if section.headline and not section.heads_evaluation)


def _in_the_test(study: Study, plan: Plan, run: RunRecord, with_fill_rate: bool) -> Iterator[str]:
    if with_fill_rate and plan["service"]["demand"].any():
        yield f"In the test it meets {percent(run['test_fill_rate'])} of demand."
    if run.get("test_worst") is not None:
        worst = amount(run["test_worst"], objective_unit(study, plan))
        yield f"The worst {objective_name(plan)} in the test is {worst}."


def _worst_planned(plan: Plan, unit: str) -> Iterator[str]:
    outcomes = plan["scenarios"].query("probability > 0")["objective"]
    if len(outcomes) < 2 or plan.measure != "money":
        return
    worst = outcomes.max() if plan.sense == "min" else outcomes.min()
    if len(leaders(outcomes)) == len(outcomes):
        yield f"Every scenario gives the same {objective_name(plan)}."
    else:
        yield f"Its worst scenario gives {amount(worst, unit)}."


def _met(study: Study, plan: Plan) -> str:
    service = weigh_table(study, plan, "service")
    met = percent(plan.kpis.get("fill_rate") or fill_rate(study, plan["service"]))
    if len(plan["scenarios"]) == 1:
        return f"It meets {met} of demand."
    # What stays short is given as a share of the whole, in which a busy scenario counts for more.
    whole = percent(
        1 - compute_expected(study, service, "shortage") / compute_expected(study, service, "demand")
    )
    return f"It meets {met} of demand on average{'' if whole == met else f', or {whole} by quantity'}."


def _world(study: Study, plan: Plan) -> Iterator[str]:
    settings = study.settings
    count = len(plan["scenarios"])
    if settings.scenarios:
        generator, options = find_generator(settings, get_model(settings.model))
        yield generator.in_words(study)
        reduced = options.reduce_to and count < options.count and not generator.enumerate(study)
        drawn = f", chosen from {options.count:,}" if reduced else ""
        yield f"The plan is made for {counted(count, 'such scenario')}{drawn}."
    elif count > 1:
        yield f"The study's {count:,} scenarios: {listed(plan['scenarios']['scenario'], 4)}."
    elif len(out := study["outages"].loc[study["outages"]["loss"] > 0, "site"].dropna().unique()):
        yield f"One future is taken as certain, with outages at {listed(out, 4)}."
    else:
        yield "One future is taken as certain, with demand, prices and costs as given."
    if settings.risk.weight:
        weight = percent(settings.risk.weight)
        tail = percent(1 - settings.risk.level)
        yield f"The worst {tail} of outcomes make up {weight} of the objective."


def _foresight(study: Study, plan: Plan, run: RunRecord) -> Iterator[str]:
    model = get_model(study.settings.model)
    if len(plan["scenarios"]) > 1 and model.foresees(study) and not model.joins_scenarios:
        command = f"provender evaluate {run.get('run_id', 'RUN')}"
        replay = f' The command "{command}" measures by how much.' if model.can_replay else ""
        yield f"Operations know each scenario in advance, which flatters the figures.{replay}"
