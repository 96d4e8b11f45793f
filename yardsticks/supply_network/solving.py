"""The plain program, handed to HiGHS with its default settings."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from yardsticks.supply_network.plain import INFINITE, Plain


@dataclass(frozen=True)
class Answer:
    """`status` is HiGHS's own word. The figures are profits, so a study of costs has them negated."""

    status: str
    profit: float
    bound: float
    columns: int


def loaded(plain: Plain) -> Any:
    risk, chances = plain.data.settings.risk, plain.data.scenarios
    objective = list(plain.once)
    for scenario, terms in plain.costs.items():
        objective += [(column, (1 - risk.weight) * chances[scenario] * cost) for column, cost in terms]
        if risk.weight:
            high, low, excess = (
                plain.column(key) for key in ("threshold", "-threshold", ("excess", scenario))
            )
            plain.row(("tail", scenario), [*terms, (high, -1), (low, 1), (excess, -1)], upper=0)
            share = risk.weight * chances[scenario]
            objective += [(high, share), (low, -share), (excess, share / (1 - risk.level))]
    count, (sums, lower, upper) = len(plain.upper), zip(*plain.rows, strict=True)
    columns, values = zip(*(term for terms in sums for term in terms), strict=True)
    rows = np.repeat(np.arange(len(sums)), [len(terms) for terms in sums])
    matrix = sparse.csr_array((np.array(values, dtype=float), (rows, columns)), shape=(len(sums), count))
    matrix.eliminate_zeros()
    model, highs = highspy.HighsLp(), highspy.Highs()
    model.num_col_, model.num_row_ = count, len(sums)
    model.col_cost_ = np.bincount(*zip(*objective, strict=True), minlength=count)
    model.col_lower_, model.col_upper_ = np.zeros(count), np.array(plain.upper, dtype=float)
    model.row_lower_, model.row_upper_ = np.array(lower, dtype=float), np.array(upper, dtype=float)
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if any(plain.whole):
        model.integrality_ = [highspy.HighsVarType(int(whole)) for whole in plain.whole]
    highs.setOptionValue("output_flag", False)
    highs.passModel(model)
    return highs


def solved(highs: Any, gap: float = 1e-8, seconds: float = INFINITE, **options: Any) -> Answer:
    for name, value in {"mip_rel_gap": gap, "time_limit": float(seconds), **options}.items():
        highs.setOptionValue(name, value)
    highs.run()
    info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus())
    bound = info.mip_dual_bound if info.mip_node_count >= 0 else info.objective_function_value
    return Answer(status, -info.objective_function_value, -bound, highs.getNumCol())
