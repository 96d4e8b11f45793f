"""GeoJSON points as rows: their properties, with latitude and longitude."""

import json
import re
from typing import Any

from provender.core.errors import Issue, StudyError
from provender.tasks.readers.names import fold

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
    folded = {fold(key): key for key in names}
    label = None if "site" in folded else folded.get("name") or folded.get("id")
    header = ["site" if key == label else key for key in names if fold(key) != "id" or key == label]
    kept = [label if key == "site" and label else key for key in header]
    return [header, *([record.get(key, "") for key in kept] for record in records)]


def _record(feature: dict[str, Any], name: str, row: int) -> dict[str, Any]:
    properties = {"id": feature.get("id")} | (feature.get("properties") or {})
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
