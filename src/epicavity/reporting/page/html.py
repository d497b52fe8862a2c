"""The findings as a web page. Matplotlib loads only when the first chart is drawn."""

import functools
import threading
from importlib import import_module
from types import ModuleType

import jinja2

from epicavity.checks.agreement import MARGIN
from epicavity.control.cuts.by_group import describe_cuts
from epicavity.control.levers import LeverComparison
from epicavity.control.measure_wording import name_of_days
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings, Outlook
from epicavity.inference import band_wording, effect_wording, outlook_wording
from epicavity.inference import wording as inferred
from epicavity.inference.inference import Inference
from epicavity.model.description import caution_on_isolation, describe_disease, describe_spreads
from epicavity.readers.read import one_line
from epicavity.reporting.page.downloads import downloads
from epicavity.reporting.page.wording import growth, outlook, parameters, sources, summary, today
from epicavity.runtime.results import Result
from epicavity.runtime.text import amount, percent, printable

_ROWS_SHOWN, _MOST_LISTED = 2000, 10  # people


class Pictures:
    """The `Artist` of a page. It draws one chart at a time, as Matplotlib requires."""

    def __init__(self) -> None:
        self.images: dict[str, str] = {}
        self._drawing = threading.Lock()

    def prepare(self) -> None:
        with self._drawing:
            _charts()
            _template()

    def outlook(self, brief: Brief, found: Outlook) -> None:
        with self._drawing:
            self.images |= _charts().outlook_charts(brief, found)

    def situation(self, state: Inference) -> None:
        with self._drawing:
            self.images |= _charts().situation_charts(state)

    def levers(self, found: LeverComparison) -> None:
        with self._drawing:
            self.images |= _charts().lever_charts(found)


def _charts() -> ModuleType:
    return import_module("epicavity.reporting.page.charts")


def render(
    brief: Brief, found: Findings, report: Result, images: dict[str, str], title: str
) -> str:
    """`images` are those of `Pictures`."""
    charts = _charts()
    net, disease = brief.question.net, brief.question.disease
    return _template().render(
        title=title,
        report=report,
        brief=brief,
        question=brief.question,
        found=found,
        network=found.network,
        disease=describe_disease(disease),
        how_read=one_line(net),
        cases_read=today.cases_read(brief),
        spreads=describe_spreads(disease, net),
        group=brief.group,
        by_layers=charts.network_map.shows_layers(net),
        mapped=net.n_nodes <= charts.network_map.MOST_PEOPLE,
        images=images | charts.policy_charts(found),
        people=found.people.nodes.head(_ROWS_SHOWN),
        downloads=downloads(found),
        margin=MARGIN,
        most_listed=_MOST_LISTED,
        most_in_chain=charts.case_plots.MOST_IN_A_CHAIN,
        cuts=describe_cuts(found.measures.cuts),
    )


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epicavity.reporting.page", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": amount,
        "percent": percent,
        "printable": printable,
        "whole": "{:,.0f}".format,
    }
    environment.globals |= {
        "caution_on_isolation": caution_on_isolation,
        "name_of_days": name_of_days,
        "bands": band_wording,
        "effects": effect_wording,
        "forecasts": outlook_wording,
        "growth": growth,
        "inferred": inferred,
        "outlook": outlook,
        "parameters": parameters,
        "sources": sources,
        "summary": summary,
        "today": today,
    }
    return environment.get_template("report.html")
