"""Programs written against a release keep working: its surface may grow, and nothing in it may go."""

from pathlib import Path

import pytest

from tests.fixtures.surface import surface

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("release", sorted(FIXTURES.glob("surface-*.txt")), ids=lambda file: file.stem)
def test_everything_released_is_still_there(release):
    today = set(surface())
    assert [fact for fact in release.read_text(encoding="utf-8").splitlines() if fact not in today] == []
