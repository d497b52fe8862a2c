"""The draws in a user's terms: natural values, the names of states, and steps of the calendar."""

from typing import Any

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import UNNAMED, Draws, new_draws
from epicavity.inference.sampling.unknowns import DRIFT
from epicavity.inference.stored.archive import require
from epicavity.inference.stored.contacts import below, stored_calendar
from epicavity.inference.study import Study
from epicavity.runtime.arrays import Floats, Indices


def stored_draws(drawn: Drawn) -> dict[str, Any]:
    outbreak, parameters = drawn.study.outbreak, drawn.study.parameters
    events = outbreak.events
    stored: dict[str, Any] = {
        "count": len(drawn),
        "chains": drawn.chains,
        "seed": drawn.seed,
        "calendar": stored_calendar(events.calendar),
        "first step": events.first,
        "latest start": events.first + events.n_starts - 1,
        "now": events.now,
        "parts": dict(zip(outbreak.course.states[1:], outbreak.parts, strict=False)),
        "courses": _stored_courses(outbreak, drawn.draws),
    }
    if parameters is not None and drawn.values is not None:
        names, hazards = parameters.names, parameters.hazards(drawn.values)
        stored["parameters"] = pd.DataFrame(parameters.natural(drawn.values), columns=names)
        stored["hazards"] = pd.DataFrame(hazards, columns=names[: hazards.shape[1]])
    if (logs := drawn.drift()) is not None:
        draw, step = np.indices(logs.shape).reshape(2, -1)
        drift = {"draw": draw, "step": events.first + step, "factor": np.exp(logs).ravel()}
        stored["drift"] = pd.DataFrame(drift)
    return stored


def drawn_from(stored: dict[str, Any], study: Study) -> Drawn:
    events, count, chains = study.outbreak.events, int(stored["count"]), int(stored["chains"])
    require(count > 0 and chains > 0 and count % chains == 0, "its chains differ in length")
    window = stored["first step"], stored["now"]
    require(window == (events.first, events.now), "its draws do not span the steps of its cases")
    values = _values(stored, study, count)
    draws = _draws(stored["courses"], study.outbreak, count)
    return Drawn(study, draws, values, chains, int(stored["seed"]))


def _values(stored: dict[str, Any], study: Study, count: int) -> Floats | None:
    if (parameters := study.parameters) is None:
        return None
    names, unknowns, events = parameters.names, parameters.unknowns, study.outbreak.events
    natural = stored["parameters"][names].to_numpy(float)
    hazards = stored["hazards"][names[: len(parameters.layers)]].to_numpy(float)
    require(len(natural) == count, "it has more or fewer parameters than draws")
    values = np.zeros((count, unknowns.n_values))
    with np.errstate(all="ignore"):
        values[:, : len(names)] = parameters.unbounded(natural, hazards)
        if DRIFT in unknowns.kinds:
            drift = stored["drift"]
            draw = below(drift, "draw", count)
            step = below(drift, "step", events.now + 1, events.first) - events.first
            values[draw, len(names) + unknowns.recipe.blocks[step]] = np.log(drift["factor"])
    require(np.isfinite(values).all(), "a parameter is out of its range")
    return values


def _stored_courses(outbreak: Outbreak, draws: Draws) -> pd.DataFrame:
    """A row for each entry into a state. Before their first, a person is susceptible."""
    real = draws.spells["step"] > 0
    real[:, 0] = True
    case, place = np.nonzero(real)
    cases, spells = draws.cases[case], draws.spells[real]
    states, last = outbreak.progression.states[spells["state"]], np.append(place[1:] == 0, True)
    done = cases["part"] - states["shown_part"].astype(np.int64)
    infectors = np.where(place == 0, cases["infector"], UNNAMED)
    return pd.DataFrame(
        {
            "draw": draws.draw_of_cases[case].astype(np.int64),
            "person": cases["person"].astype(np.int64),
            "step": outbreak.events.first + spells["step"].astype(np.int64),
            "state": pd.Categorical.from_codes(states["shown"], outbreak.course.states),
            "parts done": np.where(last[: len(done)], done, states["parts"]).astype(np.int64),
            "infector": infectors.astype(np.int64),
        }
    )


def _draws(courses: pd.DataFrame, outbreak: Outbreak, count: int) -> Draws:
    events, n_people, table = outbreak.events, outbreak.sizes.nodes, outbreak.progression.states
    draw, person = below(courses, "draw", count), below(courses, "person", n_people)
    step = below(courses, "step", events.now + 1, events.first) - events.first
    whose = draw * n_people + person
    require((np.diff(whose * (outbreak.n_steps + 1) + step) > 0).all(), "its courses are unsorted")
    place = np.arange(len(whose)) - np.searchsorted(whose, whose)
    first, last = place == 0, np.diff(whose, append=-1) != 0
    shown = pd.Index(outbreak.course.states).get_indexer(courses["state"])
    require((shown >= 0).all(), "a course has a state that the disease lacks")
    states = _followed(outbreak, shown, place)
    done = below(courses, "parts done", 2**15)[last]
    require((done < table["parts"][states[last]]).all(), "a state has more parts than the disease")

    draws, case = new_draws(outbreak, count, int(first.sum())), first.cumsum() - 1
    draws.offsets[:] = np.searchsorted(draw[first], np.arange(count + 1))
    draws.spells["step"][case, place], draws.spells["state"][case, place] = step, states
    draws.cases["person"], draws.cases["infected"] = person[first], step[first]
    draws.cases["infector"] = below(courses, "infector", n_people, UNNAMED)[first]
    draws.cases["part"] = table["shown_part"][states[last]] + done
    before = np.where(first, 0, np.roll(shown, 1))
    np.add.at(draws.infections, (draw, step), before == 0)
    draws.people[:, 0, 0] = n_people
    np.add.at(draws.people, (draw, step, shown), 1)
    np.subtract.at(draws.people, (draw, step, before), 1)
    np.cumsum(draws.people, axis=1, out=draws.people)
    return draws


def _followed(outbreak: Outbreak, shown: Indices, place: Indices) -> Indices:
    """The states of the `Progression`, which also depend on the way that a person came."""
    progression = outbreak.progression
    leads = np.full((len(progression.states), len(outbreak.course.states)), -1)
    for state, row in enumerate(leads):
        targets = progression.routes_from(state)["target"]
        row[progression.states["shown"][targets]] = targets
    states = np.zeros(len(shown), np.int64)
    for turn in range(place.max(initial=-1) + 1):
        rows = np.flatnonzero(place == turn)
        states[rows] = leads[states[rows - 1] if turn else 0, shown[rows]]
        require((states[rows] >= 0).all(), "a course takes a way that the disease lacks")
    return states
