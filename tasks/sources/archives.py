"""Publishers ship tables in zip and gzip files. Take the table out, within the size limit."""

import gzip
import io
import re
import zipfile
import zlib
from fnmatch import fnmatch
from pathlib import PurePosixPath
from typing import IO

from provender.core import limits
from provender.core.errors import Issue, StudyError
from provender.tasks.sources.records import list_some

_TABLE = re.compile(r"(?i).*\.(?:csv|tsv|txt|xlsx?|ods|parquet|(?:geo)?json)")
# What the World Bank, FAOSTAT and Our World in Data pack beside the figures.
_COMPANION = re.compile(r"(?i)^\.|metadata|readme|_noflag|(?:codes|flags|symboles|elements|units)\.csv$")


def unpack(content: bytes, name: str, member: str | None) -> tuple[bytes, str]:
    """The table's content and file name. What is not an archive, such as a workbook, is returned as it is."""
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as packed:
                content = _read(packed, name)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if not {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                    chosen = _choose(archive.namelist(), name, member)
                    with archive.open(chosen) as file:
                        return _read(file, name), PurePosixPath(chosen).name[-200:]
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        problem = "the archive is damaged, locked or packed in an unknown way"
        raise StudyError(Issue(problem, "Download it again, or unpack it yourself.", name)) from None
    if member is not None:
        raise StudyError(Issue("this is not a zip archive", "Remove `member`.", name))
    return content, name


def _read(file: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    content = file.read(limits.MAX_EXPANDED_BYTES + 1)
    mend = "Download only what the study needs."
    limits.check_limit(len(content), limits.MAX_EXPANDED_BYTES, "or more bytes when unpacked", mend, name)
    return content


def _choose(members: list[str], name: str, pattern: str | None) -> str:
    names = {member: PurePosixPath(member).name for member in members if _TABLE.fullmatch(member)}
    if pattern is None:
        found = [member for member, short in names.items() if not _COMPANION.search(short)]
    else:
        found = [
            member for member, short in names.items() if pattern in (member, short) or fnmatch(short, pattern)
        ]
    if len(found) != 1:
        problem = f"{len(found)} files of the archive could be the table"
        raise StudyError(
            Issue(problem, f"Set `member` to one of: {list_some(found or names)}.", name, value=pattern)
        )
    return found[0]
