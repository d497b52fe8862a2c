"""Whatever is slow shows a bar on a terminal, and nowhere else."""

import inspect
import io
import json
import multiprocessing
import sys
import time
from contextlib import contextmanager

import pytest

import epicavity as ec
from epicavity.cli import main
from epicavity.runtime import progress as bars
from epicavity.runtime.progress import progress, shows_progress, working

#: These take no time.
LEFT_OUT = {"preset", "set_threads"}


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        """Like one long call into a library, this advances nothing."""
        for _ in range(3000):
            if text in self.getvalue():
                return
            time.sleep(0.01)
        raise AssertionError(f"{text!r} was never shown.")


@contextmanager
def on(stream, patience=0):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TERM", "xterm")
        patch.setattr(bars, "_PATIENCE", patience)
        patch.setattr(bars, "_TICK", 0.01)
        patch.setattr(sys, "stderr", stream)
        yield stream
        assert sys.stderr is stream
        assert not showing()


def showing():
    with bars._screen.lock:
        bars._screen.draw()
        return [work.label for work in bars._screen._bars]


def test_work_that_advances_nothing_gets_a_bar(capsys):
    with on(Terminal()) as terminal:
        shows_progress("Pondering")(terminal.wait_for)("Pondering")
    assert capsys.readouterr().out == ""


def test_a_count_takes_the_place_of_the_innermost_work():
    with on(Terminal()) as terminal, working("Outer"):
        with working("Inner"):
            assert showing() == ["Inner"]
            with progress("Counting", 4) as advance, working("Within"):
                advance(3)
                terminal.wait_for("75%")
                assert showing() == ["Counting"]
        assert showing() == ["Outer"]


@pytest.mark.parametrize("why", ["no terminal", "quick", "a worker"])
def test_otherwise_nothing_is_shown(why, monkeypatch):
    if why == "a worker":
        monkeypatch.setattr(multiprocessing, "parent_process", object)
    stream = io.StringIO() if why == "no terminal" else Terminal()
    with on(stream, 600 if why == "quick" else 0), working("A"), progress("B") as advance:
        advance()
        assert not showing()
    assert stream.getvalue() == ""


def test_an_error_takes_the_bar_away():
    def fail():
        assert showing() == ["Failing"]
        raise KeyboardInterrupt

    with on(Terminal()), pytest.raises(KeyboardInterrupt):
        shows_progress("Failing")(fail)()


def public_functions():
    found = {name: getattr(ec, name) for name in ec.__all__ if name not in LEFT_OUT}
    found |= {name: getattr(ec.generate, name) for name in ec.generate.__all__}
    found |= {name: getattr(ec.Network, name) for name in dir(ec.Network) if name[0] != "_"}
    return {name: each for name, each in found.items() if inspect.isfunction(each)}


def test_every_public_function_is_working_from_its_first_line(monkeypatch):
    class Begun(Exception):
        pass

    def begin(label):
        raise Begun

    monkeypatch.setattr(bars, "working", begin)
    functions = public_functions()
    assert {"calibrate", "town", "from_frame", "read_network"} <= set(functions)
    for name, function in functions.items():
        with pytest.raises(Begun):
            function(None, None, **{"r0": 2} if name == "calibrate" else {})


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_command_shows_progress_but_not_while_it_prints(flags, monkeypatch):
    class Output(io.StringIO):
        def write(self, text):
            assert not bars._screen._bars
            return super().write(text)

    def slowly(*arguments, **options):
        found = threshold(*arguments, **options)
        terminal.wait_for("Working")
        with bars._screen.lock:
            assert showing() == ["Working"]
            monkeypatch.setattr(bars, "_PATIENCE", 600)
        return found

    threshold, output = ec.threshold, Output()
    monkeypatch.setattr(ec, "threshold", slowly)
    monkeypatch.setattr(sys, "stdout", output)
    with on(Terminal()) as terminal:
        assert main(["threshold", "example:karate", *flags]) == 0
        monkeypatch.undo()
    assert "Working" not in output.getvalue()
    assert "5.29" in output.getvalue()
    if flags:
        assert json.loads(output.getvalue())["eigenvalue"] == pytest.approx(5.2928, abs=1e-4)
