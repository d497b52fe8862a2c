"""How long a user waits: for help, after Ctrl-C, and for reports. See also `release`."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import apart, covid, run, show, timed

import epicavity as ec

COMMAND = str(Path(sys.executable).with_name("epicavity"))
COVID = ["--disease", "covid19", "--r0", "2.5", "--seed", "1"]


def start_up(_):
    """Before any science is loaded"""
    show(
        "--help",
        timed(lambda: subprocess.run([COMMAND, "--help"], check=True, capture_output=True), 5)[0],
        "s",
        most=0.5,
    )


def with_cases(_):
    """The report of an outbreak under way, with fixed parameters"""
    log = "example:ward --time-step 1d --repeat 7d --weight duration --weight-unit 3600"
    rest = "--disease covid19 --transmission 0.3 --cases example:ward --reporting 0.7 --seed 1"
    command = [COMMAND, "report", *log.split(), *rest.split()]
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
        for name in "the first, which compiles", "the second":
            seconds, _ = timed(
                lambda: subprocess.run(command, check=True, capture_output=True, **options)
            )
            show(name, seconds, "s")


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
    run(start_up, with_cases, interruption, large_report)
