"""This code against an earlier release: the same answers, and no slower."""

import functools
import subprocess
import sys
import warnings
from pathlib import Path

from measure import (
    SOCIOPATTERNS,
    agree,
    coin,
    covid,
    needs_data,
    outbreak_problems,
    run,
    show,
    sociopatterns,
    timed,
    ward_log,
)
from sides import NO_SLOWER, both_sides, in_turns, racing, serve

import epicavity as ec

COVID = ["--disease", "covid19", "--r0", "2.5", "--seed", "1"]
DISEASES = {"a fixed period": coin(0.25), "SEIR": covid(0.03)}


@functools.cache
def _poisson(size):
    return ec.generate.poisson(size, 10, rng=1)


def _sizes(name):
    net, options = _poisson(100_000), {"index_cases": 100, "runs": 256, "curve": False, "rng": 1}
    seconds, found = timed(lambda: ec.simulate(net, DISEASES[name], **options))
    return seconds / found.runs, found.size, found.size_error


def _risks(name):
    net = _poisson(100_000)
    seconds, found = timed(lambda: ec.simulate_risk(net, DISEASES[name], runs=128, rng=1))
    return seconds / found.runs, found.risk, found.risk_error


def sizes(_):
    """Final sizes of large outbreaks on 100,000 nodes"""
    with racing() as race:
        for work, name in (_sizes, "a fixed period"), (_sizes, "SEIR"), (_risks, "SEIR"):
            (old, theirs, _), (new, ours, error) = race(work, name, repeats=4)
            agree(name, ours, theirs, 6 * error)
            what = f"{work.__name__[1:]} for {name}: {1e3 * new:.2g} ms a run, faster by"
            show(what, old / new, "x", least=NO_SLOWER)


def _outbreaks(name):
    net, disease, options = outbreak_problems()[name]
    seconds, found = timed(lambda: ec.simulate(net, disease, rng=1, **options))
    return seconds / found.runs, found.size, found.size_error


def outbreaks(_):
    """Simulations with curves"""
    with racing() as race:
        for name in outbreak_problems():
            (old, theirs, _), (new, ours, error) = race(_outbreaks, name, repeats=5)
            agree(name, ours, theirs, 6 * error + 1e-9)
            aim = 2 if name == "the same under measures" else NO_SLOWER
            show(f"{name}: {1e3 * new:.2g} ms a run, faster by", old / new, "x", least=aim)


def _inferred(method):
    ward, cases = ward_log(), ec.read_cases("example:ward")
    options = {"reporting": 0.7, "start": 0, "steps": 14, "method": method, "rng": 1}
    seconds, found = timed(lambda: ec.infer(ward, covid(0.3), cases, **options))
    return seconds, found.size


def inference(_):
    """The embedded ward from a given start, with a forecast"""
    with racing() as race:
        for method in "sampling", "message-passing":
            (old, theirs), (new, ours) = race(_inferred, method, repeats=4)
            agree(method, ours, theirs, 1)
            show(f"{method}: {new:.2g} s, faster by", old / new, "x", least=NO_SLOWER)


def _answers():
    school, ward = ec.read_network("example:school"), ward_log()
    spread = ec.Stages([("a", 0.01, ec.Duration(6, 2)), ("infectious", 0.04, 4), ("c", 0, 3)])
    sis, timeless = (
        ec.SIS(transmission=0.05, infectious_period=4),
        ec.ContinuousSIR(rate=0.05, period=4),
    )
    start, figures = {"initial": 0.01}, []
    for net in school, ward:
        for disease in covid(0.05), spread:
            found = ec.threshold(net, disease)
            figures += [found.reproduction_number, found.growth_rate]
            figures += ec.forecast(net, disease, steps=40, **start).curve["susceptible"].tolist()
            figures += ec.final_size(net, disease, **start).nodes["infected"].tolist()
            figures += ec.risk(net, disease).nodes["risk"].tolist()
        figures += ec.forecast(net, sis, steps=40, **start).curve["infectious"].tolist()
    for disease in covid(0.05), spread, timeless:
        calibrated = ec.calibrate(school, disease, r0=2)
        figures += [ec.tracing(school, calibrated, adoption=0.4).fraction]
        figures += [ec.threshold(school, disease).critical_transmission]
    return 0, [*figures, ec.endemic(school, sis).size]


def answers(_):
    """Results that involve no random draw, and no factor on a weighted transmission"""
    with racing() as race:
        (_, theirs), (_, ours) = race(_answers, repeats=1)
        gap = max(abs(a - b) / max(abs(a), 1) for a, b in zip(theirs, ours, strict=True))
        show(f"the largest difference in {len(ours):,} figures", gap, most=1e-9)


def _forecast(size, threads):
    net = _poisson(size)
    ec.set_threads(threads)
    seconds, found = timed(lambda: ec.forecast(net, covid(0.03), initial=0.001, steps=100))
    return seconds, found.size


def forecasts(_):
    """An SEIR forecast of 100 steps"""
    with racing() as race:
        for size, repeats in (100_000, 20), (1_000_000, 4):
            rounds = [
                [*race(_forecast, size, 1, repeats=1), *race(_forecast, size, None, repeats=1)]
                for _ in range(repeats)
            ]
            _, (alone, _), (old, theirs), (new, ours) = map(min, zip(*rounds, strict=True))
            agree("size", ours, theirs, 1e-9 * size)
            show(f"{size:,} nodes: {new:.2g} s, faster by", old / new, "x", least=NO_SLOWER)
            show(f"{size:,} nodes: from the second thread", alone / new, "x", least=1.7)


def _plan(data, name):
    net = sociopatterns(Path(data), name)
    disease = coin(3 / ec.threshold(net).eigenvalue)
    ec.immunize(net, disease, initial=0.01, budget=5, effort=0.02, rng=1)
    options = {"initial": 0.01, "budget": round(0.2 * net.n_nodes), "rng": 2}
    seconds, plan = timed(lambda: ec.immunize(net, disease, **options))
    fresh = {"initial": 0.01, "runs": 400_000, "curve": False, "rng": 3}
    return seconds, ec.simulate(net, disease, immune=plan.chosen, **fresh).size


@needs_data
def plans(data):
    """Immunizing 20% at a reproduction number of 3"""
    with racing() as race:
        for name in SOCIOPATTERNS:
            (old, theirs), (new, ours) = race(_plan, str(data.resolve()), name, repeats=2)
            what = f"{name}: {ours / theirs:.3f} times the infections in {new:.1f} s, faster by"
            show(what, old / new, "x", least=NO_SLOWER)


def _command(words, side):
    command = [sys.executable, "-m", "epicavity", *words, *COVID]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, **side))[0]


@needs_data
def commands(data):
    """Waiting at the command line"""
    files = data.resolve() / "contacts"
    school = files / "primaryschool.csv.gz", "--nodes", files / "primaryschool_metadata.txt"
    small = "forecast", "example:karate", "--initial", "0", "--steps", "100"
    for name, words, repeats in (
        ("the report of the primary school", ("report", *school), 3),
        ("a small forecast with its check", small, 6),
    ):
        old, new = in_turns(functools.partial(_command, words), both_sides(), repeats)
        show(f"{name}: {new:.2g} s, faster by", old / new, "x", least=NO_SLOWER)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    serve(globals())
    run(answers, sizes, outbreaks, forecasts, inference, plans, commands)
