"""One page that a decision can rest on."""

import base64
import os
from dataclasses import field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from epicavity import __version__
from epicavity.disease.description import describe_disease
from epicavity.disease.models import Disease
from epicavity.network.network import NetworkLike, as_network
from epicavity.network.people import Chances, Ids, node_flags
from epicavity.network.structure import shape_of
from epicavity.readers.read import one_line
from epicavity.readers.write import csv_text
from epicavity.reporting import wording
from epicavity.reporting.charts import charts
from epicavity.reporting.findings import Findings, findings, groups_of
from epicavity.reporting.network_map import MOST_PEOPLE
from epicavity.runtime import checks
from epicavity.runtime.errors import InputError
from epicavity.runtime.executors import Executor
from epicavity.runtime.files import replacing, writable
from epicavity.runtime.results import Result, result
from epicavity.runtime.streams import Seed, printable_seed
from epicavity.runtime.text import amount, printable
from epicavity.studies.agreement import MARGIN, Check
from epicavity.studies.scenario import Scenario
from epicavity.theory.calibrate import calibrate

_ROWS_SHOWN = 2000
_DOWNLOAD_BYTES = 1_300_000  # for each of the four kinds of list, which keeps a page under 10 MB


@result
class Report(Result):
    """What the page says: its opening sentences, the checks, and the `figures` of each section."""

    path: str
    version: str = field(repr=False)
    seed: int
    command: str = field(repr=False)
    summary: list[str]
    checks: list[Check] = field(repr=False)
    figures: dict[str, Any] = field(repr=False)


def report(
    net: NetworkLike,
    disease: Disease,
    path: str | os.PathLike[str],
    *,
    initial: Chances | None = None,
    index_cases: int | None = None,
    immune: Ids = (),
    r0: float | None = None,
    steps: int | None = None,
    group: str | None = None,
    title: str | None = None,
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> Report:
    """Write one HTML file that answers every question, and works offline.

    Parameters
    ----------
    initial, index_cases, immune, rng, executor
        As in `simulate`. By default, an outbreak starts from one random person.
    r0
        Calibrate the disease to this reproduction number, which the page calls an assumption.
    steps
        Where the curves end. The figures are still those of whole outbreaks.
    group
        The node attribute that sorts people into groups. By default, the first that can.
    title
        The page's heading.
    effort
        Scales the number of simulations and the searches, which already suit the network's size.
    """
    given: dict[str, Any] = {
        "initial": initial,
        "index_cases": index_cases,
        "immune": immune,
        "r0": r0,
        "steps": steps,
        "group": group,
        "title": title,
        "effort": effort,
    }
    return write_report(
        net, disease, page_path(path), command=None, rng=rng, executor=executor, **given
    )


def page_path(path: str | os.PathLike[str]) -> Path:
    target = writable(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, so its name must end in .html, unlike {target}.")
    return target


def write_report(
    net: NetworkLike,
    disease: Disease,
    path: Path,
    *,
    command: str | None,
    group: str | None,
    title: str | None,
    rng: Seed,
    executor: Executor,
    **options: Any,
) -> Report:
    """`report`, with the `command` that asked for it if there was one."""
    net, seed = as_network(net), printable_seed(rng)
    command = command or _call(
        disease, path, options | {"group": group, "title": title, "rng": seed}
    )
    initial, index_cases = options.get("initial"), options.get("index_cases")
    if options["r0"] is not None:
        disease = calibrate(net, disease, r0=options["r0"])
    scenario = Scenario(
        net,
        disease,
        initial,
        1 if initial is None and index_cases is None else index_cases,
        node_flags(net, "immune", options["immune"]),
        None if options["steps"] is None else checks.count("steps", options["steps"], 1),
        options["r0"],
        checks.positive("effort", options["effort"]),
        seed,
        executor,
    )
    if not scenario.chances.any() and not getattr(disease, "spontaneous", 0.0):
        raise InputError(
            "initial gives nobody a chance of infection, so there is no outbreak to report."
        )
    groups = groups_of(net, group)
    found = findings(scenario, groups)
    figures = {"network": shape_of(net), "disease": describe_disease(disease)}
    outcome = Report(
        path=str(path),
        version=__version__,
        seed=seed,
        command=command,
        summary=wording.summary(scenario, found),
        checks=found.checks,
        figures=figures | _sections(found),
    )
    page = _template().render(
        title=title or "Outbreak report",
        report=outcome,
        scenario=scenario,
        found=found,
        wording=wording,
        how_read=one_line(net),
        group=None if groups is None else groups.name,
        mapped=net.n_nodes <= MOST_PEOPLE,
        images=charts(scenario, found, groups),
        people=found.people.nodes.head(_ROWS_SHOWN),
        downloads=_downloads(found),
        margin=MARGIN,
        **figures,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return outcome


def _call(disease: Disease, path: Path, options: dict[str, Any]) -> str:
    """The Python that makes this page. A value too long to print appears by its name."""
    parts = ["net", f"ec.{disease!r}" if len(repr(disease)) < 300 else "disease", repr(path.name)]
    for name, value in options.items():
        text = repr(value)
        if text not in ("None", "()") and (name, text) != ("effort", "1"):
            parts.append(f"{name}={text if len(text) < 300 and chr(10) not in text else name}")
    return f"ec.report({', '.join(parts)})"


def _sections(found: Findings) -> dict[str, Any]:
    fields = found.threshold._fields()
    spread = {f.name: getattr(found.threshold, f.name) for f in fields if f.name != "nodes"}
    return {
        "threshold": spread | {"boundary": found.threshold.boundary},
        "outbreak": found.outbreak,
        "people": found.people,
        "measures": found.measures,
    }


def _downloads(found: Findings) -> dict[str, list[dict[str, Any]]]:
    downloads = {"people": [_download(found.people.nodes.round(4), "people.csv")]}
    for lever in found.measures.levers:
        shares = list(lever._lists)
        if sum(map(len, lever._lists.values())) > 20_000:
            shares = [lever.quoted_share]
        downloads[lever.name] = [
            _download(
                lever._lists[share], f"{lever.name}-{100 * share:.0f}-percent.csv", len(shares)
            )
            | {"share": share}
            for share in shares
        ]
    return downloads


def _download(table: pd.DataFrame, name: str, among: int = 1) -> dict[str, Any]:
    """A list as a data address, cut short if it would not fit."""
    rows = min(len(table), _DOWNLOAD_BYTES // 4)
    while len(data := csv_text(table.head(rows)).encode("utf-8-sig")) > _DOWNLOAD_BYTES / among:
        rows = int(0.95 * rows * _DOWNLOAD_BYTES / among / len(data))
    address = "data:text/csv;base64," + base64.b64encode(data).decode()
    return {"name": name, "address": address, "rows": rows, "total": len(table)}


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epicavity.reporting", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": amount,
        "percent": wording.percent,
        "printable": printable,
        "whole": "{:,.0f}".format,
    }
    return environment.get_template("report.html")
