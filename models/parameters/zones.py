from provender.core.study import Study


def group_zones(study: Study) -> Study:
    return study
