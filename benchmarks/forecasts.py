"""An outbreak under way: its forecasts and checks against a plain ward, and on real outbreaks."""

import functools
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import plain_ward as plain
from measure import needs_data, run, show
from plain_ward import CLOSED, NOW
from scipy.special import expit, logit

import epicavity as ec

OUTBREAKS, SOME, USELESS, AHEAD, EFFORT = 100, 20, 15, 14, 0.25
SMALL, LARGE = 8, 20  # the fewest listed onsets by now
HAZARDS, REPORTING = np.array([0.06, 0.2]), np.array([0.6, 0.9])  # the priors' 95% intervals
MEASURES = {
    "isolation": ec.Isolation(delay=1, efficacy=plain.ISOLATION),
    "closure": ec.Closure(["ward"], start=CLOSED),
}


#: Chains on the ward stop at 512 sweeps, converged or not, so that hundreds can be run.
briefly = mock.patch("epicavity.inference.sampling.chains._ROUNDS", 2)


def from_prior(seed, fewest=SMALL, **changes):
    """Choosing by the list alone leaves every posterior as it is."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return random.normal((low + high) / 2, (high - low) / 3.92)

    while True:
        closure = np.clip((random.random() - 0.2) / 0.7, 0, 1)
        hazard, reporting = np.exp(between(*np.log(HAZARDS))), expit(between(*logit(REPORTING)))
        found = plain.outbreak(replace(plain.Rules(hazard, reporting, closure), **changes), random)
        if len(found.cases) >= fewest:
            return found, random


def inferred(truth, measures=MEASURES, unknown=("closure",), steps=0, given=False):
    """If transmission is `given`, it is at its true level."""
    stays, chance = truth.stays, -np.expm1(-truth.rules.hazard) if given else 0.1
    latent = ec.Duration(3, 1.5**0.5)
    disease = ec.Stages(
        [
            ("latent", 0, latent),
            ("early", chance, 2),
            ("infectious", chance, 5),
        ],
        layers={"room": 1, "ward": plain.WARD_FACTOR},
    )
    priors = {"reporting": tuple(REPORTING)}
    if not given:
        priors["transmission"] = tuple(-np.expm1(-HAZARDS))
    wings = pd.DataFrame({"wing": np.array(["east", "south", "west"])[stays["room"] % 3]})
    net = ec.Network.from_frame(
        stays,
        source="id",
        place=["room", "ward"],
        time="from",
        end_time="to",
        time_step=1,
        nodes=wings,
    )
    return briefly(ec.infer)(
        net,
        disease,
        truth.cases,
        now=NOW,
        initial=plain.INITIAL * (stays["from"] == 0),
        spontaneous=plain.OUTSIDE,
        measures=measures,
        unknown=[*priors, *unknown],
        priors=priors,
        steps=steps,
        effort=EFFORT,
        rng=1,
    )


def forecast(found, truth, random):
    """Ties are read two ways: as inside the band, and as falling anywhere among their equals."""
    runs = found.outcomes["onsets"].to_numpy()
    came = truth.wards[NOW].copies(200).run(truth.rules, AHEAD, random).onsets[:, None]
    rank = (runs < came).mean(axis=1) + random.random(len(came)) * (runs == came).mean(axis=1)
    row = {}
    for level in 95, 50:
        tails = 0.5 - level / 200, 0.5 + level / 200
        low, high = np.quantile(runs, tails, method="inverted_cdf")
        readings = {
            "ends included": (low <= came[:, 0]) & (came[:, 0] <= high),
            "ties at random": (tails[0] <= rank) & (rank <= tails[1]),
        }
        for name, held in readings.items():
            row[f"{level}% band held, {name}"] = held[0]
            row[f"{level}% band held, {name}, over 200 futures each"] = held.mean()
        row[f"{level}% width"] = high - low
    return row


def covers(row, value, prefix=""):
    return row[f"{prefix}lower"] <= value <= row[f"{prefix}upper"]


def verdicts(found, dates=None):
    checked = briefly(ec.check)(found, dates=dates, by="wing", effort=EFFORT, rng=1)
    return {"warned": not checked.agrees, **(~checked.tests["agrees"]).add_prefix("by ")}


@functools.cache
def posterior(seed):
    return inferred(from_prior(seed)[0], steps=AHEAD)


@functools.cache
def right_model(seed):
    truth, random = from_prior(seed)
    found, rules = posterior(seed), truth.rules
    calm = truth.wards[NOW].copies(200).run(replace(rules, outside=0), 60, random).infections == 0
    left = truth.stays["id"][truth.stays["to"].notna()]
    return {
        "onsets": len(truth.cases),
        "effective samples": found.parameters["effective_samples"].min(),
        **forecast(found, truth, random),
        "chance_over": found.chance_over,
        "over": calm[0],
        "share over": calm.mean(),
        "efficacy": rules.closure,
        "efficacy covered": covers(found.parameters.loc["closure"], rules.closure),
        "efficacy width": found.parameters.loc["closure", ["lower", "upper"]].diff().iloc[-1],
        "transmission covered": covers(
            found.parameters.loc["transmission"], -np.expm1(-rules.hazard)
        ),
        "left": left.isin(found.next_tests).sum(),
    }


def efficacy_rank(seed):
    (truth, random), draws = from_prior(seed), posterior(seed).samples["closure"]
    efficacy = truth.rules.closure
    return (draws < efficacy).mean() + random.random() * (draws == efficacy).mean()


def hindsight(seed):
    """For each figure: ours, the truth, and whether our interval holds that."""
    (truth, random), found = from_prior(seed), posterior(seed)
    rules, start, row = truth.rules, truth.wards[0], {}
    empty = replace(start, stages=0 * start.stages)
    bare, within = replace(rules, isolation=0, closure=0, outside=0), replace(rules, outside=0)
    new_cases = {"at first": (empty, bare), "now": (truth.wards[NOW], within)}
    reproduction = {
        name: ward.with_one_new_case(1000, random).run(own, 40, random).direct.mean()
        for name, (ward, own) in new_cases.items()
    }
    reproduction["so far"] = (
        truth.settings[:2].sum() * plain.INFECTIOUS_DAYS / truth.days_infectious
    )
    for name, value in reproduction.items():
        ours = found.reproduction.loc[name]
        row[f"R {name}"] = ours["estimate"], value, covers(ours, value)
    for name, value in zip(["room", "ward", "outside"], truth.settings, strict=True):
        ours, share = found.settings.loc[name], value / truth.settings.sum()
        row[f"share {name}"] = ours["share"], share, covers(ours, share)
    for name, day in ("closure", CLOSED), ("isolation", truth.cases["time"].min() + 1):
        runs = truth.wards[day].copies(200).run(replace(rules, **{name: 0}), NOW - day, random)
        without, ours = truth.infections_by(day) + runs.infections, found.averted.loc[name]
        held = np.mean([covers(ours, each, "without_") for each in without])
        row[f"infections without {name}"] = ours["without"], without.mean(), held
    return row


@functools.cache
def did_nothing(seed):
    found = inferred(from_prior([1, seed], closure=0)[0])
    return {"efficacy covered": covers(found.parameters.loc["closure"], 0)}


@functools.cache
def with_drift(seed):
    truth, random = from_prior(seed)
    return forecast(inferred(truth, unknown=["closure", "drift"], steps=AHEAD), truth, random)


def unknown_fall(seed, fewest):
    truth, _ = from_prior([2, seed], fewest, closure=0, fall=0.1)
    return inferred(truth, [MEASURES["isolation"]], [])


def no_isolation(seed, fewest, given=False):
    truth, _ = from_prior(seed, fewest)
    closure = replace(MEASURES["closure"], efficacy=truth.rules.closure)
    return inferred(truth, [closure], [], given=given)


def no_isolation_with_transmission_given(seed, fewest):
    return no_isolation(seed, fewest, given=True)


def wrong_verdicts(model, fewest, seed):
    return verdicts(model(seed, fewest), dates=0)


def right_verdicts(dates, seed):
    return verdicts(posterior(seed), dates)


def table_of(function, count):
    return pd.DataFrame(map(function, range(count)))


def ward(_):
    """100 outbreaks of at least 8 listed onsets in 28 days on 60 beds, from the prior"""
    table = table_of(right_model, OUTBREAKS)
    for name, value in table["onsets"].agg(["min", "median", "max"]).items():
        show(f"listed onsets: {name}", value)
    show("effective samples of the slowest unknown: median", table["effective samples"].median())
    for name, held in table.filter(like="held").sum().items():
        show(name, held, least=90 if name.startswith("95") else None)
    bins = table.groupby(
        pd.cut(table["chance_over"], [-1, 0.05, 0.25, 0.5, 0.75, 1]), observed=True
    )
    for _, part in bins:
        stated, came = part["chance_over"].mean(), part["over"].sum()
        what = f"chance_over {stated:.3f}: {came} of {len(part)} were; over 200 futures each"
        show(what, part["share over"].mean())
    for name in "transmission", "efficacy":
        show(f"{name} covered", table[f"{name} covered"].sum(), least=90)
    show("median width of the efficacy's interval", table["efficacy width"].median())
    middle = [0.25 <= efficacy_rank(seed) <= 0.75 for seed in range(OUTBREAKS)]
    show("efficacy in the middle half of the draws, ties at random", sum(middle))
    useless = table["efficacy covered"][table["efficacy"] == 0]
    useless = pd.concat([useless, table_of(did_nothing, USELESS)["efficacy covered"]])
    show(f"share covered of {len(useless)} closures that did nothing", useless.mean(), least=0.9)
    show("people in next_tests who had left", table["left"].sum(), most=0)


def so_far(_):
    """R, the settings and what measures averted, in the first 20: our mean and the true one"""
    for name, cells in table_of(hindsight, SOME).items():
        ours, truth, held = np.mean(cells.tolist(), axis=0)
        show(f"{name}, in {SOME}: {ours:.3g} against {truth:.3g}; share covered", held)


def drift(_):
    """What drift costs in the first 20 of those, whose transmission is constant"""
    steady, drifting = table_of(right_model, SOME), table_of(with_drift, SOME)
    for name in "95% width", "50% width":
        show(f"mean {name} without", steady[name].mean())
        show(f"mean {name} with drift", drifting[name].mean())
    for name, held in drifting.filter(like="held").sum().items():
        show(f"with drift: {name}", held)


def checks(_):
    """How often check warns. For speed it leaves out its back-test, except in one row"""

    def tell(name, table, **aim):
        tests = ", ".join(f"{x} {n}" for x, n in table.filter(regex="^by ").sum().items() if n)
        show(f"{name}: {table['warned'].sum()} of {len(table)}", table["warned"].mean(), **aim)
        print(f"    {tests}")

    right = table_of(functools.partial(right_verdicts, 0), OUTBREAKS)
    large = [len(from_prior(seed)[0].cases) >= LARGE for seed in range(OUTBREAKS)]
    tell("right model", right, most=0.1)
    tell(f"right model, {LARGE}+ onsets", right[large], most=0.1)
    for fewest in LARGE, SMALL:
        for model in unknown_fall, no_isolation_with_transmission_given, no_isolation:
            table = table_of(functools.partial(wrong_verdicts, model, fewest), SOME)
            tell(f"{model.__name__.replace('_', ' ')}, {fewest}+ onsets", table, least=0.5)
    whole = table_of(functools.partial(right_verdicts, None), SOME)
    tell("right model, with the back-test", whole, most=0.1)
    show("of those, by the back-test alone", (whole["warned"] & ~right["warned"].head(SOME)).sum())


def hagelloch(data):
    people = pd.read_csv(data / "outbreaks" / "hagelloch.csv", parse_dates=["PRO"])
    classes = people["CL"].where(people["CL"] != "preschool")
    places = {"id": people["PN"], "house": people["HN"], "class": classes, "everyone": "all"}
    onsets = (people["PRO"] - people["PRO"].min()).dt.days
    return pd.DataFrame(places), onsets, (9, 8), 14, range(13, 41, 3)


def derbyshire(data):
    import rdata

    path = data / "outbreaks" / "norovirus_derbyshire_2001_school.RData"
    (people,) = rdata.read_rda(path).values()
    people = people.reset_index(drop=True)
    days = people[["start_illness", "day_absent"]].astype(float).replace(0, np.nan)
    onsets = days["start_illness"].fillna(days["day_absent"])
    places = {"id": people.index, "class": people["class"].astype(str), "everyone": "all"}
    return pd.DataFrame(places), onsets - onsets.min(), (2, 2), 7, range(7, 22, 2)


@functools.cache
def back_test(outbreak, data):
    people, onsets, (latent, infectious), ahead, dates = outbreak(data)
    layers = list(people.columns[1:])
    net = ec.Network.from_frame(people, source="id", place=layers)
    disease = ec.SEIR(
        transmission=0.01,
        incubation=ec.Duration(latent, 0),
        infectious_period=ec.Duration(infectious, 0),
        layers=dict.fromkeys(layers, 1),
    )
    cases = pd.DataFrame({"id": people["id"], "time": onsets, "event": "onset"}).dropna()
    options = {"unknown": [*layers, "spontaneous", "drift"], "reporting": 1, "rng": 1}
    found = ec.fit(net, disease, cases, now=dates[-1] + ahead, effort=EFFORT, **options)
    return ec.check(found, steps=ahead, dates=dates, rng=1).forecasts


@needs_data
def real(data):
    """Back-tests on measles in Hagelloch and norovirus in Derbyshire, with drift"""
    tables = {each.__name__: back_test(each, data) for each in (hagelloch, derbyshire)}
    for name, table in tables.items():
        print(table.drop(columns="date").to_string(index=False))
        show(f"{name}: held, of {len(table)}", table["held"].sum())
        show(f"{name}: score", table["score"].mean())
    show("held in all", sum(table["held"].sum() for table in tables.values()), least=14)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.AccuracyWarning)
    run(ward, so_far, drift, checks, real)
