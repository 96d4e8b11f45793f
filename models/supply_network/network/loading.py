"""A study's Network, read once however many steps ask for it.

Steps hand a study on through the warehouse, so it is recognised by what its tables hold.
"""

from collections import deque

from provender.core.errors import Issue, raise_on_errors
from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.network.reading import NetworkReader
from provender.models.supply_network.network.structure import Network

MAX_KEPT = 2  # a study's own, and that of the study whose design it takes
_kept: deque[Network] = deque(maxlen=MAX_KEPT)


def read_network(study: Study) -> tuple[Network, list[Issue]]:
    """The network read afresh, and all that is wrong with it. After an error, the network is of no use."""
    reader = NetworkReader(study)
    network = reader.read()
    if not any(issue.severity == "error" for issue in reader.issues):
        _kept.appendleft(network)
    return network, reader.issues


def load_network(study: Study) -> Network:
    """Raises StudyError."""
    for network in list(_kept):  # a copy, since another thread may add to it
        if _is_made_from(network, study):
            return network
    network, issues = read_network(study)
    raise_on_errors(issues)
    return network


def _is_made_from(network: Network, study: Study) -> bool:
    settings = study.settings
    options = NetworkOptions.of(study)
    if (network.periods, network.calendar) != (settings.periods, (settings.start, settings.period_days)):
        return False
    if (network.carbon_price, network.fairness) != (options.carbon_price, options.fairness):
        return False
    pairs = [(rows, study[name]) for name, rows in network.input_tables.items()]
    pairs.append((network.input_lines, list_order_lines(study)))
    return all((kept.empty and rows.empty) or kept.equals(rows) for kept, rows in pairs)
