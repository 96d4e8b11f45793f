"""Settings that say where a publisher's file is, which rows to take and where they go."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import BeforeValidator, Field, model_validator

from provender.core.settings.base import Options

Format = Literal[
    "table",
    "owid",
    "faostat",
    "oecd",
    "world_bank",
    "eurostat",
    "census_estimates",
    "census_gazetteer",
    "nass",
    "fsis",
    "aphis",
    "cdc",
    "geonames",
]

OnJump = Literal["warn", "error"]

# Only variables with this prefix are read, so a study from elsewhere cannot send out any other.
SECRET_PREFIX = "PROVENDER_SECRET_"
SECRET = re.compile(rf"\$\{{({SECRET_PREFIX}\w+)\}}")
_SECRET_PARAMETER = re.compile(r"key$|token|secret|passw|pwd|credential|signature|^sig$|^auth", re.IGNORECASE)


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("YAML read this as true or false; put it in quotes")
    return value.isoformat() if isinstance(value, date) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


class FieldFilter(Options):
    """A test of one field. A bare value or list stands for `one_of`."""

    one_of: Texts = Field([], description="Equal to one of these, whatever the case and spacing.")
    none_of: Texts = Field([], description="Equal to none of these.")
    contains: Texts = Field([], description="Contains one of these.")
    at_least: Text | None = Field(None, description="A number or date that it must reach.")
    at_most: Text | None = Field(None, description="A number or date that it must not pass.")

    @model_validator(mode="before")
    @classmethod
    def _from_values(cls, given: Any) -> Any:
        return given if isinstance(given, dict | FieldFilter) else {"one_of": given}

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        if not (self.one_of or self.none_of or self.contains or self.at_least or self.at_most):
            raise ValueError("it gives nothing to test")
        return self

    def __str__(self) -> str:
        tests = self.model_dump(exclude_defaults=True).items()
        return " and ".join(f"{kind} {', '.join(_as_list(values))}" for kind, values in tests)


class Take(Options):
    """Where one column's values come from. A bare name stands for `field`."""

    field: Texts = Field([], description="The source's field. Several are added up.")
    template: str | None = Field(None, description="Text made of fields, such as '{name}, {state}'.")
    map: dict[Text, str | float] = Field({}, description="The value to use for each value of the field.")
    scale: float = Field(1, description="Multiplies the numbers.")
    unit: str | None = Field(
        None, description="The numbers' unit after `map` and `scale`, such as t per year."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Take) else {"field": given}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.field) == bool(self.template):
            raise ValueError("it needs either `field` or `template`")
        if self.map and len(self.field) > 1:
            raise ValueError("`map` takes one field")
        return self

    @property
    def fields(self) -> list[str]:
        return self.field or re.findall(r"\{([^{}]+)\}", self.template or "")


