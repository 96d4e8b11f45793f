"""The settings of study.yaml."""

from provender.core.settings.base import STUDY_FILE, Options, in_setting, parse_options
from provender.core.settings.study_file import Risk, Settings, SolverSettings

__all__ = ["STUDY_FILE", "Options", "Risk", "Settings", "SolverSettings", "in_setting", "parse_options"]
