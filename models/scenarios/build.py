"""Give a study its scenarios: from its generator, from its tables, or just one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.declarations import Column, Table
from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, Settings, in_setting, parse_options
from provender.core.study import BASE, Study
from provender.models.base import Model
from provender.models.scenarios.balancing import describe_sample, select_balanced
from provender.models.scenarios.generator import Generator, GeneratorOptions, ScenarioTables
from provender.models.scenarios.profile import Profile, profile_scenarios
from provender.models.scenarios.reduction import Reduction, select_by_fuzzy_c_means, select_forward

CELLS_AT_ONCE = 500_000  # scenarios x sites x periods drawn together

DRAWN = Column("scenario", "text", "The scenario as drawn, whether kept or not.")
SCENARIO_SAMPLE = Table(
    "scenario_sample",
    "A scenario that the generator gave.",
    (
        DRAWN,
        Column("probability", "number", "Its probability before reduction.", "share"),
        Column("hits", "integer", "Outages that begin in it, at all sites, open or not."),
        results.quantity("lost_capacity", "What those sites could have handled while they were out."),
        results.quantity("demand", "All demand over the horizon."),
        Column("represented_by", "text", "The kept scenario that stands for it."),
        Column(
            "kept_probability", "number", "Its probability in the plan; null if it was not kept.", "share"
        ),
    ),
    large=True,
)
SAMPLE_OUTAGES = Table(
    "sample_outages",
    "An unbroken outage in a scenario that the generator gave.",
    (
        DRAWN,
        results.SITE,
        Column("first_period", "integer", "The first period of the outage."),
        Column("last_period", "integer", "The last period of the outage."),
        Column("loss", "number", "The share of the site that is lost.", "share"),
    ),
    large=True,
)
SCENARIO_RESULTS = (SCENARIO_SAMPLE, SAMPLE_OUTAGES)


def list_scenario_tables(study: Study) -> list[str]:
    """The input tables that describe scenarios."""
    return [name for name, table in study.declarations.items() if "scenario" in table.key]


def check_scenario_settings(settings: Settings, model: Model) -> list[Issue]:
    """What is wrong with the `scenarios` settings, as far as can be told without the tables."""
    try:
        if settings.scenarios:
            find_generator(settings, model)
    except StudyError as error:
        return error.issues
    return []


def find_generator(settings: Settings, model: Model) -> tuple[Generator, GeneratorOptions]:
    """The generator that the settings name, and its checked settings."""
    generators = {each.name: each for each in model.generators}
    name = settings.scenarios.get("generator")
    if not generators:
        why = "has no generator" if model.stochastic else "is deterministic, so it takes no scenarios"
        raise _refuse_setting(None, f"{model.name} {why}", "Remove these settings.")
    if name is None:
        raise _refuse_setting("generator", "this setting is missing", f"Add it: {' or '.join(generators)}.")
    if str(name) not in generators:
        raise _refuse_setting(
            "generator", f"{model.name} has no such generator", suggest(str(name), generators), name
        )
    options = parse_options(generators[name].options, settings.scenarios, "scenarios")
    if options.reduce_to is None and "reduction" in options.model_fields_set:
        raise _refuse_setting(
            "reduction", "it has no effect without reduce_to", "Add scenarios.reduce_to, or remove it."
        )
    return generators[name], options


def _refuse_setting(setting: str | None, problem: str, mend: str, value: object = None) -> StudyError:
    name = f"scenarios.{setting}" if setting else "scenarios"
    return StudyError(in_setting(name, problem, mend, value))


def add_scenarios(study: Study, model: Model) -> Study:
    """The study with its scenario tables filled, and with a record of the sample that they were kept from."""
    if not study.settings.scenarios:
        only = pd.DataFrame({"scenario": [BASE], "probability": [1.0]})
        return study.with_tables(scenarios=only) if study["scenarios"].empty else study
    generator, options = find_generator(study.settings, model)
    raise_on_errors(_check_replaced_tables(study, generator))
    enumerated = generator.enumerate(study)
    batches = [enumerated] if enumerated else _draw_in_batches(study, generator, options)
    sample, profiles = _profile_sample(study, batches)
    if not enumerated:
        sample["probability"] = 1 / options.count
    reduction = _reduce_sample(study, model, sample, profiles, options)

    names = sample["scenario"].to_numpy()
    kept_probabilities = pd.Series(reduction.probabilities, names[reduction.kept])
    # The batches were not held, so the kept scenarios are drawn again by their numbers.
    drawn = enumerated or generator.sample(study, options.seed, (reduction.kept + 1).tolist())
    tables = _select_scenarios(drawn, kept_probabilities)

    sample["represented_by"] = names[reduction.representative]
    sample["kept_probability"] = sample["scenario"].map(kept_probabilities)
    outages = pd.concat([each.spells for each in profiles], ignore_index=True)
    records = {
        SCENARIO_SAMPLE.name: SCENARIO_SAMPLE.frame(sample),
        SAMPLE_OUTAGES.name: SAMPLE_OUTAGES.frame(outages),
    }
    return replace(study.with_tables(**tables), records={**study.records, **records})


def _check_replaced_tables(study: Study, generator: Generator) -> Iterator[Issue]:
    for name in list_scenario_tables(study):
        if name in study.given and not study[name].empty:
            problem = f"the generator {generator.name} would replace this table"
            mend = f"Remove the table, or the scenarios settings from {STUDY_FILE}."
            yield Issue(problem, mend, study.file_of(name))


def _select_scenarios(drawn: ScenarioTables, probabilities: pd.Series) -> ScenarioTables:
    """The tables with only the scenarios that `probabilities` names, and at those probabilities."""
    tables = dict(drawn)
    for name, rows in drawn.items():
        if "scenario" in rows:
            tables[name] = rows[rows["scenario"].isin(probabilities.index)]
    scenarios = tables["scenarios"]
    tables["scenarios"] = scenarios.assign(probability=scenarios["scenario"].map(probabilities))
    return tables


def _draw_in_batches(
    study: Study, generator: Generator, options: GeneratorOptions
) -> Iterator[ScenarioTables]:
    """The sample in batches, so that only each scenario's profile is held at once."""
    size = max(1, CELLS_AT_ONCE // (len(study["sites"]) * study.settings.periods))
    numbers = range(1, options.count + 1)
    for start in range(0, options.count, size):
        yield generator.sample(study, options.seed, numbers[start : start + size])


def _profile_sample(study: Study, batches: Iterable[ScenarioTables]) -> tuple[pd.DataFrame, list[Profile]]:
    """A row of totals for each scenario, and each batch's profile."""
    rows = []
    profiles = []
    for tables in batches:
        found = profile_scenarios(study, tables)
        profiles.append(found)
        rows.append(
            tables["scenarios"][["scenario", "probability"]].assign(
                hits=found.hits.sum(axis=1),
                lost_capacity=found.lost_capacity.sum(axis=1),
                demand=found.demand.sum(axis=1),
            )
        )
    return pd.concat(rows, ignore_index=True), profiles


def _reduce_sample(
    study: Study, model: Model, sample: pd.DataFrame, profiles: list[Profile], options: GeneratorOptions
) -> Reduction:
    probabilities = sample["probability"].to_numpy(float)
    if options.reduce_to is None or options.reduce_to >= len(sample):
        return Reduction(np.arange(len(sample)), probabilities, np.arange(len(sample)))
    if options.reduction == "fuzzy_c_means":
        features = sample[["hits", "lost_capacity"]].to_numpy(float)
        if not np.ptp(features, axis=0).any():
            problem = "it cannot tell these scenarios apart: they do not differ in hits or lost capacity"
            raise _refuse_setting(
                "reduction",
                problem,
                "Use forward_selection or balanced, which also look at demand.",
                options.reduction,
            )
        return select_by_fuzzy_c_means(features, probabilities, options.reduce_to)
    if options.reduction == "balanced":
        described = describe_sample(profiles, probabilities, demand_is_costly=model.sense(study) == "min")
        return select_balanced(described, options.reduce_to, study.settings.risk)
    features = np.vstack([np.hstack([each.lost_capacity, each.demand]) for each in profiles])
    return select_forward(features, probabilities, options.reduce_to)
