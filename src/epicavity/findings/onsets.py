"""What an epidemic curve shows beside the onsets."""

import numpy as np
import pandas as pd

from epicavity.inference.events import ONSET, POSITIVE
from epicavity.inference.inference import Inference
from epicavity.measures.kinds import Closure
from epicavity.model.timeline import NEVER


def positive_without_onset(state: Inference) -> pd.Series:
    """By step, the first positive tests of those who have no listed onset."""
    events = state.outbreak.events
    tests = (events.kinds == POSITIVE) & ~np.isin(events.nodes, events.nodes[events.kinds == ONSET])
    firsts = pd.Series(events.steps[tests] + events.first).groupby(events.nodes[tests]).min()
    return firsts.value_counts().reindex(state.onsets.index, fill_value=0)


def spans_of_measures(state: Inference) -> dict[str, tuple[int, int]]:
    """The step at which each began, and that of its end. One that was never set off is left out."""
    outbreak, spans = state.outbreak, {}
    history, effects = outbreak.history, outbreak.conditions.effects
    for place, (name, (start, end)) in enumerate(zip(history.measures, history.times, strict=True)):
        if start == NEVER:  # a trigger decides
            start = state.start + effects["first"][effects["rule"] == place].min(initial=NEVER)
        duration = getattr(history.measures[name], "duration", None)
        if isinstance(history.measures[name], Closure) and duration is not None:
            end = min(end, start + outbreak.events.calendar.whole_steps("duration", duration))
        if start < NEVER // 2:
            spans[name] = int(start), int(end)
    return spans
