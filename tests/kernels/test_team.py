import threading

import numpy as np
import pytest
from support import assert_same_state

import cellsheet as cs
from cellsheet.kernels._launch import Team


def test_every_job_is_done_once_and_an_error_comes_back():
    team, done = Team(), []
    for round_ in range(300):
        jobs = [lambda n=3 * round_ + k: done.append(n) or n for k in range(3)]
        assert team.run(jobs) == [3 * round_ + k for k in range(3)]
    assert sorted(done) == list(range(900))
    with pytest.raises(ZeroDivisionError):
        team.run([int, lambda: 1 / 0])
    assert team.run([int, float]) == [0, 0.0]


def test_two_callers_at_once_both_get_their_results():
    team, results = Team(), {}

    def call(name):
        results[name] = [team.run([lambda: np.ones(9999).sum(), lambda: name]) for _ in range(100)]

    callers = [threading.Thread(target=call, args=(name,)) for name in "ab"]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert results == {name: [[9999, name]] * 100 for name in "ab"}


def test_a_whole_run_does_not_depend_on_the_threads():
    tissues, previous = [], cs.kernels.set_threads(1)
    try:
        for count in (1, 3):
            cs.kernels.set_threads(count)
            tissues.append(cs.scenarios.wrinkling(size=(161, 160), roughness=1e-4))
            tissues[-1].run(1.0, stop=lambda tissue: tissue.force_evaluations > 40)
    finally:
        cs.kernels.set_threads(previous)
    assert_same_state(*tissues)
