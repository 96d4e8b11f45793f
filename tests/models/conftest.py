import pandas as pd
import pytest

from provender.core import declarations


def forget_types():
    for cached in (declarations._dtype, declarations._one, declarations._empty):
        cached.cache_clear()


@pytest.fixture(scope="module", autouse=True)
def python_strings():
    """On tables of a few rows, Arrow's strings cost a third of the time. Other tests keep that default."""
    forget_types()
    with pd.option_context("mode.string_storage", "python"):
        yield
    forget_types()
