"""The scenarios that a design is tested on, in parts that a worker can make or carry."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Literal

import pandas as pd

from provender.core.errors import Issue, StudyError
from provender.core.limits import MAX_DRAWN_CELLS, MAX_SCENARIOS, check_limit
from provender.core.results import ORDERS
from provender.core.settings import Risk
from provender.core.study import BASE, Study
from provender.core.trial import trial
from provender.models.registry import get_model
from provender.models.scenarios.build import find_generator, list_scenario_tables
from provender.models.scenarios.generator import ScenarioTables

DEFAULT_COUNT = 200
# Fresh scenarios are numbered from here, so that none was among those that a plan was chosen from.
FIRST_FRESH = 100_000_001
# a model is compiled once for each part
MIN_PART_SIZE = 5
MAX_PART_SIZE = 50


@dataclass(frozen=True)
class Draw:
    """Scenarios yet to be drawn, each of this probability."""

    source: Study
    seed: int
    numbers: range
    probability: float

    def tables(self) -> ScenarioTables:
        generator, _ = find_generator(self.source.settings, get_model(self.source.settings.model))
        tables = generator.sample(self.source, self.seed, self.numbers)
        return {**tables, "scenarios": tables["scenarios"].assign(probability=self.probability)}


Part = Draw | ScenarioTables


@dataclass(frozen=True)
class ScenarioSet:
    """`basis` says whether they are newly drawn, all that can happen, the user's, or the plan's own."""

    basis: Literal["fresh", "listed", "given", "own"]
    scenarios: Part

    def __len__(self) -> int:
        return len(
            self.scenarios.numbers if isinstance(self.scenarios, Draw) else self.scenarios["scenarios"]
        )

    @property
    def sampled(self) -> bool:
        """Whether they can be taken for a random sample, so that a mean has an interval."""
        if isinstance(self.scenarios, Draw):
            return True
        return self.basis == "given" and self.scenarios["scenarios"]["probability"].nunique() == 1

    @property
    def certain(self) -> bool:
        """Whether they are the one scenario that the study takes for granted."""
        return self.basis == "own" and len(self) == 1

    @property
    def calm(self) -> bool:
        """Whether that scenario has no outage and no changed demand, so that a replay would learn nothing."""
        if isinstance(self.scenarios, Draw) or not self.certain:
            return False
        return all(rows.empty for name, rows in self.scenarios.items() if name != "scenarios")

    def __str__(self) -> str:
        if len(self) == 1 and self.basis != "fresh":
            return "one scenario"
        return {
            "fresh": f"{len(self):,} fresh scenarios",
            "listed": f"all {len(self):,} scenarios that the generator can give",
            "given": f"{len(self):,} given scenarios",
            "own": f"the study's own {len(self):,} scenarios",
        }[self.basis]

    def parts(self, first: int | None = None) -> list[Part]:
        """All scenarios or the first few. The split ignores the workers, so they cannot change results."""
        count = len(self) if first is None else min(first, len(self))
        size = max(MIN_PART_SIZE, min(MAX_PART_SIZE, ceil(count / 4)))
        spans = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        if isinstance(self.scenarios, Draw):
            return [replace(self.scenarios, numbers=self.scenarios.numbers[span]) for span in spans]
        names = list(self.scenarios["scenarios"]["scenario"])
        return [select_scenarios(self.scenarios, names[span]) for span in spans]


def choose_scenarios(
    study: Study, count: int | None = None, seed: int | None = None, given: ScenarioTables | None = None
) -> ScenarioSet:
    """The given scenarios, or else fresh ones from the study's generator, or else the study's own."""
    if count is not None and count < 2:
        raise argument_error(
            "count", count, "it takes at least 2 scenarios to give an interval", "Ask for more."
        )
    if count is not None and count > MAX_SCENARIOS:
        raise argument_error(
            "count", count, "that is too many scenarios", f"Ask for at most {MAX_SCENARIOS:,}."
        )
    if seed is not None and seed < 0:
        raise argument_error("seed", seed, "a seed cannot be negative", "Give a whole number from 0.")
    if given is not None or not study.settings.scenarios:
        if count is not None or seed is not None:
            name, value = ("count", count) if count is not None else ("seed", seed)
            why = "the study has no generator" if given is None else "they are given"
            raise argument_error(name, value, f"no scenarios are drawn, since {why}", "Leave it out.")
        return ScenarioSet("own", scenario_tables(study)) if given is None else ScenarioSet("given", given)
    generator, options = find_generator(study.settings, get_model(study.settings.model))
    if count is None and seed is None and (listed := generator.enumerate(study)):
        return ScenarioSet("listed", listed)
    count = count or DEFAULT_COUNT
    cells = len(study["sites"]) * study.settings.periods * count
    check_limit(cells, MAX_DRAWN_CELLS, "sites x periods x scenarios", "Test on fewer scenarios.")
    numbers = range(FIRST_FRESH, FIRST_FRESH + count)
    return ScenarioSet(
        "fresh", Draw(undisrupted(study), options.seed if seed is None else seed, numbers, 1 / count)
    )


def argument_error(name: str, value: object, problem: str, mend: str) -> StudyError:
    """The error for an argument that an analysis cannot work with."""
    return StudyError(Issue(f"{name} {value}: {problem}", mend))


def scenario_tables(study: Study) -> ScenarioTables:
    return {name: study[name] for name in ("scenarios", *list_scenario_tables(study))}


def select_scenarios(tables: ScenarioTables, names: list[str]) -> ScenarioTables:
    return {
        name: rows[rows["scenario"].isin(names) | rows["scenario"].isna()] for name, rows in tables.items()
    }


def with_scenarios(study: Study, tables: ScenarioTables) -> Study:
    """The study with these scenarios in place of its own, equally likely, and with no aversion to risk.

    That makes a model do its best in each, whatever its probability. Rows about other sites are left out.
    """
    study = replace(study, original=None)  # it would only add to what is sent to each worker
    replaced = {}
    for name in list_scenario_tables(study):
        rows = tables.get(name, study[name].head(0))
        if name == "scenarios":
            rows = rows.assign(probability=1 / len(rows))
        elif "site" in rows and study.declarations[name]["site"].refers_to:
            rows = rows[rows["site"].isin(study["sites"]["site"]) | rows["site"].isna()]
        replaced[name] = rows
    settings = study.settings.model_copy(update={"risk": Risk()})
    if get_model(settings.model).joins_scenarios:
        study = trial(study, planned=trial(study).planned or strip_records(study))
    return replace(strip_records(study), settings=settings).with_tables(**replaced)


def undisrupted(study: Study) -> Study:
    """The study with one scenario, in which nothing is lost and demand is as in its table."""
    return with_scenarios(study, {"scenarios": pd.DataFrame({"scenario": [BASE]})})


def strip_records(study: Study) -> Study:
    """The study less the records that a solve does not read, so that it is cheap to send to a worker."""
    reads_lines = get_model(study.settings.model).order_terms and ORDERS.name in study.records
    records = {ORDERS.name: study.records[ORDERS.name]} if reads_lines else {}
    return replace(study, records=records, issues=(), derivations=study.derivations.head(0))
