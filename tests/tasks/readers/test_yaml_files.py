import pytest

from provender.core.errors import StudyError
from provender.tasks.readers import parse_yaml, read_yaml


def test_plain_values_hold_no_surprises():
    values = parse_yaml("[1e-4, 3, true, null, NO, on, 0870, 010, 12:30, 2024-01-31]", "text")
    assert values == [0.0001, 3, True, None, "NO", "on", "0870", "010", "12:30", "2024-01-31"]
    assert parse_yaml("{2030: a, 1.10: b}", "text") == {"2030": "a", "1.10": "b"}


def test_anchors_and_merges_work():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "text")["b"] == {"x": 1, "y": 3}


def aliases(levels, width):
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * width)}]" for n in range(1, levels)]
    return "\n".join(["a0: &a0 [x]", *lines])


REFUSALS = {
    "row 3: .*'a' is given twice": "a: 1\nb: 2\na: 3",
    "spaces, not tabs": "a:\n\tb: 1",
    "31 levels of nesting": "[" * 5000 + "]" * 5000,
    "levels of nesting": aliases(40, 1),
    "values is over the limit": aliases(9, 9),
    "alias": "a: &a [*a]",
    "constructor": "a: !!python/name:os.getcwd",
    "Remove the tag": "a: !!int many",
    "bytes is over the limit": "#" * 1_000_001,
    "does not hold settings": "- a",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message, tmp_path):
    (tmp_path / "study.yaml").write_text(REFUSALS[message])
    with pytest.raises(StudyError, match=message):
        read_yaml(tmp_path / "study.yaml")


def test_a_file_that_notepad_saved(tmp_path):
    (tmp_path / "study.yaml").write_bytes("name: Zürich\r\n".encode("utf-16"))
    assert read_yaml(tmp_path / "study.yaml") == {"name": "Zürich"}
