"""The whole model as one program, for another solver."""

from typing import Any

from provender.core.errors import StudyError
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.models.multilevel_processing.formulation.problem import MultilevelProblem
from provender.models.multilevel_processing.formulation.rules import BY_SIZE
from provender.models.multilevel_processing.network import read_network
from provender.models.solvers.export import build_named_form
from provender.models.solvers.program import Program

# What the numbers of an index stand for, where that is not a store, a period and an age.
AXES = {
    **dict.fromkeys(("order", "cut_when_used_up"), ("store", "period", "plant")),
    **dict.fromkeys(("sent", "open_to_serve"), ("store", "period", "customer")),
    **dict.fromkeys(("waiting", "demand"), ("customer", "period")),
    **dict.fromkeys(BY_SIZE, ("store", "period", "size")),
    "built": ("store", "size"),
    "plant_capacity": ("product", "plant", "period"),
}


def program(study: Study) -> Program:
    network = read_network(study)
    if network.options.policy == "shared":
        problem = "a shared rule is found by simulation, so it has no program"
        mend = "Choose another policy."
        raise StudyError(in_setting("options.policy", problem, mend, "shared"))
    names: dict[str, Any] = {
        "store": [f"{store.depot}.{store.product.name}" for store in network.stores],
        "period": study.periods,
        "age": [f"age{age}" for age in range(network.periods)],
        "plant": network.plants,
        "customer": network.customers,
        "product": [product.name for product in network.products],
    }

    def in_words(name: str, index: tuple[Any, ...]) -> list[Any]:
        def word(axis: str, part: int) -> Any:
            return network.stores[index[0]].sizes[part].option if axis == "size" else names[axis][part]

        pairs = zip(AXES.get(name, ("store", "period", "age")), index, strict=False)
        return [part if isinstance(part, str) else word(axis, part) for axis, part in pairs]

    return build_named_form(MultilevelProblem(network).stages(study.settings.risk), in_words)
