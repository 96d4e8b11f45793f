from benchmarks.kills import survive


def test_kills_lose_nothing_and_two_runs_at_once_recover_and_mark_the_dead(prefect_server, home, tiny):
    statuses = survive(home, tiny, ["derive", "publish"], seed=1)
    assert statuses == {"optimal": 4, "interrupted": 1}
