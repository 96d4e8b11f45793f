"""The models by name. A new model is one package with a MODEL, and one line here or an entry point."""

from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from provender.core.errors import StudyError, suggest
from provender.core.settings import in_setting
from provender.models.base import Model

MODEL_NAMES = (
    "multimodal_hubs",
    "perishable_network",
    "multilevel_processing",
    "sustainable_chain",
    "livestock_bilevel",
    "supply_network",
    "depot_siting",
)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group="provender.models")}


def model_names() -> list[str]:
    """Provender's own models, then those that other installed packages add."""
    return list(dict.fromkeys([*MODEL_NAMES, *_installed()]))


def get_model(name: str) -> Model:
    if name not in MODEL_NAMES and name not in _installed():
        mend = suggest(name, model_names())
        raise StudyError(in_setting("model", "unknown model", mend, name))
    own = name in MODEL_NAMES
    model: Model = import_module(f"provender.models.{name}").MODEL if own else _installed()[name].load()
    return model
