"""The tables, options and result tables."""

from typing import Annotated, Literal

from pydantic import Field

from provender.core import results, vocabulary
from provender.core.declarations import Column, Table
from provender.core.study import ModelOptions

CUSTOMER = "customer"
DEPOT = "depot"
SUPPLIER = "supplier"
# The cost lines; the first two are modes too.
OUTBOUND = "outbound"
INBOUND = "inbound"
DEPOTS = "depots"
TOLERANCE_FACTOR = 1 + 1e-9  # a distance or load this close to its limit keeps it

Count = Annotated[int, Field(ge=1, strict=True)]


class SitingOptions(ModelOptions):
    depots: Count | Annotated[list[Count], Field(min_length=1)] | None = Field(
        None,
        description="How many depots, existing ones included. A list gives the curve of cost against number,"
        " and publishes the cheapest. If blank, `depot_cost` decides; without that, it is the fewest that"
        " keep `within_km` and `capacity`.",
    )
    where: Literal["anywhere", "sites", "towns"] = Field(
        "anywhere",
        description="Where a new depot may stand. `sites` means the candidates with the role depot or, if"
        " there are none, any listed site. `towns` needs the places extra.",
    )
    cost_per_unit_km: float = Field(1, ge=0, description="The cost of transport from depot to customer.")
    inbound_cost_per_unit_km: float = Field(0, ge=0, description="The same from supplier to depot.")
    depot_cost: float = Field(0, ge=0, description="The cost of each depot, over the whole horizon.")
    within_km: float | None = Field(None, gt=0, description="The furthest that a customer's depot may be.")
    share_within: float = Field(1, gt=0, le=1, description="The share of demand that `within_km` holds for.")
    capacity: float | None = Field(None, gt=0, description="The most that a depot sends out in a period.")
    min_population: int = Field(1000, ge=1000, description="The smallest town to use, or to name a depot by.")

    @property
    def counts(self) -> list[int]:
        """The numbers of depots to try, in order. Empty if the model is to choose."""
        return sorted(set([self.depots] if isinstance(self.depots, int) else self.depots or ()))

    @property
    def seeks_fewest(self) -> bool:
        return not self.counts and not self.depot_cost


X = Column("x", "number", "On a flat map, in place of longitude.", "km")
Y = Column("y", "number", "On a flat map, in place of latitude.", "km")

TABLES = (
    vocabulary.sites(CUSTOMER, DEPOT, SUPPLIER)
    .with_columns(
        vocabulary.sites(CUSTOMER, DEPOT, SUPPLIER)["role"].but(need="never", default=CUSTOMER),
        vocabulary.sites()["status"].but(
            description="A depot that is `open` exists, and stays. A `closed` site is left out altogether."
        ),
        X,
        Y,
    )
    .without("landmass", "option"),
    vocabulary.DEMAND.with_columns(
        Column("product", "text", "The product. A customer's products are added up."),
        description="What a site wants in a period. Without this table, every customer counts as 1.",
        key=("site", "product", "period"),
        required=False,
    ).without("std_dev", "variation"),
    vocabulary.SUPPLY.with_columns(
        description="What a site supplies. Only its share of the total counts. Without this table, suppliers"
        " count alike.",
        required=False,
    ).without("unit_cost"),
    vocabulary.LANES.with_columns(
        vocabulary.LANES["distance_km"].but(need="derived"),
        description="A distance that replaces the one from coordinates, for `where: sites`. If no pair is"
        " listed in both directions, each lane holds both ways.",
    ),
)

COUNT = Column("depots", "integer", "The number of depots, existing ones included.")
NEAR = Column("near", "text", "The town or listed site that a depot is named after.")
THROUGHPUT = results.quantity("throughput", "What a depot sends out over the horizon.")
DISTANCE = Column("distance_km", "number", "The length of the route.", "km")

DESIGN = results.DESIGN.with_columns(X, Y, NEAR, THROUGHPUT)
FLOWS = results.MEASURED_FLOWS
ASSIGNMENTS = results.ASSIGNMENTS.with_columns(DISTANCE)
COST_CURVE = Table(
    "cost_curve",
    "The best plan found with one number of depots.",
    (
        COUNT,
        Column("status", "text", "optimal or feasible; without a plan, infeasible or no_solution."),
        Column("chosen", "boolean", "Whether this is the published plan."),
        results.money("cost", "Transport and depots together."),
        results.money("transport_cost", "Outbound and inbound transport."),
        results.money("bound", "No plan with this many depots costs less; null unless proven."),
        Column("mean_distance_km", "number", "From depot to customer, weighted by demand.", "km"),
        Column("max_distance_km", "number", "To the furthest customer that has demand.", "km"),
    ),
)
CURVE_DEPOTS = Table(
    "curve_depots",
    "A depot of a plan on the cost curve that was not chosen.",
    (COUNT, results.SITE, results.LATITUDE, results.LONGITUDE, X, Y, NEAR, THROUGHPUT),
)
CURVE_ASSIGNMENTS = Table(
    "curve_assignments",
    "A customer's depot in a plan on the cost curve that was not chosen.",
    (COUNT, results.ORIGIN, results.DESTINATION, DISTANCE),
    large=True,
)
RESULTS = (DESIGN, ASSIGNMENTS, FLOWS, COST_CURVE, CURVE_DEPOTS, CURVE_ASSIGNMENTS)
