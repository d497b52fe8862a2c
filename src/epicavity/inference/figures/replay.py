"""The line list so far, beside those that the model would have made of the same beginning."""

import numpy as np
import pandas as pd

from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.onward import run_again
from epicavity.inference.outbreak.events import NEGATIVE, ONSET, POSITIVE
from epicavity.model.rules import RECORD, TEST
from epicavity.model.timing import with_times
from epicavity.simulation.batches import Wanted

_RUNS, _DRAWS = 256, 64


def beside_simulations(drawn: Drawn) -> tuple[str, pd.DataFrame]:
    """What is counted, and its running total. The runs begin once the outbreak has."""
    outbreak = drawn.study.outbreak
    events, now, begun = outbreak.events, outbreak.n_steps, drawn.begun
    kind = ONSET if ONSET in events.kinds else POSITIVE
    observed = np.bincount(events.steps[events.kinds == kind], minlength=now + 1)
    simulated = np.tile(observed, (_RUNS, 1))
    if begun < now:
        snapshot = drawn.snapshot(begun)
        if kind == POSITIVE:
            tested = np.isin(events.kinds, (POSITIVE, NEGATIVE)) & (events.steps > begun)
            tests = np.zeros(tested.sum(), RECORD)
            tests["step"], tests["person"] = (
                events.first + events.steps[tested],
                events.nodes[tested],
            )
            tests["kind"], history = TEST, snapshot.history
            history = history._replace(records=np.append(history.records, tests), counts_tests=True)
            snapshot = snapshot._replace(history=history)
        # A test on the last step is taken within the run.
        steps = now - begun + 1
        wanted, seed = Wanted(listed=steps), drawn.seed + 4
        found = run_again(
            drawn, snapshot, steps, turns=_DRAWS, runs=_RUNS, seed=seed, wanted=wanted
        )
        simulated[:, begun + 1 :] = found.listed[:, 1:]
    bands = np.quantile(simulated.cumsum(axis=1), [0.025, 0.5, 0.975], axis=0)
    curve = pd.DataFrame(
        np.vstack([observed.cumsum(), bands]).T,
        pd.RangeIndex(events.first, events.now + 1, name="step"),
        ["observed", "lower", "median", "upper"],
    )
    counted = "onsets" if kind == ONSET else "positive tests"
    return counted, with_times(curve, outbreak.question.starting_at(0))


def misfit(curve: pd.DataFrame, counted: str) -> list[str]:
    last = curve.iloc[-1]
    if last["lower"] <= last["observed"] <= last["upper"]:
        return []
    return [
        f"The model fits poorly: there are {last['observed']:,.0f} {counted}, and 95% of "
        f"simulations from the fit give {last['lower']:,.0f} to {last['upper']:,.0f}."
    ]
