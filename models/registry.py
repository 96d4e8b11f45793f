"""The models by name. A new model is one package with a MODEL, and one line here."""

from importlib import import_module

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings import STUDY_FILE
from provender.models.base import Model

MODEL_NAMES = (
    "multimodal_hubs",
    "perishable_network",
    "multilevel_processing",
    "sustainable_chain",
    "livestock_bilevel",
)


def get_model(name: str) -> Model:
    if name not in MODEL_NAMES:
        mend = suggest(name, MODEL_NAMES)
        raise StudyError(Issue("unknown model", mend, STUDY_FILE, column="model", value=name))
    model: Model = import_module(f"provender.models.{name}").MODEL
    return model
