from hypothesis import example, given, settings
from hypothesis import strategies as st

from provender.tasks.readers.delimited import split_columns, split_rows

CELLS = st.sampled_from(["", "a", " b", "NA", '"c,d"', '"e\nf"', '"g""h"', '""', 'i"', '"j', ' "k"'])
LINES = st.lists(CELLS, min_size=2, max_size=2).map(",".join) | st.sampled_from(["", "x", "x,y,z"])


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(LINES, max_size=4), st.sampled_from(["\n", "\r\n", "\r"]))
@example(["", '"c,d",NA', "", ""], "\r\n")
def test_the_fast_way_to_split_a_file_agrees_with_the_careful_way(lines, line_end):
    text = line_end.join(["one,two", *lines])
    columns = split_columns(text, ",")
    if '"' not in text and all(line.count(",") == 1 for line in lines):
        assert columns is not None
    if columns is not None:
        fast = [[cell.strip() for cell in row] for row in zip(*(c.to_pylist() for c in columns), strict=True)]
        assert fast == [row or ["", ""] for row in split_rows(text, ",", "file")]