class Target(Options):
    """One table that a source feeds. It adds rows if it gives the table's key, and else fills rows."""

    table: str = Field(description="The study's table.")
    columns: dict[str, Take] = Field(
        {},
        description="For each column of the table, the source's field. A query's columns go by their names.",
    )
    set: dict[str, bool | float | int | Text] = Field({}, description="Columns that get one fixed value.")
    match: dict[str, Take] = Field(
        {},
        description="Fill the rows in which these columns, of the table or of its site, equal these fields.",
    )
    only: dict[str, FieldFilter] = Field({}, description="Fill only rows that pass this filter.")
    combine: Literal["sum"] | None = Field(None, description="Add up source rows that feed the same row.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _fills_once(self) -> Self:
        if twice := sorted(self.columns.keys() & self.set.keys()):
            raise ValueError(f"{twice[0]} is in both `columns` and `set`")
        return self


class Source(Options):
    path: str | None = Field(None, description="A file in source_folder. * and ** are wildcards.")
    url: str | None = Field(None, description="An http or https address, in place of `path`.")
    sql: str | None = Field(
        None, description="A query, in place of `path`. :start and :end are the horizon's first and last day."
    )
    connection: str | None = Field(
        None,
        description="For `sql`: an environment variable that starts with PROVENDER_SECRET_, or a Prefect"
        " Secret, that holds a SQLAlchemy URL.",
    )
    max_age_days: float | None = Field(
        None, ge=0, description="Stop if the source is older than this, counted back from the study's start."
    )
    date_field: str | None = Field(
        None, description="The field whose latest date gives the source's age. By default, the file's time."
    )
    on_jump: OnJump | None = Field(None, description="As the study's on_jump, for the tables that it feeds.")
    format: Format = Field("table", description="Whose layout the file has.")
    origin: str = Field("", description="Where to get the file. Shown when it is missing.")
    member: str | None = Field(None, description="Which file of a zip archive; * is a wildcard.")
    sheet: str | None = Field(None, description="Which sheet of a workbook.")
    version: str | None = Field(
        None, pattern="^[0-9a-f]{8,64}$", description="Use the stored version whose SHA-256 starts so."
    )
    lookup: dict[str, dict[str, str]] = Field(
        {}, description="Other sources whose fields to add, each with {our field: its field} to match on."
    )
    where: dict[str, FieldFilter] = Field({}, description="Which rows to take, by field.")
    totals: Literal["warn", "drop", "keep"] = Field(
        "warn", description="Totals among the rows are left out with a warning, left out quietly, or kept."
    )
    missing: Literal["blank", "skip"] = Field(
        "blank", description="A withheld or missing number leaves a blank cell, or its row is left out."
    )
    into: Annotated[list[Target], BeforeValidator(_as_list)] = Field([], description="The tables it feeds.")
    timeout: float = Field(
        120, gt=0, description="Seconds that a query, or one attempt to download, may take."
    )
    retries: int = Field(3, ge=0, le=10, description="Further attempts after a fault that may pass.")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.path) + bool(self.url) + bool(self.sql) != 1:
            raise ValueError("it needs one of `path`, `url` and `sql`")
        if bool(self.sql) != bool(self.connection):
            raise ValueError("`sql` and `connection` go together")
        if self.connection and not re.fullmatch(rf"{SECRET_PREFIX}\w+|[a-z0-9-]+", self.connection):
            raise ValueError(
                f"`connection` must be the name of an environment variable that starts with {SECRET_PREFIX},"
                " or of a Prefect Secret. Put the URL there, since settings are stored with the results"
            )
        if self.sql and (self.format != "table" or self.sheet or self.member):
            raise ValueError("a query has no `format`, `sheet` or `member`")
        if self.sql and self.max_age_days is not None and not self.date_field:
            raise ValueError("a query has no file's time, so `max_age_days` needs a `date_field`")
        if not self.sql and not all(target.columns or target.set for target in self.into):
            raise ValueError("each of `into` needs `columns` or `set`")
        if self.path and "://" in self.path:
            raise ValueError("an address goes in `url`, not in `path`")
        if self.url:
            _check_url(self.url)
        if not all(self.lookup.values()):
            raise ValueError("a `lookup` needs a pair of fields to match on")
        return self

    @property
    def fields(self) -> list[str]:
        """Every field that these settings name."""
        takes = [take for target in self.into for take in (*target.columns.values(), *target.match.values())]
        keys = [field for pairs in self.lookup.values() for field in pairs]
        dated = [self.date_field] if self.date_field else []
        return [*self.where, *keys, *dated, *(field for take in takes for field in take.fields)]

    def looks_up(self, field: str) -> bool:
        return any(field.startswith(f"{other}.") for other in self.lookup)

    @property
    def where_own(self) -> dict[str, FieldFilter]:
        """The filters on the file's own fields."""
        return {field: test for field, test in self.where.items() if not self.looks_up(field)}


def _check_url(url: str) -> None:
    """Settings are stored with every run, so they may hold no credential. No message quotes the URL."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("`url` must be an address that starts with http:// or https://")
    if "${" in SECRET.sub("", url):
        raise ValueError("`url` may use only variables whose names start with PROVENDER_SECRET_")
    secrets = [value for name, value in parse_qsl(parts.query) if _SECRET_PARAMETER.search(name)]
    secrets += filter(None, [parts.password or parts.username])
    if not all(SECRET.fullmatch(secret) for secret in secrets):
        raise ValueError(
            "`url` holds a password or key, which would be stored with the results; write"
            " ${PROVENDER_SECRET_NAME} in its place and set that environment variable"
        )
