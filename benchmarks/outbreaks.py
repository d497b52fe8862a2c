"""The time to convergence of `infer` and `fit`, up to a town, and against an earlier release."""

import time
import warnings
from pathlib import Path

import line_lists
import numpy as np
import pandas as pd
from measure import agree, apart, needs_data, run, show, timed
from sides import racing, serve

import epicavity as ec


def village_in_pairs(people):
    """Hagelloch, with a column for the house, each class and the rest of the village."""
    pairs = people.merge(people, how="cross").query("PN_x < PN_y")
    layers = {
        "house": pairs["HN_x"] == pairs["HN_y"],
        "first": (pairs["CL_x"] == "1st class") & (pairs["CL_y"] == "1st class"),
        "second": (pairs["CL_x"] == "2nd class") & (pairs["CL_y"] == "2nd class"),
        "village": pairs["HN_x"] != pairs["HN_y"],
    }
    frame = pairs[["PN_x", "PN_y"]].assign(**{name: x.astype(float) for name, x in layers.items()})
    return ec.Network.from_frame(frame, source="PN_x", target="PN_y")


def _fitted(path, form, compiling):
    people, latent = pd.read_csv(path), {"incubation": ec.Duration(9, 2)}
    if compiling:
        people = people[::6]
    disease = ec.SEIR(transmission=0.1, infectious_period=8, **latent)
    if form == "places":
        people["class"], people["village"] = people["CL"].replace("preschool", None), "all"
        unknown, events = ["HN", "class", "village"], {"onset": "PRO"}
        net = ec.Network.from_frame(people[["PN", *unknown]], source="PN", place=unknown)
    else:
        unknown, net = (
            ["house", "first", "second", "village", "spontaneous"],
            village_in_pairs(people),
        )
        events = {"onset": "PRO-1", "recovery": "ERU+4,DEAD+1"}
    if form == "pairs, with no latent period":
        disease = ec.SIR(transmission=0.1, infectious_period=8)
    cases = ec.read_cases(path, id="PN", **events)
    options = {"unknown": unknown, "reporting": 1, "rng": 1}
    if compiling:
        cases, options["unknown"] = (
            cases[cases["id"].astype(int).isin(people["PN"])],
            ["village", "spontaneous"],
        )
    seconds, found = timed(lambda: ec.fit(net, disease, cases, **options))
    house, fewest = found.table.iloc[0], found.table["effective_samples"].min()
    return seconds, house["estimate"], house["upper"] - house["lower"], fewest, found.converged


@needs_data
def hagelloch(data):
    """Fitting measles in Hagelloch, with houses and classes"""
    path = str(Path(data, "outbreaks", "hagelloch.csv").resolve())
    with racing() as race:
        for form in "places", "pairs", "pairs, with no latent period":
            race(_fitted, path, form, True, repeats=1)
            theirs, ours = race(_fitted, path, form, False, repeats=1)
            agree(form, ours[1], theirs[1], 0.1 * ours[2])
            show(
                f"{form}: converged {ours[4]}; effective samples, against {theirs[3]:.0f}",
                ours[3],
                least=400,
            )
            show(
                f"{form}: {ours[0]:.1f} s against {theirs[0]:.1f}, faster by",
                theirs[0] / ours[0],
                "x",
                least=4,
            )


def _inferred(name, *size):
    """By `auto`, or by sampling where that would pass messages that do not settle."""
    *problem, options, states = getattr(line_lists, name)(*size)
    method = "auto" if hasattr(ec, "NaturalHistory") else "sampling"
    before = time.process_time()
    seconds, found = timed(lambda: ec.infer(*problem, method=method, rng=1, **options))
    listed, truth = found.nodes.index.isin(problem[2]["id"]), states[-1] > 0
    chances = found.nodes["infected"].to_numpy()[~listed]
    gaps = np.bincount(
        (chances * 9.999).astype(int), chances - truth[found.nodes.index[~listed].astype(int)]
    )
    return seconds, {
        "CPU seconds": time.process_time() - before,
        "converged": found.converged,
        "largest error of a chance": found.nodes.filter(like="_error").max().max(),
        "mean error of the chance of having been infected": found.nodes["infected_error"].mean(),
        "infected so far": found.size,
        "infected so far, in truth": int(truth.sum()),
        "gaps in ten bins of chance, for each unlisted case": np.abs(gaps).sum() / chances.sum(),
    }


def _race(name, *small):
    with racing() as race:
        race(_inferred, name, *small, repeats=1)
        (old, theirs), (new, ours) = race(_inferred, name, repeats=1)
    for what, value in ours.items():
        show(f"{what}, against {theirs[what]:.4g}", value, least=1 if what == "converged" else None)
    show(f"{new:.1f} s against {old:.1f}, faster by", old / new, "x", least=5)
    return ours["infected so far"], theirs["infected so far"]


def roster(_):
    """A roster of 2,000 people over a month"""
    ours, theirs = _race("roster", 200, 20)
    agree("the number infected", ours, theirs, 0.03 * ours)


def hospital(_):
    """2,000 patients over a year. The release also infects the absent from outside"""
    _race("hospital", 200, 60)


def _town():
    _inferred("town", 3000, 12)
    return _inferred("town")


def town(_):
    """A town of 100,000 over a month"""
    (seconds, found), peak = apart(_town)
    for what, value in found.items():
        show(what, value, least=1 if what == "converged" else None)
    show("time", seconds / 60, "min", most=10)
    show("memory", peak, "GB", most=4)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    serve(globals())
    run(hagelloch, roster, hospital, town)
