"""Quicker imports for Provender's own processes, where they take longer than a small study does."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from threading import RLock
from types import ModuleType
from typing import Any

# Great Expectations and Pyomo import these for features that a run does not use.
SELDOM_USED = ("scipy.stats", "scipy.integrate", "scipy.spatial", "altair")
_LOADING = RLock()


class LazyModule(ModuleType):
    """Stands in for a module until one of its names is used. importlib's LazyLoader loads on any `import`."""

    def __getattr__(self, name: str) -> Any:
        if name == "__file__":  # `inspect` asks every module for this
            raise AttributeError(name)
        with _LOADING:
            if sys.modules.get(self.__name__) is self:
                del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def defer(name: str) -> None:
    if name not in sys.modules and (spec := find_spec(name)):
        sys.modules[name] = stand_in = LazyModule(name)
        stand_in.__spec__ = spec


@contextmanager
def quick_imports() -> Iterator[None]:
    """Garbage collection frees nothing of what large libraries build, and takes a tenth of their time."""
    gc.disable()
    try:
        for name in SELDOM_USED:
            defer(name)
        yield
    finally:
        gc.freeze()
        gc.enable()
