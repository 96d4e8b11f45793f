"""A study's tables, as they were written, spelled out into dictionaries.

Distances must be given, and only `demand` may have dates and units.
"""

from itertools import product as combinations
from typing import Any

import pandas as pd

Row = dict[str, Any]  # without its blank cells


class Tables:
    def __init__(self, study: Any) -> None:
        self.settings = study.settings
        self.rows = {
            name: [{k: v for k, v in row.items() if not pd.isna(v)} for row in frame.to_dict("records")]
            for name, frame in study.tables.items()
        }
        self.periods = list(study.periods)
        self.sites = {row["site"]: row for row in self.rows["sites"]}
        named = {row["product"] for rows in self.rows.values() for row in rows if "product" in row}
        listed = {row["product"]: row for row in self.rows["products"]}
        self.products: dict[str, Row] = listed or {name: {} for name in sorted(named) or ["goods"]}
        self.scenarios = {row["scenario"]: row["probability"] for row in self.rows["scenarios"]} or {
            "base": 1.0
        }
        self.modes = {row["mode"]: row for row in self.rows["modes"]}
        self.recipes: dict[str, dict[str, Row]] = {}
        for (recipe, product), row in self.winners("recipes", "recipe", "product").items():
            self.recipes.setdefault(recipe, {})[product] = row

    def members(self, table: str, column: str, word: Any) -> tuple[list[Any], int]:
        """What a word stands for, and how much it counts towards winning."""
        if column in ("site", "origin", "destination"):
            if word in self.sites:
                return [word], 200
            found = [
                name
                for name, row in self.sites.items()
                if word is None or word in (row.get("role"), row.get("region"))
            ]
            return found, 0 if word is None else 100
        if column == "product":
            if word in self.products:
                return [word], 20
            goods = [name for name, row in self.products.items() if not row.get("resource")]
            if word is None:
                return goods, 0
            among = self.products if table in ("supply", "discounts", "outages", "limits") else goods
            return [name for name in among if self.products[name].get("group") == word], 10
        if word is not None:
            return [word], 1
        if column == "age":
            return list(range(max(row.get("shelf_life", 1) for row in self.products.values()))), 0
        if column == "mode":
            return [None] if table == "lanes" else list({row.get("mode") for row in self.rows["lanes"]}), 0
        return list(self.periods if column == "period" else self.scenarios), 0

    def cells(self, table: str, row: Row, key: tuple[str, ...]) -> tuple[Any, int]:
        members, ranks = zip(*(self.members(table, column, row.get(column)) for column in key), strict=True)
        return combinations(*members), sum(ranks)

    def winners(self, table: str, *key: str, rows: list[Row] | None = None) -> dict[Any, Row]:
        best: dict[Any, tuple[int, Row]] = {}
        for row in self.rows[table] if rows is None else rows:
            cells, rank = self.cells(table, row, key)
            for cell in cells:
                if cell not in best or rank > best[cell][0]:
                    best[cell] = rank, row
        return {cell: row for cell, (_, row) in best.items()}

    def added(self, table: str, *key: str) -> list[tuple[Any, Row]]:
        return [(cell, row) for row in self.rows[table] for cell in self.cells(table, row, key)[0]]

    def lanes(self) -> dict[Any, Row]:
        return {
            cell: row
            for cell, row in self.winners("lanes", "origin", "destination", "mode", "product").items()
            if cell[0] != cell[1]
            and not row.get("distance_km", 0) > self.sites[cell[1]].get("max_distance_km", 1e99)
        }

    def losses(self, kind: str | None) -> dict[Any, float]:
        rows = [row for row in self.rows["outages"] if {"product", "recipe"} & row.keys() == {kind} - {None}]
        found = self.winners("outages", "scenario", "period", "site", *([kind] if kind else []), rows=rows)
        return {cell: row["loss"] for cell, row in found.items() if row["loss"]}
