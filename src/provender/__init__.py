"""Plan food supply chains that keep feeding people through epidemics and closures."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from provender import wiring  # noqa: F401

# These libraries read their switches on import, so this must come first.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault("PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT", "false")

# The public API, by the module that defines each name. It is imported on first use, to keep commands quick.
_PUBLIC = {
    "load_study": "api",
    "solve": "api",
    "evaluate": "api",
    "stress": "api",
    "compare": "api",
    "sweep": "api",
    "backtest": "api",
    "Study": "core.study",
    "Plan": "core.plan",
    "Issue": "core.errors",
    "ProvenderError": "core.errors",
    "StudyError": "core.errors",
    "NoPlanError": "core.errors",
    "AuditError": "core.errors",
}
__all__ = [
    "AuditError",
    "Issue",
    "NoPlanError",
    "Plan",
    "ProvenderError",
    "Study",
    "StudyError",
    "backtest",
    "compare",
    "evaluate",
    "load_study",
    "solve",
    "stress",
    "sweep",
]

if TYPE_CHECKING:
    from provender.api import backtest, compare, evaluate, load_study, solve, stress, sweep
    from provender.core.errors import AuditError, Issue, NoPlanError, ProvenderError, StudyError
    from provender.core.plan import Plan
    from provender.core.study import Study
else:

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'provender' has no attribute {name!r}")
        return getattr(import_module(f"provender.{_PUBLIC[name]}"), name)
