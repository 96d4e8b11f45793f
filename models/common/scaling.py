"""Keep the solver's numbers moderate: its tolerances are absolute, and doubles hold only 16 digits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from provender.core.errors import Issue, NoPlanError, StudyError
from provender.core.plan import Plan
from provender.core.results import ORDERS
from provender.core.settings import in_setting
from provender.core.study import Study

OUTLIER_RATIO = 1e5  # times the median size
CEILINGS = (1e6, 1e9, 1e12)  # likewise; each is tried in turn
FIRST_SHARE = 0.8  # of the time, for a solve that may have to be done again
DECADES_TO_DOUBLE = 10  # a figure this many powers of ten above its ceiling is capped at twice the ceiling
LONGEST_USUAL_KM = 1000.0
LUMP_SUM_DIVISOR = 100  # a usual lump sum is at least the cost of all demand over this
OPTIONS = "options"  # stands for a table's name, where the figure is a setting

Kind = Literal["rate", "lump_sum", "distance"]  # a rate is money for each unit of quantity
RowScales = Mapping[str, NDArray[np.float64]]  # see Model.find_row_scales


class _CostColumn(NamedTuple):
    """A column of money or distances, or one such option."""

    table: str
    name: str
    values: pd.Series
    kind: Kind
    scale: Any = 1.0  # by row: its product's scale, for a rate

    @property
    def sizes(self) -> pd.Series:
        """The values as they compare, whatever unit each product is counted in."""
        return self.values * self.scale

    @property
    def can_bar(self) -> bool:
        """Whether a planner might write a huge figure here, to rule something out."""
        return "cost" in self.name or self.name.endswith(("_penalty", "_price", "distance_km"))


def find_typical_size(*choices: ArrayLike, quantile: float = 0.5) -> float:
    """A typical size in the first choice of figures that are not all zero. Huge ones do not move it."""
    for choice in choices:
        sizes = np.abs(np.ravel(np.asarray(choice, dtype=float)))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if len(sizes):
            ordinary = sizes[sizes <= OUTLIER_RATIO * _find_median_size(sizes)]
            return float(np.quantile(ordinary, quantile))
    return 1.0


def _find_median_size(sizes: ArrayLike) -> float:
    """The middle one of the distinct sizes, so that one huge figure counts once however many rows have it."""
    distinct = np.unique(sizes)
    return float(distinct[(len(distinct) - 1) // 2])


def guard_against_huge_costs(planner: Callable[..., Plan]) -> Callable[..., Plan]:
    """A function as a model's `solve`, `operate` or `replay`, safe from a huge cost that bars something.

    It sees such a cost capped. That is a relaxation, so its bound holds for the true costs, and a
    plan that pays none of them is a true plan. One that does is solved again under a higher ceiling.
    """

    def plan_with_caps(model: Any, study: Study, *rest: Any) -> Plan:
        *arguments, control = rest
        scales = model.find_row_scales(study)
        if cap_costs(study, scales) is study:
            return planner(study, *rest)
        for ceiling in CEILINGS:
            capped = cap_costs(study, scales, ceiling)
            seconds = control.remaining() * (1.0 if capped is study else FIRST_SHARE)
            attempt_control = replace(control.within(seconds), listener=control.listener)
            try:
                plan = planner(capped, *arguments, attempt_control)
            except (NoPlanError, ValueError):
                if ceiling == CEILINGS[0] or attempt_control.expired():
                    raise
                break  # a plan exists, so it is the figures' size that defeats the solver
            if not any(model.audit(study, plan)):
                return plan
            if capped is study:
                break
        raise StudyError(_flag_huge_costs(study, scales))

    return plan_with_caps


def cap_costs(study: Study, scales: RowScales, ceiling: float = CEILINGS[0]) -> Study:
    """The study with costs and distances capped near `ceiling` times the usual; itself if none is higher."""
    for column, cap in list(_find_huge_columns(study, scales, ceiling)):
        values = column.values
        # Their order stays, in case the plan has to choose among them.
        decades_above = np.log10(values.clip(lower=cap) / cap)
        capped = values.mask(values > cap, cap * (1 + decades_above / DECADES_TO_DOUBLE))
        if column.table == OPTIONS:
            study = study.with_settings({f"{OPTIONS}.{column.name}": float(capped.iloc[0])})
        elif column.table == ORDERS.name:
            rows = study.records[ORDERS.name].assign(**{column.name: capped})
            study = replace(study, records={**study.records, ORDERS.name: rows})
        else:
            rows = study[column.table].assign(**{column.name: capped})
            study = replace(study, tables={**study.tables, column.table: rows})
    return study


def _find_huge_columns(study: Study, scales: RowScales, ceiling: float) -> Iterator[tuple[_CostColumn, Any]]:
    """Each column that goes above `ceiling` times the usual size of its kind, with that cap for its rows."""
    columns = list(_list_cost_columns(study, scales))
    usual = _find_usual_sizes(study, scales, columns)
    for column in columns:
        cap = ceiling * usual[column.kind] / column.scale
        if column.can_bar and (column.values > cap).any():
            yield column, cap


def _list_cost_columns(study: Study, scales: RowScales) -> Iterator[_CostColumn]:
    for name, value in study.settings.options.items():
        if name.endswith(("_cost", "_penalty")) and isinstance(value, int | float):
            yield _CostColumn(OPTIONS, name, pd.Series([float(value)]), "rate")
    for table, declaration in study.declarations.items():
        for column in declaration.columns:
            if column.unit == "km":
                yield _CostColumn(table, column.name, study[table][column.name], "distance")
            elif column.unit.startswith("{currency}") and "{quantity}" in column.unit:
                yield _CostColumn(
                    table, column.name, study[table][column.name], "rate", scales.get(table, 1.0)
                )
            elif column.unit.startswith("{currency}"):
                yield _CostColumn(table, column.name, study[table][column.name], "lump_sum")
    lines = study.records.get(ORDERS.name, ())
    for column in study.declarations["demand"].columns:
        if column.name in lines and column.unit.startswith("{currency}"):
            yield _CostColumn(
                ORDERS.name, column.name, lines[column.name], "rate", scales.get(ORDERS.name, 1.0)
            )


def _find_usual_sizes(study: Study, scales: RowScales, columns: list[_CostColumn]) -> dict[Kind, float]:
    """The size of each kind that its figures are held against; zero if there is none."""

    def collect_sizes(kind: Kind) -> NDArray[np.float64]:
        sizes = [each.sizes[each.values > 0].unique() for each in columns if each.kind == kind]
        return np.concatenate([[], *sizes])

    def find_median(sizes: NDArray[np.float64]) -> float:
        return _find_median_size(sizes) if len(sizes) else 0.0

    rate = find_median(collect_sizes("rate"))
    # There is a usual distance even if the only ones given are those that bar.
    distance = min(find_median(collect_sizes("distance")), LONGEST_USUAL_KM)
    lump_sums = collect_sizes("lump_sum")
    if rate:  # a lump sum is huge only beside both the others and the cost of all demand
        demand = study["demand"]["quantity"] / scales.get("demand", 1.0)
        volume = max(1.0, float(demand.sum()) * study.settings.periods)
        ordinary = lump_sums[lump_sums <= CEILINGS[0] * volume * rate]
        lump_sum = max(rate * volume / LUMP_SUM_DIVISOR, find_median(ordinary))
    else:
        lump_sum = find_median(lump_sums)
    return {"rate": rate, "lump_sum": lump_sum, "distance": distance}


def _flag_huge_costs(study: Study, scales: RowScales) -> Iterator[Issue]:
    problem = "the plan cannot avoid paying a figure like this, which is too large to solve with"
    mend = "Give a realistic figure. To bar something, remove its row or close its site."
    for (table, column, values, *_), cap in _find_huge_columns(study, scales, CEILINGS[0]):
        if table == OPTIONS:
            yield in_setting(f"{OPTIONS}.{column}", problem, mend, f"{values.iloc[0]:g}")
        elif table == ORDERS.name:
            yield from study.flag("demand", study.records[table][values > cap], column, problem, mend)
        else:
            yield from study.flag(table, study[table][values > cap], column, problem, mend)
