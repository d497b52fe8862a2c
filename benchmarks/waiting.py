"""How long a user waits: for help, after Ctrl-C, and for reports."""

import functools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import apart, covid, run, show, timed
from sides import NO_SLOWER, both_sides, in_turns

import epicavity as ec

COMMAND = str(Path(sys.executable).with_name("epicavity"))
COVID = ["--disease", "covid19", "--r0", "2.5", "--seed", "1"]
SCHOOL = "example:school --disease covid19 --r0 2.5"
WARD = (
    "example:ward --time-step 1d --repeat 7d --weight duration --weight-unit 3600 "
    "--disease covid19 --transmission 0.3 --cases example:ward --reporting 0.7"
)
HOSPITAL = "example:hospital --cases example:hospital --disease covid19 --measures masks=2025-01-27"
#: A name, whether the cache starts empty, and the repeats.
WAITS = ("the first ever", True, 1), ("compiled", False, 3)


def start_up(_):
    """Before any science is loaded"""
    show(
        "--help",
        timed(lambda: subprocess.run([COMMAND, "--help"], check=True, capture_output=True), 5)[0],
        "s",
        most=0.5,
    )


def _report(words, afresh, side):
    """Seconds on the clock, and of CPU in all of its processes."""
    if afresh:
        shutil.rmtree(side["env"]["NUMBA_CACHE_DIR"], ignore_errors=True)
    command = [sys.executable, "-m", "epicavity", "report", *words.split(), "--seed", "1"]
    before = os.times()
    seconds, done = timed(lambda: subprocess.run(command, check=True, capture_output=True, **side))
    if ("Compiling" in done.stderr) != afresh:
        raise SystemExit(f"The cache was not as it should be:\n{done.stderr}")
    after = os.times()
    user, system = after.children_user, after.children_system
    return seconds, user + system - before.children_user - before.children_system


def _race(words, aims):
    for (name, afresh, repeats), aim in zip(WAITS, aims, strict=True):
        work = functools.partial(_report, words, afresh)
        (old, old_cpu), (new, new_cpu) = in_turns(work, both_sides(), repeats)
        times = f"{new:.1f} s against {old:.1f} (CPU {new_cpu:.0f} and {old_cpu:.0f})"
        show(f"{name}: {times}, faster by", old / new, "x", least=aim)


def with_cases(_):
    """The ward's report, with cases and fixed parameters, against the release"""
    _race(WARD, aims=(1.5, 2))


def without_cases(_):
    """The README's report of a school, against the release"""
    _race(SCHOOL, aims=(NO_SLOWER, NO_SLOWER))


def hospital(_):
    """The README's report of a hospital, which fits its parameters"""
    _, ours = both_sides()
    for name, afresh, repeats in WAITS:
        [(seconds, cpu)] = in_turns(functools.partial(_report, HOSPITAL, afresh), [ours], repeats)
        show(f"{name} (CPU {cpu:.0f})", seconds, "s")


def interruption(_):
    """From Ctrl-C to the end of the process, on 300,000 nodes"""
    # A job in the background ignores the signal, and so would its children.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        ec.write_network(ec.generate.regular(300_000, 10, rng=1), path)
        for command, *flags in (
            ["simulate", "--runs", "100000", "--no-curve"],
            ["forecast", "--steps", "100000", "--runs", "0"],
            ["immunize", "--initial", "0.01", "--effort", "10"],
            ["tracing", "--coverage", "0.4", "--effort", "10"],
            ["report"],
        ):
            process = subprocess.Popen(
                [COMMAND, command, path, *COVID, *flags], cwd=folder, stderr=subprocess.DEVNULL
            )
            time.sleep(10)
            process.send_signal(signal.SIGINT)
            seconds, status = timed(process.wait)
            show(f"{command} (status {status})", seconds, "s", most=2)


def large_page():
    net = ec.generate.poisson(1_000_000, 10, rng=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        seconds, _ = timed(
            lambda: ec.report(net, ec.calibrate(net, covid(0.1), r0=2.5), path, rng=1)
        )
        return seconds, path.stat().st_size / 1e6


def large_report(_):
    """The report of 1,000,000 nodes and 5,000,000 edges"""
    (seconds, size), peak = apart(large_page)
    show("time", seconds / 60, "min")
    show("page", size, "MB", most=10)
    show("peak memory", peak, "GB")


if __name__ == "__main__":
    run(start_up, with_cases, without_cases, hospital, interruption, large_report)
