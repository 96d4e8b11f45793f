"""GeoJSON points as rows: their properties, with latitude and longitude."""

import json
import re
from typing import Any

from provender.core.errors import Issue, StudyError
from provender.tasks.readers.names import fold, fold_label

_FEATURE_ID = " id"  # the feature's own, which a property `id` may differ from
_IN_DEGREES = re.compile(r"CRS:?84|\b(?:4326|4269|4258|4283)\b")


def is_geojson(text: str) -> bool:
    return bool(re.match(r"\s*\{", text)) and '"Feature' in text


def point_rows(text: str, name: str) -> list[list[Any]]:
    """The names, then a row for each feature. Without a property `site`, its name or id stands in."""
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        system = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
        if not _IN_DEGREES.search(system):
            problem = "the coordinates are not longitude and latitude"
            raise StudyError(Issue(problem, "Export the layer in WGS 84 (EPSG:4326).", name, value=system))
        records = [_record(feature, name, row) for row, feature in enumerate(features, start=1)]
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError) as error:
        problem = f"this is not valid GeoJSON ({type(error).__name__}: {error})"
        raise StudyError(Issue(problem, "Export it again, as a collection of points.", name)) from None
    names = list(dict.fromkeys(key for record in records for key in record))
    ids = sorted((key for key in names if fold(key) == "id"), key=lambda key: key == _FEATURE_ID)
    label = None
    if "site" not in map(fold, names):
        candidates = [*(key for key in names if fold(key) == "name"), *ids]
        usable = [key for key in candidates if _tells_apart(records, key)]
        label = next(iter(usable or candidates), None)
    kept = [key for key in names if key == label or key not in ids]
    header = ["site" if key == label else key for key in kept]
    return [header, *([record.get(key, "") for key in kept] for record in records)]


def _tells_apart(records: list[dict[str, Any]], key: str) -> bool:
    """Whether every feature has this property, and no two places share a value, as a chain's shops do."""
    places: dict[str, str] = {}
    for record in records:
        label = fold_label(str(record.get(key, "")))
        place = f"{record.get('latitude')} {record.get('longitude')}"
        if not label or places.setdefault(label, place) != place:
            return False
    return True


def _record(feature: dict[str, Any], name: str, row: int) -> dict[str, Any]:
    properties = {_FEATURE_ID: feature.get("id")} | (feature.get("properties") or {})
    record = {key: value for key, value in properties.items() if value is not None}
    if not (geometry := feature["geometry"]):
        return record
    point = geometry.get("coordinates")
    if geometry["type"] == "MultiPoint" and len(point) == 1:
        point = point[0]
    elif geometry["type"] != "Point":
        mend = "Export its centre as a point."
        raise StudyError(
            Issue("this feature is not a single point", mend, name, row, "geometry", geometry["type"])
        )
    longitude, latitude, *_ = point
    # Map programs keep the columns that the points were made from, but a point may have been moved since.
    record = {key: value for key, value in record.items() if fold(key) not in ("latitude", "longitude")}
    return record | {"latitude": latitude, "longitude": longitude}
