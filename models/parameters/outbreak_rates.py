from provender.core.study import Study


def derive_outbreak_rates(study: Study) -> Study:
    return study
