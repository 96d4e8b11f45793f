from provender.core.wording import amount, interval, listed, number, percent


def test_figures_are_rounded_for_reading():
    assert [number(x) for x in (0.0, 100.0, 0.012345, 12.04, -1234.6)] == [
        "0",
        "100",
        "0.0123",
        "12",
        "-1,235",
    ]
    assert amount(-12_345_678, "USD") == "-12.35 million USD"


def test_rounding_never_hides_a_shortage():
    shares = (0, 1, 0.5, 0.9996, 0.999999, 1e-6)
    assert [percent(x) for x in shares] == ["0%", "100%", "50%", "99.96%", "over 99.99%", "under 0.01%"]


def test_lists_are_cut_short_and_keep_names_with_commas_apart():
    assert listed("ABCD", 2) == "A, B and 2 more"
    assert listed(["Camden, SC", "Morton, MS", "Ayr"]) == "Camden, SC; Morton, MS and Ayr"


def test_a_sample_with_no_spread_is_given_no_interval():
    assert interval(170.0, 186.0) == " (95% interval: 170 to 186)"
    assert interval(178.0, 178.0) == " (the same in each scenario tried)"
