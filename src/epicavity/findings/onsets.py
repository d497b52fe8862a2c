"""What an epidemic curve shows beside the onsets."""

import numpy as np
import pandas as pd

from epicavity.inference.inference import Inference
from epicavity.inference.outbreak.events import ONSET, POSITIVE


def positive_without_onset(state: Inference) -> pd.Series:
    """By step, the first positive tests of those who have no listed onset."""
    events = state.outbreak.events
    tests = (events.kinds == POSITIVE) & ~np.isin(events.nodes, events.nodes[events.kinds == ONSET])
    firsts = pd.Series(events.steps[tests] + events.first).groupby(events.nodes[tests]).min()
    return firsts.value_counts().reindex(state.onsets.index, fill_value=0)
