"""Make data/outlines/outlines.json from two TopoJSON files. The README beside it gives the command."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from provender.models.parameters.land import OUTLINES, STEPS_PER_DEGREE, Line

TOLERANCE_DEGREES = 0.015


def main(countries: Path, states: Path) -> None:
    world = json.loads(countries.read_text("utf-8"))
    usa = json.loads(states.read_text("utf-8"))
    arcs = _arcs(world)
    land = [
        np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in outer])
        for outer, *_ in _polygons(world["objects"]["countries"], skip="Antarctica")
    ]
    rings = (ring for polygon in _polygons(usa["objects"]["states"]) for ring in polygon)
    uses = Counter(max(index, ~index) for ring in rings for index in ring)
    borders = [arc for index, arc in enumerate(_arcs(usa)) if uses[index] > 1]
    outlines = {"land": list(map(_steps, land)), "borders": list(map(_steps, borders))}
    OUTLINES.write_text(json.dumps(outlines, separators=(",", ":")) + "\n", "utf-8")


def _arcs(topology: dict[str, Any]) -> list[Line]:
    """Arcs are thinned before they are joined, so that neighbours keep one border."""
    scale = topology["transform"]["scale"]
    shift = topology["transform"]["translate"]
    return [_thinned(np.cumsum(arc, axis=0) * scale + shift, TOLERANCE_DEGREES) for arc in topology["arcs"]]


def _thinned(line: Line, tolerance: float) -> Line:
    """Douglas and Peucker's rule: keep the point furthest from the chord, if it matters, and go on."""
    if len(line) <= 2:
        return line
    chord = line[-1] - line[0]
    offsets = line - line[0]
    length = np.hypot(*chord)
    distances = np.abs(offsets @ [chord[1], -chord[0]]) / length if length else np.hypot(*offsets.T)
    far = int(distances.argmax())
    if distances[far] <= tolerance:
        return line[[0, -1]]
    return np.concatenate([_thinned(line[: far + 1], tolerance)[:-1], _thinned(line[far:], tolerance)])


def _polygons(layer: dict[str, Any], skip: str = "") -> Iterator[list[list[int]]]:
    for shape in layer["geometries"]:
        if shape["properties"]["name"] != skip:
            yield from [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]


def _steps(line: Line) -> list[int]:
    """The first point and then each step from the last, with no jump at the date line."""
    unbroken = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1]])
    steps = np.diff(np.round(unbroken * STEPS_PER_DEGREE).astype(int), axis=0, prepend=[[0, 0]])
    return [int(step) for step in steps[steps.any(axis=1)].ravel()]


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
