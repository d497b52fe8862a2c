"""One page that a decision can rest on."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import field
from pathlib import Path
from typing import Any

import pandas as pd

from epicavity.checks.agreement import Check
from epicavity.disease.levels import ChanceWithHazard
from epicavity.disease.model import Disease
from epicavity.disease.targets import targets_in
from epicavity.findings.brief import Brief, brief_of
from epicavity.findings.findings import Findings, findings
from epicavity.inference.outbreak.observed import NO_OUTSIDE, Measures, Observed
from epicavity.inference.study import Priors
from epicavity.model.description import describe_disease
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.reporting.page.html import Pictures, render
from epicavity.reporting.page.wording.summary import summary
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.files import Pathname, replacing, writable
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, figures_of, result
from epicavity.runtime.streams import Seed, printable_seed
from epicavity.theory.threshold.calibrate import Calibration


class _DefaultStart(int):
    """Step 0 for a fresh outbreak. For one with cases it is not a start that the user gave."""


_NOT_GIVEN = _DefaultStart(0)
_CLASSES = "Isolation", "Testing", "Quarantine", "Vaccination", "Closure", "When", "Duration"


@result
class Report(Result):
    """What the page says: its summary, warnings and checks, and the `figures` of each section."""

    path: str
    seed: int
    command: str = field(repr=False)
    summary: list[str]
    warnings: list[str] = field(repr=False)
    checks: list[Check] = field(repr=False)
    figures: dict[str, Any] = field(repr=False)


@shows_progress("Writing the report")
def report(
    net: NetworkLike,
    disease: Disease | Calibration[Disease],
    path: Pathname,
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    start: Moment = _NOT_GIVEN,
    immune: Ids = (),
    cases: pd.DataFrame | None = None,
    now: Moment | None = None,
    spontaneous: Values = NO_OUTSIDE,
    sensitivity: float = 1,
    specificity: float = 1,
    reporting: float | None = None,
    measures: Measures = (),
    unknown: Iterable[str] = (),
    priors: Priors = None,
    future: str = "turnover",
    asymptomatic: Values = 0.0,
    r0: float | None = None,
    secondary_cases: float | None = None,
    doubling_time: Length | None = None,
    steps: Length | None = None,
    group: str | None = None,
    title: str | None = None,
    effort: float = 1,
    command: str | None = None,
    rng: Seed = None,
    executor: Executor = None,
) -> Report:
    """Write one HTML file that answers every question, and works offline.

    Parameters
    ----------
    initial, index_cases, start, immune, rng, executor
        As in `simulate`. By default, an outbreak starts from one random person.
    cases, now, spontaneous, sensitivity, specificity, reporting, measures, future
        As in `infer`, with `initial`, `start` and `immune`. The page is then about that outbreak,
        and what it says of a fresh one is folded away at its end.
    unknown, priors
        As in `fit`. By default the parameters are fixed. With "auto" the page estimates what the
        command does when it is given no level of transmission.
    asymptomatic
        As in `compare_measures`.
    r0, secondary_cases, doubling_time
        As in `calibrate`. The page calls the one that is given an assumption.
    steps
        Where the curves end, and with cases how far the forecast goes. The other figures are
        still those of whole outbreaks.
    group
        The node attribute that sorts people into groups. By default, the first that can.
    title
        The page's heading.
    effort
        Scales the number of simulations and the searches, which already suit the network's size.
    command
        What the page shows as the way to reproduce it. By default, this call.
    """
    target, seed, net = page_path(path), printable_seed(rng), as_network(net)
    given_start = None if start is _NOT_GIVEN else start
    targets = targets_in(locals())
    measures = list(measures) if isinstance(measures, Iterator) else measures
    unknown = list(unknown) if isinstance(unknown, Iterator) else unknown
    of_cases = {
        "now": now,
        "spontaneous": _unless_zero(spontaneous),
        "sensitivity": None if sensitivity == 1 else sensitivity,
        "specificity": None if specificity == 1 else specificity,
        "reporting": reporting,
        "measures": measures or None,
        "unknown": unknown or None,
        "priors": priors,
        "future": None if future == "turnover" else future,
    }
    observed = None
    if cases is not None:
        observed = Observed(
            cases=cases,
            now=now,
            start=given_start,
            initial=initial,
            immune=immune,
            spontaneous=spontaneous,
            sensitivity=sensitivity,
            specificity=specificity,
            reporting=reporting,
            measures=measures,
            future=future,
        )
    elif unused := [name for name, value in of_cases.items() if value is not None]:
        raise InputError(f"{', '.join(unused)} cannot be used without cases.")
    brief = brief_of(
        net,
        disease,
        observed,
        unknown=unknown,
        priors=priors,
        targets=targets,
        initial=initial,
        index_cases=index_cases,
        start=start,
        immune=immune,
        asymptomatic=asymptomatic,
        steps=steps,
        group=group,
        effort=effort,
        seed=seed,
        executor=executor,
    )
    if command is None:
        arguments = {
            "initial": initial,
            "index_cases": index_cases,
            "start": given_start,
            "immune": immune,
            **of_cases,
            "spontaneous": None if spontaneous is NO_OUTSIDE else spontaneous,
            **targets,
            "steps": steps,
            "effort": effort,
            "group": group,
            "title": title,
            "cases": cases,
            "asymptomatic": _unless_zero(asymptomatic),
            "rng": seed,
        }
        given = disease.disease if isinstance(disease, Calibration) else disease
        command = _call(given, target, arguments)

    pictures = Pictures()
    found = findings(brief, pictures)
    brief = found.brief
    outcome = Report(
        path=str(target),
        seed=seed,
        command=command,
        summary=summary(brief, found),
        warnings=[*brief.cautions, *itertools.chain(*found.cautions.values())],
        checks=found.checks,
        figures=_figures(brief, found),
    )
    page = render(brief, found, outcome, pictures.images, title or "Outbreak report")
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return outcome


def _unless_zero(values: Values) -> Values | None:
    return None if isinstance(values, int | float) and values == 0 else values


def page_path(path: Pathname) -> Path:
    target = writable(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, so its name must end in .html, unlike {target}.")
    return target


def _call(disease: Disease, path: Path, options: Mapping[str, object]) -> str:
    """The Python that makes this page. A value too long to print appears by its name."""
    model = f"ec.{disease!r}".replace("Duration(", "ec.Duration(").replace("State(", "ec.State(")
    exact = not any(isinstance(x, ChanceWithHazard) for x in disease.transmissions().values())
    parts = ["net", model if exact and len(model) < 300 else "disease", repr(path.name)]
    for name, value in options.items():
        text = repr(value)
        if name == "measures":
            text = re.sub(rf"\b(?=({'|'.join(_CLASSES)})\()", "ec.", text)
        if text not in ("None", "()") and (name, text) != ("effort", "1"):
            parts.append(f"{name}={text if len(text) < 300 and chr(10) not in text else name}")
    return f"ec.report({', '.join(parts)})"


def _figures(brief: Brief, found: Findings) -> dict[str, object]:
    spread = None
    if found.threshold is not None:
        spread = figures_of(found.threshold) | {"boundary": found.threshold.boundary}
        del spread["nodes"]
    return {
        "network": found.network,
        "disease": describe_disease(brief.question.disease),
        "threshold": spread,
        "order": found.order,
        "outbreak": found.outbreak,
        "states": found.states,
        "people": found.people,
        "measures": found.measures,
        "situation": found.situation,
        "check": found.checked,
        "policies": found.policies,
    }
