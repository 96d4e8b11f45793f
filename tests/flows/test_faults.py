from benchmarks.kills import check_whole, start, survive


def test_kills_lose_nothing_and_the_next_run_marks_the_dead(prefect_server, home, tiny):
    statuses = survive(home, tiny, ["derive", "publish"], seed=1)
    assert statuses == {"optimal": 3, "interrupted": 1}


def test_two_runs_at_once_both_publish(prefect_server, home, tiny):
    with start(home, tiny) as first, start(home, tiny) as second:
        errors = [process.communicate()[1] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0), errors
    assert len(check_whole(home, set())) == 2
