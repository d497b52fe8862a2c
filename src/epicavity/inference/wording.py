"""What was inferred, in sentences that the terminal and the report share."""

import numpy as np
import pandas as pd

from epicavity.inference.events import ONSET, POSITIVE, RECOVERY
from epicavity.inference.fit import Fit
from epicavity.inference.inference import Inference
from epicavity.inference.model import Outbreak
from epicavity.inference.starts import may_be_earlier
from epicavity.inference.tables import interval_around
from epicavity.network.ids import listing
from epicavity.runtime.text import percent, plural, printable

CAUTION = (
    "A likely source or infector is a probability under a model, not a finding about a person."
)


def situation(found: Inference) -> list[str]:
    parts = (
        extent(found),
        outlook(found),
        whom_to_test(found),
        source(found),
        beginning(found),
        found._remark(),
    )
    return [sentence for sentence in parts if sentence]


def known_cases(found: Inference) -> np.ndarray:
    return found.outbreak.events.cases(len(found.nodes))


def infected_now(found: Inference) -> pd.Series:
    return found.nodes[found.outbreak.question.course.infected_states].sum(axis=1).clip(0, 1)


def unconfirmed(found: Inference) -> pd.DataFrame:
    """From the likeliest to be infected now."""
    table = pd.DataFrame({"infected now": infected_now(found), "ever": found.nodes["infected"]})
    table = table[~known_cases(found) & (table["infected now"] >= 0.005)]
    return table.sort_values("infected now", ascending=False, kind="stable")


def extent(found: Inference) -> str:
    when = found.outbreak.events.when(found.now - found.start)
    return (
        f"{when[0].upper()}{when[1:]}, about {_between(found.active, found.active_interval, True)} "
        f"of the {len(found.nodes):,} people are infected. So far "
        f"{_between(found.size, found.size_interval)} have been, and the line list shows "
        f"{known_cases(found).sum():,}."
    )


def further(found: Inference) -> np.ndarray:
    """The infections from now to the end of the forecast, in each draw."""
    return found.infections[:, -1] - found.infections[:, found.now - found.start]


def outlook(found: Inference) -> str:
    ahead, more = found.curve.index[-1] - found.now, further(found)
    if not ahead:
        return ""
    return (
        f"Without any measure, the next {found.outbreak.question.unit.span(ahead)} would bring "
        f"{_between(more.mean(), interval_around(more.mean(), more))} more infections."
    )


def whom_to_test(found: Inference) -> str:
    names = [printable(each) for each in found.next_tests[:5]]
    if not names:
        return "Nobody but the known cases would test positive today."
    return f"Test next, in this order: {', '.join(names)}."


def source(found: Inference) -> str:
    chances = found.nodes["source"]
    top = chances[chances >= 0.005].nlargest(3)
    if top.empty:
        return "No one stands out as the source."
    names = ", ".join(f"{printable(name)} ({percent(x)})" for name, x in top.items())
    sources, are = ("sources", "are") if len(top) > 1 else ("source", "is")
    lead = f"The likeliest {sources} {are}"
    if top.iloc[0] < 0.25:
        lead = f"The source is unclear; the likeliest {are}"
    if chances.sum() < 1.5:
        return f"{lead} {names}."
    return f"{lead} {names}. About {chances.sum():,.0f} people brought it in separately."


def beginning(found: Inference | Fit) -> str:
    outbreak = found.outbreak
    events = outbreak.events
    if not events.cases(outbreak.sizes.nodes).any():
        return f"No case is listed. One could have come {events.when(0)}, when the model begins."
    if events.n_starts == 1:
        return f"The outbreak is taken to begin {events.when(0)}.{_forced_source(outbreak)}"
    median, low, high = (x - events.first for x in (found.start_estimate, *found.start_interval))
    text = (
        f"The outbreak probably began about {events.name(median)} (95% interval "
        f"{events.name(low)} to {events.name(high)})."
    )
    if not may_be_earlier(outbreak, found.starts):
        return text
    if outbreak.question.net.timed and events.first == 0:
        return f"{text} It may have begun before the log, which an earlier --origin would allow."
    return (
        f"{text} No start before {events.name(0)} was considered, but the cases do not rule one "
        "out. If you know the start, give --start."
    )


def _forced_source(outbreak: Outbreak) -> str:
    """Whoever is listed too early to have caught it from anyone is a source whatever the data."""
    events, net = outbreak.events, outbreak.question.net
    if not events.fixed:
        return ""
    progression = outbreak.progression
    fewest, shown = progression.fewest_steps(), progression.states["shown"]
    showing = {
        ONSET: progression.states["past_onset"],
        RECOVERY: ~progression.active[shown],
        POSITIVE: outbreak.detectable[shown] > 0,
    }
    if outbreak.specificity < 1:
        del showing[POSITIVE]
    soonest = np.select(
        [events.kinds == kind for kind in showing],
        [fewest[states].min(initial=np.inf) for states in showing.values()],
        -1,
    )
    forced = np.unique(events.nodes[events.steps <= soonest])
    forced = forced[outbreak.evidence.initial[forced] < 1]
    if not len(forced):
        return ""
    return (
        f" That makes {listing(net.ids[forced])} {'sources' if len(forced) > 1 else 'a source'} by "
        "assumption, since nobody can have been infected earlier. If it may have begun before, "
        "give an earlier --start."
    )


def method(found: Inference) -> str:
    if found.rhat is None:
        return (
            f"These figures are by message passing, after {plural(found.iterations, 'sweep')}. "
            "It is approximate where there are short loops, and its intervals may then be too "
            "narrow."
        )
    error = found.nodes.filter(like="_error").to_numpy().max()
    return (
        f"These figures are by sampling, which {'has' if found.converged else 'has not'} "
        f"converged: after {found.iterations:,} sweeps of each of 4 Markov chains, R-hat is at "
        f"most {found.rhat:.2f} and the Monte Carlo error of a person's chance at most {error:.1%}."
    )


def assumptions(found: Inference | Fit) -> str:
    outbreak = found.outbreak
    listed = "People with no listed onset may still have been ill"
    if outbreak.reporting is not None:
        listed = f"{outbreak.reporting:.0%} of onsets are listed"
    fitted = found.table.index if isinstance(found, Fit) else []
    listed = "Only some onsets are listed" if "reporting" in fitted else listed
    comes = outbreak.rates.outside.any() or "spontaneous" in fitted
    outside = "Infection also comes" if comes else "No infection comes"
    return (
        f"Tests have a sensitivity of {100 * outbreak.sensitivity:g}% and a specificity of "
        f"{100 * outbreak.specificity:g}%. {listed}. {outside} from outside."
    )


def _between(value: float, interval: tuple[float, float], named: bool = False) -> str:
    return (
        f"{value:,.0f} ({'95% interval ' if named else ''}{interval[0]:,.0f} to {interval[1]:,.0f})"
    )
