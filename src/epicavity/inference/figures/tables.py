"""The tables of an inference, by person, by link and by step."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from epicavity.inference.outbreak.events import SEROPOSITIVE
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.posterior import EVER, SOURCE, Posterior
from epicavity.model.question import Question
from epicavity.model.timing import with_times
from epicavity.runtime.arrays import Floats, Indices

INTERVAL = 0.025, 0.5, 0.975


def interval_around(mean: float, draws: Indices | Floats) -> tuple[float, float]:
    """The central 95% of the draws, widened if the mean, in whole people, lies outside it.

    It can: a rare large outbreak raises the mean, and moves no quantile.
    """
    low, _, high = np.quantile(draws, INTERVAL, method="inverted_cdf")
    return float(min(low, round(mean))), float(max(high, round(mean)))


def curve_of(outbreak: Outbreak, people: Floats) -> pd.DataFrame:
    """The immune count as susceptible, as they do in `nodes`."""
    steps = pd.RangeIndex(outbreak.events.first, outbreak.events.first + len(people), name="step")
    return with_times(
        pd.DataFrame(people, steps, outbreak.question.course.states),
        outbreak.question.starting_at(0),
    )


def nodes_of(outbreak: Outbreak, found: Posterior) -> pd.DataFrame:
    question, events = outbreak.question, outbreak.events
    states, chances = question.course.states, found.nodes.clip(0, 1)
    columns = dict(zip(states, chances.T, strict=False))
    columns |= {"infected": chances[:, EVER], "source": chances[:, SOURCE]}
    by_then = found.times[:, :-1].cumsum(axis=1)
    for name, share in zip(("lower", "step", "upper"), INTERVAL, strict=True):
        steps = (by_then < share * by_then[:, -1:] * (1 - 1e-9)).sum(axis=1) + float(events.first)
        columns[f"infection_{name}"] = np.where(by_then[:, -1] > 1e-12, steps, np.nan)
    table = pd.DataFrame(columns, question.net.ids)
    if events.calendar.dated:
        table["infection_date"] = events.calendar.dates(table["infection_step"].fillna(0)).where(
            table["infection_step"].notna()
        )
    if found.errors is not None:
        errors = dict(zip([*states, "source", "infected"], found.errors.T, strict=True))
        table = table.assign(**{f"{name}_error": values for name, values in errors.items()})
    return table.assign(present=True if outbreak.present is None else outbreak.present[:, -1])


def links_of(question: Question, found: Posterior) -> pd.DataFrame:
    """On a large network, only those with a chance of 0.001 or more."""
    graph, ids, cases = question.graph, question.net.ids, found.draws.cases
    arcs = np.flatnonzero(found.links > (1e-12 if graph.n_arcs <= 200_000 else 1e-3))
    paired = graph.arcs.heads[arcs], graph.arcs.heads[graph.arcs.reverse[arcs]]
    # Within a place that is kept as a group, a link is counted in the draws.
    named = cases[cases["infector"] >= 0]
    drawn, counts = np.unique(
        named["infector"].astype(np.int64) << 32 | named["person"], return_counts=True
    )
    keys = np.append(paired[0].astype(np.int64) << 32 | paired[1], drawn)
    pairs, link = np.unique(keys, return_inverse=True)
    chances = np.bincount(link, np.append(found.links[arcs], counts / len(found.draws.people)))
    order = np.argsort(-chances, kind="stable")
    source, target = np.divmod(pairs[order], 2**32)
    return pd.DataFrame(
        {"source": ids[source], "target": ids[target], "probability": chances[order].clip(0.0, 1.0)}
    )


def next_tests_of(outbreak: Outbreak, found: Posterior) -> list[Hashable]:
    chances, events = found.nodes[:, :SOURCE] @ outbreak.detectable, outbreak.events
    sure = (
        events.of_cases & (events.kinds != SEROPOSITIVE) & (found.nodes[events.nodes, EVER] > 0.9)
    )
    if outbreak.progression.wanes:  # an earlier case may have it again
        sure &= chances[events.nodes] > 0.9
    chances[
        events.nodes[sure | ((events.steps == outbreak.n_steps) & (events.kinds < SEROPOSITIVE))]
    ] = 0
    if outbreak.present is not None:
        chances[~outbreak.present[:, -1]] = 0
    order = np.argsort(-chances, kind="stable")
    return list(outbreak.question.net.ids[order[chances[order] > 1e-12]].tolist())
