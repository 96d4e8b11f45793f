"""Shorten the start of a process that a Prefect runner made for one flow. Importing this does it."""

import os

from provender.core.imports import SELDOM_USED, defer

if "PREFECT__FLOW_RUN_ID" in os.environ:  # the process is ours alone, so it is ours to tune
    for name in SELDOM_USED:
        defer(name)
