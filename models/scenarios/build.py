"""Give a study its scenarios: from its generator, from its tables, or just one."""

import pandas as pd

from provender.core.settings import parse_options
from provender.core.study import BASE, Study
from provender.models.base import Model


def with_scenarios(study: Study, model: Model) -> Study:
    if study.settings.scenarios:
        generator = {each.name: each for each in model.generators}[study.settings.scenarios["generator"]]
        options = parse_options(generator.options, study.settings.scenarios, "scenarios")
        tables = generator.enumerate(study) or generator.sample(
            study, options.seed, range(1, options.count + 1)
        )
        return study.with_tables(**tables)
    if study["scenarios"].empty:
        return study.with_tables(scenarios=pd.DataFrame({"scenario": [BASE], "probability": [1.0]}))
    return study
