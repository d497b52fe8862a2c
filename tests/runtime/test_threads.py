import multiprocessing
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from plain import COVID

import epicavity as ec
from epicavity.runtime.files import replacing
from epicavity.runtime.threads import alongside, checkpoint, thread_map


def answers(seed=1):
    net = ec.generate.poisson(30_000, 8, rng=1)
    forecast = ec.forecast(net, COVID, initial=0.01, steps=10)
    return forecast.size, ec.simulate(net, COVID, index_cases=5, runs=8, rng=seed).sizes.tolist()


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answers, range(4))) == [answers(seed) for seed in range(4)]


def test_checks_on_several_threads_leave_the_warnings_on(karate):
    found = ec.threshold(karate, COVID)
    ec.check(found, runs=200, rng=1)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: ec.check(found, runs=200, rng=seed), range(16)))
    assert warnings.filters == before


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_call_after_fork():
    before = answers()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(answers).get(120) == before


def test_one_thread_means_the_callers(threads):
    threads(1)
    assert set(thread_map(lambda _: threading.get_ident(), range(50))) == {threading.get_ident()}


def test_an_error_on_another_thread_reaches_the_caller(threads):
    caller, both = threading.get_ident(), threading.Barrier(2)

    def fail_elsewhere(_):
        both.wait(120)
        return 1 / (threading.get_ident() == caller)

    threads(2)
    with pytest.raises(ZeroDivisionError):
        thread_map(fail_elsewhere, range(2))


def test_work_alongside_takes_one_of_the_threads_and_gives_it_back(threads):
    started, finish, both = threading.Event(), threading.Event(), threading.Barrier(2)

    def work():
        started.set()
        assert finish.wait(120)

    threads(2)
    with alongside(work):
        assert started.wait(120)
        assert set(thread_map(lambda _: threading.get_ident(), range(50))) == {
            threading.get_ident()
        }
        finish.set()
        assert sorted(thread_map(lambda _: both.wait(120), range(2))) == [0, 1]


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_in_work_alongside_reaches_the_caller(threads, count):
    threads(count)
    with pytest.raises(ZeroDivisionError), alongside(lambda: 1 / 0):
        pass


def test_work_alongside_is_abandoned_if_the_block_fails(threads):
    started, ended = threading.Event(), threading.Event()

    def endless():
        started.set()
        try:
            while not ended.wait(0.001):
                checkpoint()
        finally:
            ended.set()

    def fail():
        with alongside(endless):
            started.wait(120)
            raise KeyboardInterrupt

    threads(2)
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert ended.is_set()


def test_a_file_is_replaced_whole_or_not_at_all(file):
    def write(fail):
        with replacing(path) as draft:
            draft.write_text("new")
            if fail:
                raise KeyboardInterrupt

    path = file("old")
    with pytest.raises(KeyboardInterrupt):
        write(fail=True)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]
    write(fail=False)
    assert [each.read_text() for each in path.parent.iterdir()] == ["new"]
