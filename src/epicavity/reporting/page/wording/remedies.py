"""Sentences on what the usual measures and the plans avert."""

from epicavity.control.levers import Lever
from epicavity.control.measure_wording import name_of_days
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.model.description import caution_on_isolation
from epicavity.runtime.text import percent, plural

_NOTICEABLE = 0.5  # infections


def policies(brief: Brief, found: Findings) -> str:
    if found.policies is None:
        return ""
    table, days = found.policies.table.iloc[1:], name_of_days(brief.question)
    # The doubt about estimates is in the intervals, which then reach 0 if it may be over.
    estimated = found.situation is not None and not found.situation.parameters.empty
    if estimated and table["averted"].max() < _NOTICEABLE:
        return "None of the usual measures would avert as much as half an infection."
    if not estimated and not (table["averted_lower"] > 0).any():
        return "None of the usual measures averts infections beyond sampling error."
    which, comparison = " of infections", found.policies.comparison
    if found.situation is not None:
        span = found.situation.outbreak.question.unit.span(comparison.question.steps or 0)
        which = f" of the infections to come in the next {span}"
    parts: list[str] = []
    for name in dict.fromkeys([table.index[0], table["averted"].idxmax()]):
        row = table.loc[name]
        averts = f"“{name}” averts {percent(row['averted_share'])}"
        lost = row["days_lost"] - comparison.table["days_lost"].iloc[0]
        cost = f", at a cost of {plural(lost, days.removesuffix('s'))} lost"
        if not parts:
            averts += which
        parts.append(averts + cost if lost >= 0.5 else averts)
    return f"The option {'; '.join(parts)}. {caution_on_isolation(brief.question.course)}".strip()


def measures(brief: Brief, found: Findings) -> str:
    parts = [
        f"{_action(measure)} averts {percent(_best_plan(measure)['averted'])}"
        for measure in found.measures.levers
    ]
    if not parts or found.outbreak.size is None:
        return ""
    return f"In simulation, {parts[0]} of infections; {'; '.join(parts[1:])}."


def _best_plan(measure: Lever) -> dict[str, float]:
    return (
        measure.table.set_index(["strategy", "share"]).loc["auto", measure.quoted_share].to_dict()
    )


def _action(measure: Lever) -> str:
    count, share = _best_plan(measure)["count"], f"{measure.quoted_share:.0%}"
    people = plural(count, "well-chosen person", "well-chosen people")
    return {
        "immunization": f"immunizing {people} ({share})",
        "apps": f"a tracing app for {plural(count, 'person', 'people')} ({share})",
        "contacts": f"cutting {plural(count, 'contact')} ({share})",
    }[measure.name]
