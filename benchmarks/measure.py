"""What the benchmarks share: timing, peak memory in a fresh process, and one form of output."""

import argparse
import multiprocessing
import os
import platform
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import epicavity as ec

THREADS = len(os.sched_getaffinity(0))
SOCIOPATTERNS = {
    "WP2013": "workplace_InVS_tij.dat.zip",
    "WP2015": "workplace_InVS15_tij.dat.gz",
    "PS2014": "primaryschool.csv.gz",
    "HS2013": "HighSchool2013_proximity_net.csv.gz",
}


def sociopatterns(data, name):
    path = data / "contacts" / SOCIOPATTERNS[name]
    return ec.read_network(path, min_duration=60, largest_component=True)


def coin(transmissibility):
    return ec.SIR(transmission=transmissibility, infectious_period=1)


def covid(beta):
    return ec.SEIR(transmission=beta, presymptomatic=beta / 2, incubation=5, infectious_period=8)


def timed(function, repeats=1):
    """The least seconds of `repeats` calls, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def _with_peak(function, arguments):
    answer = function(*arguments)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return answer, int(peak) * 1024 / 1e9


def apart(function, *arguments):
    """The answer from a fresh process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def agree(what, ours, theirs, allowed):
    """A race counts only if both sides computed the same thing."""
    if not abs(ours - theirs) <= allowed:
        raise SystemExit(f"{what}: {ours} against {theirs}, which differ by more than {allowed}")


def show(what, value, unit="", *, least=None, most=None):
    verdict = ""
    if least is not None or most is not None:
        met = value >= least if most is None else value <= most
        aim = f"at least {least}" if most is None else f"at most {most}"
        verdict = f"   aim: {aim}, {'met' if met else 'MISSED'}"
    print(f"  {what:<68} {value:>9.4g} {unit}{verdict}", flush=True)


def run(*parts):
    """Each part takes the data folder. One that needs a file which is not there is skipped."""
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=", ".join(part.__name__ for part in parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    if unknown := set(options.parts) - {part.__name__ for part in parts}:
        parser.error(f"no part {sorted(unknown)}")
    print(f"epicavity {ec.__version__} on {THREADS} threads, {platform.machine()}")
    for part in parts:
        if options.parts and part.__name__ not in options.parts:
            continue
        print(part.__doc__, flush=True)
        if getattr(part, "needs_data", False) and not options.data.is_dir():
            print(f"  Skipped: there is no {options.data}. Give --data.")
        else:
            part(options.data)


def needs_data(part):
    part.needs_data = True
    return part
