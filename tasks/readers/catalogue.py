"""What the tables `products` and `units` say of how each product is counted, as far as they can be read.

It is needed before anything is validated, so a row at fault is passed over here, and reported later.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import pandas as pd

from provender.core.declarations import Table
from provender.core.wording import plural
from provender.tasks.readers.names import fold_label

PRODUCTS = "products"
UNITS = "units"
CATALOGUE_TABLES = (PRODUCTS, UNITS)


@dataclass(frozen=True)
class Counting:
    """How a product is counted. `sizes` holds each other unit, and how many of its own make one."""

    unit: str = ""  # blank for the study's
    weight: float | None = None
    sizes: tuple[tuple[str, float], ...] = ()
    is_resource: bool = False

    @property
    def named_sizes(self) -> dict[str, float]:
        return dict(self.sizes) | ({self.unit: 1.0} if self.unit else {})


@dataclass(frozen=True)
class Catalogue:
    """`products` is by name, and `members` by folded word: a name, a group, or a blank for all goods."""

    applies: bool = False  # whether the model lets a product have a unit at all
    products: Mapping[str, Counting] = field(default_factory=dict)
    members: Mapping[str, list[str]] = field(default_factory=dict)
    is_listed: bool = False  # whether `products` has rows, so that any other name is an error
    has_sizes: bool = True

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame]) -> "Catalogue":
        """From rows that may lack columns, and in which a weight that was not given is blank."""
        listed = _select(tables.get(PRODUCTS), "product", "group", "unit", "weight", "resource")
        units = _select(tables.get(UNITS), "product", "unit", "quantity")
        units = units[units["unit"].notna()]
        if units.empty and listed["unit"].isna().all():
            return cls(applies=True)
        is_listed = not listed.empty
        if not is_listed:  # the products are those that other tables name
            listed = _select(units[["product"]].drop_duplicates(), *listed.columns)
        listed = listed[listed["product"].notna()]
        is_resource = listed["resource"].astype("boolean").fillna(False)
        members: dict[str, list[str]] = defaultdict(list, {"": list(listed.loc[~is_resource, "product"])})
        for column in ("group", "product"):
            for word, name in zip(listed[column], listed["product"], strict=True):
                if pd.notna(word) and name not in members[fold_label(word)]:
                    members[fold_label(word)].append(name)

        sizes: dict[str, dict[str, float]] = defaultdict(dict)
        specificity = units["product"].notna().astype(int) + units["product"].map(_fold).isin(
            listed["product"].map(_fold)
        )
        for word, unit, size in units.loc[specificity.sort_values(kind="stable").index].to_numpy():
            for name in members.get(_fold(word), ()) if pd.notna(word) else [*members[""], ""]:
                sizes[name][unit.casefold()] = _positive(size) or math.nan
        products = {
            name: Counting(
                "" if pd.isna(unit) else unit,
                None if pd.isna(unit) else _positive(weight),
                tuple(sizes[name].items()),
                bool(resource),
            )
            for name, unit, weight, resource in zip(
                listed["product"], listed["unit"], listed["weight"], is_resource, strict=True
            )
        }
        products[""] = Counting(sizes=tuple(sizes[""].items()))
        return cls(True, products, dict(members), is_listed)

    def for_table(self, table: str) -> "Catalogue":
        """A row of `units` cannot be given in another's unit, since that could go round in a circle."""
        if table != UNITS:
            return self
        products = {name: replace(counting, sizes=()) for name, counting in self.products.items()}
        return replace(self, products=products, has_sizes=False)

    def list_members(self, word: str, with_resources: bool = True) -> list[str]:
        """The products that a cell stands for. An unknown name is counted as an unnamed product is."""
        if word and word in self.products:
            return [word]
        names = self.members.get(fold_label(word), [])
        goods = [name for name in names if not self.products[name].is_resource]
        return (names if with_resources else goods or names) or [""]

    def is_product(self, word: str) -> bool:
        return any(name and fold_label(name) == fold_label(word) for name in self.list_members(word))

    def is_unknown(self, word: str) -> bool:
        """Validation names such a product, and its unit cannot be judged."""
        return self.is_listed and bool(word) and self.list_members(word) == [""]

    def names_unit(self, text: str) -> bool:
        """Whether the text has the name of any product's unit in it."""
        return bool(self._unit_names and find_unit_name(text, self._unit_names))

    @cached_property
    def _unit_names(self) -> tuple[str, ...]:
        return tuple({name for counting in self.products.values() for name in counting.named_sizes})


def has_product_units(declarations: Mapping[str, Table]) -> bool:
    return PRODUCTS in declarations and "unit" in declarations[PRODUCTS].names and UNITS in declarations


def find_unit_name(text: str, names: Iterable[str]) -> tuple[str, re.Match[str]] | None:
    """The longest of these names that the text has as words of its own, in the singular or plural."""
    found = [(name, match) for name in names if (match := _compile(name).search(text))]
    return max(
        found, key=lambda each: (len(each[1][0]), each[1][0].casefold() == each[0].casefold()), default=None
    )


@lru_cache(maxsize=4096)
def _compile(name: str) -> re.Pattern[str]:
    plain = name.casefold()
    forms = {plain, plural(plain), f"{plain}s", re.sub("fe?$", "ves", plain)}
    if len(plain) > 3:
        forms |= {plain.removesuffix("s"), re.sub("(?<=[xh])es$", "", plain)}
    spelled = ("[ _]*".join(map(re.escape, form.split())) for form in sorted(forms, key=len, reverse=True))
    return re.compile(rf"(?i)(?<![^\W\d_])(?:{'|'.join(spelled)})(?![^\W_])")


def _select(rows: pd.DataFrame | None, *columns: str) -> pd.DataFrame:
    return (pd.DataFrame() if rows is None else rows).reindex(columns=list(columns)).reset_index(drop=True)


def _fold(word: object) -> str:
    return fold_label(word) if isinstance(word, str) else ""


def _positive(value: float) -> float | None:
    return float(value) if pd.notna(value) and value > 0 else None
