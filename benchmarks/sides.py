"""This code and an earlier release, which `git archive` unpacks, each in a process of its own.

They take turns, so that a busy spell of the host slows both.
"""

import atexit
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

RELEASE = "7168921"
NO_SLOWER = 0.91  # by more than a tenth
ROOT = Path(__file__).resolve().parents[1]


@functools.cache
def both_sides():
    """For theirs and for ours, the options of a subprocess, with a cache that starts empty."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(
        ["git", "archive", RELEASE, "src"], cwd=ROOT, check=True, capture_output=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    sides = []
    for name, source in ("theirs", Path(folder, "src")), ("ours", ROOT / "src"):
        settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": f"{folder}/{name}"}
        sides.append({"cwd": folder, "env": os.environ | settings, "text": True})
        subprocess.run([sys.executable, "-m", "compileall", "-q", source], check=True)
    return sides


def in_turns(measure, sides, repeats):
    """For each side, the least of what `measure` gives, which begins with the seconds."""
    rounds = [[measure(side) for side in sides] for _ in range(repeats)]
    return [min(results) for results in zip(*rounds, strict=True)]


@contextmanager
def racing():
    """A function that runs one of the running script's on both sides, which must `serve` them."""
    command, pipe = [sys.executable, Path(sys.argv[0]).resolve(), "--side"], subprocess.PIPE

    def race(work, *arguments, repeats):
        def ask(worker):
            print(json.dumps([work.__name__, *arguments]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        return in_turns(ask, workers, repeats)

    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, **side))
            for side in both_sides()
        ]
        yield race


def serve(functions):
    """If this process is one side of a race, answer with those functions by name, and then end."""
    if sys.argv[1:] == ["--side"]:
        for name, *arguments in map(json.loads, sys.stdin):
            print(json.dumps(functions[name](*arguments)), flush=True)
        sys.exit()
