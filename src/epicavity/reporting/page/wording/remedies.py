"""Sentences on what the usual measures and the plans avert."""

from epicavity.control.levers import Lever
from epicavity.control.measure_wording import name_of_days
from epicavity.findings.brief import Brief
from epicavity.findings.findings import Findings
from epicavity.model.description import caution_on_isolation
from epicavity.runtime.text import percent, plural


def policies(brief: Brief, found: Findings) -> str:
    if found.policies is None:
        return ""
    table, days = found.policies.table.iloc[1:], name_of_days(brief.question)
    if not (table["averted_lower"] > 0).any():
        return "None of the usual measures averts infections beyond sampling error."
    which = " of infections" if found.situation is None else " of the infections still to come"
    parts: list[str] = []
    for name in dict.fromkeys([table.index[0], table["averted"].idxmax()]):
        row = table.loc[name]
        averts = f"“{name}” averts {percent(row['averted_share'])}"
        cost = f", at a cost of {plural(row['days_lost'], days.removesuffix('s'))} lost"
        if not parts:
            averts += which
        parts.append(averts + cost if row["days_lost"] else averts)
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
