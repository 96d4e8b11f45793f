"""A source may feed `drivers` as a file does, with a column for each driver."""

from provender.core.settings.sources import Source, Take, Target
from provender.core.vocabulary import DRIVERS
from provender.tasks.readers.names import fold
from provender.tasks.sources.records import Records


def split_by_driver(source: Source, records: Records) -> Source:
    """The source with a target for each driver, since the table has a row for each."""
    into = []
    for target in source.into:
        is_whole_query = source.sql and not target.columns
        if target.table == DRIVERS.name and is_whole_query:
            own = {fold(name): name for name in DRIVERS.names}
            columns = {own.get(fold(field), field): Take.model_validate(field) for field in records.fields}
            target = target.model_copy(update={"columns": columns})
        into += _split(target) if target.table == DRIVERS.name else [target]
    return source.model_copy(update={"into": into})


def _split(target: Target) -> list[Target]:
    columns = {name: take for name, take in target.columns.items() if name in DRIVERS.names}
    fixed = {name: value for name, value in target.set.items() if name in DRIVERS.names}
    changes = [
        {"columns": columns | {"value": take}, "set": fixed | {"driver": name}}
        for name, take in target.columns.items()
        if name not in columns
    ]
    changes += [
        {
            "columns": columns,
            "set": fixed | {"driver": name, "value": float(value) if isinstance(value, bool) else value},
        }
        for name, value in target.set.items()
        if name not in fixed
    ]
    return [target.model_copy(update=each) for each in changes] or [target]
