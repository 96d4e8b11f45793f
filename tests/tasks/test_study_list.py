"""What the planner's page offers for a study."""

import pytest

from provender.tasks.report import study_workbook
from provender.tasks.uploads import study_list
from provender.tasks.uploads.folders import Library
from tests.support import write_study

SALE = "site,date,quantity\nShop,2027-01-01,5\n"
TILLS = {"tills": {"path": "tills.csv", "into": {"table": "history", "columns": {"quantity": "sold"}}}}


@pytest.mark.parametrize(
    ("history", "sources", "is_offered"),
    [(None, {}, False), ("site,date,quantity\n", {}, False), (SALE, {}, True), (None, TILLS, True)],
)
def test_a_backtest_is_offered_only_with_a_sales_history(home, tmp_path, history, sources, is_offered):
    weeks = {"periods": 2, "period_days": 7, "start": "2027-01-04"}
    tables = {"sites": [{"site": "Shop"}]}
    folder = write_study(tmp_path / "shop", "supply_network", tables, sources=sources, **weeks)
    if history:
        (folder / "history.csv").write_text(history)
    library = Library(tmp_path, home)
    assert study_list.details(library, folder)["can_backtest"] is is_offered
    if not sources:
        copy = tmp_path / "copy"
        copy.mkdir()
        study_workbook.write_study(folder, copy / "study.xlsx", "copy")
        shown = study_list.details(library, copy)
        assert shown["study"].settings.start and shown["can_backtest"] is is_offered
