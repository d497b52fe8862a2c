"""What surrounds a compilation: its progress, and the claims of another process."""

import gc
import io
import sys
from concurrent.futures import CancelledError
from contextlib import contextmanager

import numba
import pytest

from epicavity.runtime import compiling
from epicavity.runtime.claims import claimed, sharing_claims
from epicavity.runtime.interpreter import with_a_deep_stack
from epicavity.runtime.kernels import inner, kernel


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Makes a kernel with two callees that has nothing in memory. The cache starts empty."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def made():
        double = inner(lambda x: 2 * x)
        add = inner(lambda x: double(x) + 1)

        def answer(x):
            return add(x)

        return kernel(answer)

    return made


def shown_by(work, stream, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("epicavity.runtime.progress._PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    assert work(1) == 3
    return stream.getvalue()


def test_a_terminal_is_shown_a_bar(make, monkeypatch):
    first = shown_by(make(), Terminal(), monkeypatch)
    assert "Compiling" in first
    assert "━" in first
    assert not shown_by(make(), Terminal(), monkeypatch)  # from the cache


def test_a_file_is_shown_nothing(make, monkeypatch):
    assert not shown_by(make(), io.StringIO(), monkeypatch)


def test_the_users_own_functions_are_left_alone(make, monkeypatch):
    assert not shown_by(numba.njit(lambda x: x + 2), Terminal(), monkeypatch)


def test_the_bar_moves_with_each_function(make, monkeypatch):
    shares = []

    @contextmanager
    def progress(label, total=None):
        yield lambda amount: shares.append(amount / total)

    monkeypatch.setattr(compiling, "progress", progress)
    make()(1)
    assert [each for each in shares if each] == [0.375] * 2


def test_an_announcer_is_called_once(make):
    calls = []
    with compiling.on_first_compile(lambda: calls.append(1)):
        make()(1)
        make()(1.0)
    assert calls == [1]


def test_an_error_leaves_everything_as_it_was(make):
    before = gc.get_threshold()
    with pytest.raises(numba.TypingError):
        make()(None)
    assert gc.get_threshold() == before
    assert not compiling._state.in_a_kernel


def test_a_compilation_that_was_abandoned_can_be_begun_again(make, monkeypatch):
    def abandon():
        raise CancelledError

    compiled = make()
    with monkeypatch.context() as stopped:
        stopped.setattr("epicavity.runtime.progress.checkpoint", abandon)
        with pytest.raises(CancelledError):
            compiled(1)
    assert not compiled.signatures
    assert compiled(1) == 3


def name_of(compiled):
    return f"{compiled.py_func.__module__}.{compiled.py_func.__qualname__}"


def test_it_waits_for_the_other_process_and_loads_its_code(make, tmp_path, monkeypatch):
    ours, theirs = make(), make()
    claim = tmp_path / name_of(ours)
    claim.touch()

    def meanwhile(_):
        claim.unlink()
        theirs(1)

    monkeypatch.setattr(compiling.time, "sleep", meanwhile)
    with sharing_claims(tmp_path, is_running=lambda: True):
        assert ours(1) == 3
    assert ours.stats.cache_hits
    assert not claim.exists()


def test_the_claim_of_a_process_that_has_died_is_ignored(make, tmp_path):
    ours = make()
    (tmp_path / name_of(ours)).touch()
    with sharing_claims(tmp_path, is_running=lambda: False):
        assert ours(1) == 3


def test_only_one_holds_a_claim_unless_the_folder_is_gone(tmp_path):
    for folder, expected in (tmp_path, False), (tmp_path / "gone", True):
        with sharing_claims(folder, lambda: True), claimed("a") as first, claimed("a") as second:
            assert (first, second) == (True, expected)


def test_deep_calls_map_no_new_memory():
    resource = pytest.importorskip("resource")

    def descend(depth):
        return descend(depth - 1) if depth else 0

    def page_faults():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(1000):
            descend(500)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    assert with_a_deep_stack(page_faults) < 500  # without it, several in each descent
