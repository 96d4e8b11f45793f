"""A fixed design in other scenarios."""

from dataclasses import replace

import numpy as np

from provender.core.errors import Issue, StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.solvers.control import Control
from provender.models.solvers.multi_objective.objectives import fix_integers, solve_lexicographic
from provender.models.sustainable_chain.search.methods import ChainProblem


def operate(study: Study, design: Tables, control: Control) -> Plan:
    """The most profit with a plan's sites, sizes and assignments."""
    chain = ChainProblem(study)
    built = list(design["design"][["site", "option"]].itertuples(False, None))
    links = design["assignments"][["origin", "destination"]].itertuples(False, None)
    chosen = {("open", site) for site, _ in built} | {("build", size) for size in built}
    chosen |= {("assign", link) for link in links}
    if unknown := sorted(str(index) for _, index in chosen - set(chain.program.columns)):
        problem = f"the design uses a site, size or lane that this study does not offer: {unknown[0]}"
        raise StudyError(Issue(problem, "Test the design on a study that has it."))
    values = np.array([label in chosen for label in chain.program.columns], dtype=float)
    fixed = fix_integers(chain.program, values)
    control = replace(control, sign=-1)
    outcome = solve_lexicographic(fixed, [chain.loss, chain.co2], control, first_share=0.9)
    return chain.for_profit("operate", outcome, fixed, control)
