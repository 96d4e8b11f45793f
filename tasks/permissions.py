"""What may not be asked of the server over the network. The resulting settings count, not their spelling."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from provender.core.errors import Issue, raise_on_errors
from provender.core.settings import STUDY_FILE, Settings, in_setting

# Through these a study reads the server's files, environment and databases, calls a URL or names a block.
OPERATORS_OWN = ("sources", "source_folder", "notify")
UPLOADED = ".uploaded"  # a file in the folder of a study whose settings came from a browser


def check_changes(results: Iterable[Settings], written: Iterable[Settings]) -> None:
    """Refuse settings that reach further than any of those that the study's own file gives."""
    allowed = [[getattr(each, name) for name in OPERATORS_OWN] for each in written]
    for settings in results:
        if [getattr(settings, name) for name in OPERATORS_OWN] not in allowed:
            raise_on_errors(
                Issue("a deployed flow cannot change this", f"Edit {STUDY_FILE}.", column=name)
                for name, own in zip(OPERATORS_OWN, allowed[0], strict=True)
                if getattr(settings, name) != own
            )


def is_uploaded(folder: Path) -> bool:
    return (folder / UPLOADED).exists()


def check_uploaded(values: Mapping[str, Any], name: str) -> None:
    """An uploaded study stays within its own tables and its own results."""
    mend = "Remove it, or ask the server's operator to keep this study."
    issues = [
        in_setting(each, "an uploaded study cannot have this setting", mend)
        for each in (*OPERATORS_OWN, "design_from")
        if values.get(each)
    ]
    if values.get("name") != name:
        issues.append(in_setting("name", "an uploaded study keeps its own name", "Remove it."))
    raise_on_errors(issues)
