"""Prefect flows: the order of steps, and nothing else."""

import os

from provender.core.imports import SELDOM_USED, defer

if "PREFECT__FLOW_RUN_ID" in os.environ:  # a runner started this process for one flow, so it is ours to tune
    for name in SELDOM_USED:
        defer(name)
