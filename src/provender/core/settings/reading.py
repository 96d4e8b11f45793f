"""Settings that say what a file leaves open."""

from typing import Literal

from pydantic import Field, field_validator

from provender.core.settings.base import Options

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]


class FileFormat(Options):
    encoding: str | None = Field(
        None, description="The code page of files that are not Unicode, such as cp1252 or cp1256."
    )
    delimiter: str | None = Field(
        None, min_length=1, max_length=1, description="What parts the cells of a row. By default, detected."
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark, which settles 1,234. By default, the file's numbers show it."
    )
    date_order: DateOrder | None = Field(
        None, description="Settles 01/02/2024. By default, the column's other dates show it."
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "a".encode(name)
            except (LookupError, UnicodeError):
                raise ValueError("it should name an encoding, such as cp1252 or cp1256") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _usable_delimiter(cls, mark: str | None) -> str | None:
        if mark is not None and mark in '"\r\n':
            raise ValueError("a quote or a line break cannot part cells")
        return mark


class ReadingSettings(FileFormat):
    files: dict[str, FileFormat] = Field({}, description="The same settings for one file, by its name.")

    def for_file(self, name: str) -> "ReadingSettings":
        """These settings, with the file's own in place of the general ones."""
        own = self.files.get(name)
        return self if own is None else self.model_copy(update=own.model_dump(exclude_none=True))
