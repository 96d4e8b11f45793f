"""Keep the solver's numbers moderate: its tolerances are absolute, and doubles hold only 16 digits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.plan import Plan
from provender.core.settings import in_setting
from provender.core.study import Study

OUTLYING = 1e5  # times the usual size
CEILINGS = (1e6, 1e9, 1e12)  # likewise
FIRST_SHARE = 0.8  # of the time, for a solve that may have to be done again
LONG_KM = 1000.0
OPTIONS = "options"


def find_typical_size(*choices: ArrayLike, quantile: float = 0.5) -> float:
    """A typical size in the first choice of figures that are not all zero. Huge ones do not move it."""
    for choice in choices:
        sizes = np.abs(np.ravel(np.asarray(choice, dtype=float)))
        if len(sizes := sizes[np.isfinite(sizes) & (sizes > 0)]):
            return float(np.quantile(sizes[sizes <= OUTLYING * _find_median_size(sizes)], quantile))
    return 1.0


def _find_median_size(sizes: ArrayLike) -> float:
    """The middle one of the distinct sizes, so that one huge figure counts once however many rows have it."""
    distinct = np.unique(sizes)
    return float(distinct[(len(distinct) - 1) // 2])


def moderating(planner: Callable[..., Plan]) -> Callable[..., Plan]:
    """A function as a model's `solve`, `operate` or `replay`, safe from a huge cost that bars something.

    It sees such a cost cut down. That can only flatter a plan, so its bound holds for the true costs, and a
    plan that pays none of them is a true plan. One that does is solved again under a higher ceiling.
    """

    def moderated_method(model: Any, study: Study, *rest: Any) -> Plan:
        *between, control = rest
        if cap_costs(study) is study:
            return planner(study, *rest)
        for ceiling in CEILINGS:
            moderate = cap_costs(study, ceiling)
            seconds = control.remaining() * (1.0 if moderate is study else FIRST_SHARE)
            limits = replace(control.within(seconds), listener=control.listener)
            try:
                plan = planner(moderate, *between, limits)
            except (NoPlanError, ValueError):
                if ceiling == CEILINGS[0] or limits.expired():
                    raise
                break  # a plan exists, so it is the figures' size that defeats the solver
            if not any(model.audit(study, plan)):
                return plan
            if moderate is study:
                break
        raise StudyError(_flag_huge_costs(study))

    return moderated_method


def cap_costs(study: Study, ceiling: float = CEILINGS[0]) -> Study:
    """The study with costs and distances cut to about so many times the usual; itself if none is higher."""
    for table, column, values, most in list(_find_huge_columns(study, ceiling)):
        # Their order stays, in case the plan has to choose among them.
        cut = values.mask(values > most, most * (1 + np.log10(values.clip(lower=most) / most) / 10))
        if table == OPTIONS:
            study = study.with_settings({f"{OPTIONS}.{column}": float(cut.iloc[0])})
        else:
            rows = study[table].assign(**{column: cut})
            study = replace(study, tables={**study.tables, table: rows})
    return study


def _find_huge_columns(study: Study, ceiling: float) -> Iterator[tuple[str, str, pd.Series, float]]:
    """Each column, or option, of costs or distances that goes above its ceiling, with that ceiling."""
    volume = max(1.0, float(study["demand"]["quantity"].sum()) * study.settings.periods)
    figures = [
        (OPTIONS, name, pd.Series([float(value)]), "money")
        for name, value in study.settings.options.items()
        if name.endswith(("_cost", "_penalty")) and isinstance(value, int | float)
    ]
    for table, declared in study.declarations.items():
        for each in declared.columns:
            if each.unit == "km" or each.unit.startswith("{currency}"):
                lump = "{quantity}" not in each.unit
                kind = "km" if each.unit == "km" else "lump" if lump else "money"
                figures.append((table, each.name, study[table][each.name], kind))
    sizes = {
        kind: np.concatenate([[], *(each[each > 0].unique() for _, _, each, of in figures if of == kind)])
        for kind in ("money", "lump", "km")
    }
    usual = {kind: _find_median_size(each) if len(each) else 0.0 for kind, each in sizes.items()}
    usual["km"] = min(usual["km"], LONG_KM)  # even if the only distances are those that bar
    if usual["money"]:  # a lump sum is huge only beside both the others and the cost of all demand
        fair = sizes["lump"][sizes["lump"] <= CEILINGS[0] * volume * usual["money"]]
        usual["lump"] = max(usual["money"] * volume / 100, _find_median_size(fair) if len(fair) else 0.0)
    for table, column, values, kind in figures:
        barring = "cost" in column or column.endswith(("_penalty", "_price", "distance_km"))
        if barring and (values > ceiling * usual[kind]).any():
            yield table, column, values, ceiling * usual[kind]


def _flag_huge_costs(study: Study) -> Iterator[Issue]:
    problem = "the plan cannot avoid paying a figure like this, which is too large to solve with"
    mend = "Give a realistic figure. To bar something, remove its row or close its site."
    for table, column, values, most in _find_huge_columns(study, CEILINGS[0]):
        if table == OPTIONS:
            yield in_setting(f"{OPTIONS}.{column}", problem, mend, f"{values.iloc[0]:g}")
        else:
            yield from study.flag(table, study[table][values > most], column, problem, mend)
