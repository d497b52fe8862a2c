"""This code against an earlier release, which `git archive` unpacks. Each has its own process."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from measure import SOCIOPATTERNS, agree, coin, covid, needs_data, run, show, sociopatterns, timed

import epicavity as ec

RELEASE = "5e8f0d8"
ROOT = Path(__file__).resolve().parents[1]
COVID = ["--disease", "covid19", "--r0", "2.5", "--seed", "1"]


@contextmanager
def both_sides():
    """For theirs and for ours, a function that runs Python, with a cache that starts empty."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "src"], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)

        def side(source, name):
            settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": f"{folder}/{name}"}
            options = {"cwd": folder, "env": os.environ | settings, "capture_output": True}
            subprocess.run([sys.executable, "-m", "compileall", source], check=True, **options)
            return lambda *words: (
                subprocess.run([sys.executable, *map(str, words)], check=True, **options).stdout
            )

        yield side(Path(folder, "src"), "theirs"), side(ROOT / "src", "ours")


def measured(work, *arguments):
    with both_sides() as sides:
        return [
            json.loads(side(Path(__file__).resolve(), "--side", work.__name__, *arguments))
            for side in sides
        ]


def _sizes():
    net, found = ec.generate.poisson(100_000, 10, rng=1), {}
    for name, disease in ("a fixed period", coin(0.25)), ("SEIR", covid(0.03)):
        options = {"index_cases": 100, "runs": 256, "curve": False, "rng": 1}
        seconds, sizes = timed(lambda d=disease, o=options: ec.simulate(net, d, **o), 4)
        found[name] = seconds / sizes.runs, sizes.size, sizes.size_error
    options = {"runs": 128, "rng": 1}
    seconds, risks = timed(lambda: ec.simulate_risk(net, covid(0.03), **options), 2)
    return found | {"risks for SEIR": (seconds / 128, risks.risk, risks.risk_error)}


def sizes(_):
    """Final sizes of large outbreaks on 100,000 nodes"""
    theirs, ours = measured(_sizes)
    for (name, (seconds, size, error)), aim in zip(ours.items(), (8, 4, None), strict=True):
        agree(name, size, theirs[name][1], 6 * error)
        show(
            f"{name}: {1e3 * seconds:.2g} ms a run, faster by",
            theirs[name][0] / seconds,
            "x",
            least=aim,
        )


def _forecasts():
    found = []
    for size in 100_000, 1_000_000:
        net = ec.generate.poisson(size, 10, rng=1)
        for threads in 1, None:
            ec.set_threads(threads)
            options = {"initial": 0.001, "steps": 100}
            seconds, last = timed(
                lambda n=net, o=options: ec.forecast(n, covid(0.03), **o), 2 + 8 * (size < 1e6)
            )
            found.append((seconds, last.size))
    return found


def forecasts(_):
    """An SEIR forecast of 100 steps"""
    theirs, ours = np.reshape(measured(_forecasts), (2, 2, 2, 2))
    for size, old, new in zip((100_000, 1_000_000), theirs, ours, strict=True):
        agree("size", new[1, 1], old[1, 1], 1e-9 * size)
        show(f"{size:,} nodes: {new[1, 0]:.2g} s, faster by", old[1, 0] / new[1, 0], "x", least=2)
        show(f"{size:,} nodes: from the second thread", new[0, 0] / new[1, 0], "x", least=1.7)


def _plans(data):
    found = []
    for name in SOCIOPATTERNS:
        net = sociopatterns(Path(data), name)
        disease = coin(3 / ec.threshold(net).eigenvalue)
        ec.immunize(net, disease, initial=0.01, budget=5, effort=0.1, rng=1)
        options = {"initial": 0.01, "budget": round(0.2 * net.n_nodes), "rng": 2}
        seconds, plan = timed(lambda: ec.immunize(net, disease, **options))  # noqa: B023
        fresh = {"initial": 0.01, "runs": 400_000, "curve": False, "rng": 3}
        found.append((seconds, ec.simulate(net, disease, immune=plan.chosen, **fresh).size))
    return found


@needs_data
def plans(data):
    """Immunizing 20% at a reproduction number of 3"""
    theirs, ours = measured(_plans, data.resolve())
    for name, old, new in zip(SOCIOPATTERNS, theirs, ours, strict=True):
        what = f"{name}: {new[1] / old[1]:.3f} times the infections in {new[0]:.1f} s, faster by"
        show(what, old[0] / new[0], "x", least=4)


@needs_data
def commands(data):
    """Waiting at the command line"""
    files = data.resolve() / "contacts"
    school = files / "primaryschool.csv.gz", "--nodes", files / "primaryschool_metadata.txt"
    small = "forecast", "example:karate", "--initial", "0", "--steps", "100"
    with both_sides() as sides:
        for name, words, repeats, aim in (
            ("the first ever report", ("report", "example:school"), 1, 2),
            ("the report of the primary school", ("report", *school), 3, 2.5),
            ("a small forecast with its check", small, 6, 1.5),
        ):
            theirs, ours = (
                timed(lambda s=side, w=words: s("-m", "epicavity", *w, *COVID), repeats)[0]
                for side in sides
            )
            show(f"{name}: {ours:.2g} s, faster by", theirs / ours, "x", least=aim)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    if sys.argv[1:2] == ["--side"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
    else:
        run(sizes, forecasts, plans, commands)
