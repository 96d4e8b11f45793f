from provender.core.study import Study


def locate_places(study: Study) -> Study:
    return study
