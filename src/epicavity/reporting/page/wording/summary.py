"""The report's answers, in the order in which they are read."""

from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.inference import wording as inferred
from epicavity.reporting.page.wording.growth import reproduction
from epicavity.reporting.page.wording.outlook import log_end, order, size, take_off, verdict, who
from epicavity.reporting.page.wording.remedies import measures, policies
from epicavity.reporting.page.wording.sources import trust
from epicavity.reporting.page.wording.today import afresh, answers


def summary(brief: Brief, found: Findings) -> list[str]:
    """With cases, the situation comes first."""
    if found.situation is None:
        return in_general(brief, found)
    return [*situation(brief, found), afresh(brief, found), *in_general(brief, found)]


def situation(brief: Brief, found: Findings) -> list[str]:
    state = found.situation
    assert state is not None
    sentences = [
        inferred.extent(state),
        inferred.earlier_today(state),
        *(sentence for answer in answers(brief, found) for sentence in answer.sentences),
        inferred.source(state),
        inferred.beginning(state),
        state._remark(),
        inferred.assumptions(state),
    ]
    return [sentence for sentence in sentences if sentence]


def in_general(brief: Brief, found: Findings) -> list[str]:
    parts = [verdict, take_off, size, order, log_end, reproduction, who, measures, trust]
    if found.situation is None and found.outbreak.size is not None:
        parts.insert(-1, policies)
    return [sentence for part in parts if (sentence := part(brief, found))]
