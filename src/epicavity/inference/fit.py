"""The parameters of an outbreak under way."""

from collections.abc import Iterable, Mapping
from dataclasses import field

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease, as_disease
from epicavity.inference.events import NEGATIVE, ONSET, POSITIVE
from epicavity.inference.layers import as_factors, layer_names
from epicavity.inference.model import Outbreak, outbreak_of
from epicavity.inference.observed import Observed
from epicavity.inference.paths import other_start, require_explanation
from epicavity.inference.posterior import Draws, joined
from epicavity.inference.priors import Parameters, parameters_of
from epicavity.inference.replay import replay
from epicavity.inference.sampling.chains import Run, require_room_to_sample, run_chains
from epicavity.inference.sampling.parameters import rates_at
from epicavity.inference.sampling.ranks import (
    FEWEST_EFFECTIVE,
    LARGEST_RHAT,
    Convergence,
    convergence_of,
)
from epicavity.inference.starts import beginning_of, drawn_starts
from epicavity.model.description import describe_disease
from epicavity.model.scaling import scalable
from epicavity.model.timing import with_times
from epicavity.network.ids import Ids
from epicavity.network.network import Network, NetworkLike, as_network
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Length, Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.arrays import Floats
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.results import Result, internal, plain, public_fields, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator

#: The data say little of a parameter whose interval is still this share of the prior's.
_UNINFORMED = 0.7
_ENTANGLED = 0.85
_SIMULATIONS = 256
_GOLDEN = (5**0.5 - 1) / 2


@result
class Fit(Result):
    """The posterior of the parameters.

    Attributes
    ----------
    converged
        Whether each `rhat` is at most 1.01, and each effective sample size at least 400.
    table
        By name: the median `estimate`, between `lower` and `upper` (95%); the prior's `prior_lower`
        and `prior_upper`; whether the data `informed` it; its rank-normalised, folded
        `rhat`; and its `effective_samples` in the bulk and `tail_effective_samples`.
    units
        By name: what its figures in `table` and `samples`, and its `priors`, are in.
    disease
        With the estimates in it, those of layers as its `layers`. `spontaneous` and `reporting` are
        only in the table.
    samples
        Draws, with a column for each name.
    start_estimate, start_interval, starts
        As in the result of `infer`.
    curve
        The onsets so far or, if there are none, the positive tests: as `observed`, and in
        simulations from the fit (`lower`, `median`, `upper`).
    notes
        What the data cannot tell, where the model limits the fit, and whether the chains disagree.
    """

    converged: bool
    table: pd.DataFrame
    units: dict[str, str] = field(repr=False)
    disease: Disease = field(repr=False)
    samples: pd.DataFrame
    start_estimate: int = field(repr=False)
    start_interval: tuple[int, int] = field(repr=False)
    starts: pd.DataFrame = field(repr=False)
    observed: str = field(repr=False)
    curve: pd.DataFrame
    notes: list[str] = field(repr=False)
    outbreak: Outbreak = internal()
    typical_chances: dict[str, float] = internal()  # of a layer's median contact, in one step
    parameters: Parameters = internal()
    values: Floats = internal()  # `samples`, on the scales without bounds

    def _draws(self, count: int) -> list[tuple[Disease, float | None]]:
        """Up to `count` draws from the posterior: the disease, and `spontaneous` if it was fitted.

        They are evenly spaced over all the chains, and so are any first few of them.
        """
        count = min(count, len(self.values))
        spread = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
        outside = self.samples.get("spontaneous")
        return [
            (
                self.parameters.disease_at(self.values[row]),
                None if outside is None else float(outside.iloc[row]),
            )
            for row in (spread * len(self.values) // count).tolist()
        ]

    def to_dict(self) -> dict[str, object]:
        return dict(plain(public_fields(self) | {"disease": describe_disease(self.disease)}))

    def _remark(self) -> str:
        shown = self.table.iloc[:, :3].assign(unit=self.units)
        return "\n".join([shown.to_string(), *self.notes])


@seeded
def fit(
    net: NetworkLike,
    disease: Disease,
    cases: pd.DataFrame,
    *,
    unknown: Iterable[str] = ("transmission",),
    priors: Mapping[str, tuple[Length, Length]] | None = None,
    now: Moment | None = None,
    start: Moment | None = None,
    initial: Chances | None = None,
    immune: Ids = (),
    spontaneous: Values = 0.0,
    sensitivity: float = 1,
    specificity: float = 1,
    reporting: float | None = None,
    effort: float = 1,
    rng: Seed = None,
    executor: Executor = None,
) -> Fit:
    """Estimate parameters from cases and tests, by sampling them along with everyone's course.

    Parameters
    ----------
    unknown
        Any of "transmission", which scales all stages alike; a duration such as "incubation"
        or, in a `NaturalHistory`, "ill duration"; a branch's chance, such as "latent to ill";
        "spontaneous"; "reporting"; and the network's layers or edge columns. Each of those gets a
        transmission of its own, their hazards add up, and a layer that is left out has none.
        Beside them, "transmission" is one more that every contact has. On a log, an edge column
        must be the same in all of a pair's contacts.
    priors
        A 95% interval for any of them, in place of the wide default, in the result's `units`.
        That of a duration may also be in lengths of time such as "3d".
    cases, now, start, initial, immune, spontaneous, sensitivity, specificity, reporting
        As in `infer`.

    Warns
    -----
    AccuracyWarning
        If the chains did not converge, or the data say little about a parameter.

    Examples
    --------
    >>> import epicavity as ec, pandas as pd
    >>> star = ec.Network.from_edges([("hub", leaf) for leaf in range(40)])
    >>> cases = pd.DataFrame({"id": ["hub", *range(10)], "time": [0] + [1] * 10, "event": "onset"})
    >>> coin = ec.SIR(transmission=0.5, infectious_period=1)
    >>> found = ec.fit(star, coin, cases, initial=["hub"], reporting=1, effort=0.1, rng=1)
    >>> 0.2 < found.disease.transmission < 0.3
    True
    """
    net, random, disease = as_network(net), generator(rng), as_disease(disease)
    names = (
        [unknown]
        if isinstance(unknown, str) or not isinstance(unknown, Iterable)
        else list(unknown)
    )
    layers = [name for name in layer_names(net) if name in names]
    apart = as_factors(net, disease, layers)
    # With factors of 1, the contacts' weights are the sums of their layers' own.
    sampled = (
        disease.with_parameters({f"{x} factor": 1.0 for x in net.layers}) if apart else disease
    )
    if "reporting" in names:
        reporting = None
    outbreak = outbreak_of(
        net,
        scalable(net, sampled) if layers else sampled,
        Observed(
            cases, now, start, initial, immune, spontaneous, sensitivity, specificity, reporting
        ),
        keep_groups=apart or set(layers) <= {"transmission"},
        fits_outside="spontaneous" in names,
    )
    require_room_to_sample(outbreak, unknowns=len(names))
    parameters = parameters_of(net, outbreak, names, priors, disease if apart else None)
    try:
        require_explanation(parameters.typical())
    except InputError as error:
        raise InputError(" ".join([str(error), *parameters.limits()])) from None
    runs, _ = run_chains(
        outbreak,
        parameters.unknowns,
        is_enough=lambda runs: all(each.is_enough for each in _diagnostics(runs)),
        effort=validate.positive("effort", effort),
        seed=draw_seed(random),
        executor=executor,
    )
    values, checks = np.concatenate([run.values for run in runs]), _diagnostics(runs)
    bounds, prior = np.quantile(values, [0.5, 0.025, 0.975], axis=0), parameters.prior_bounds()
    columns = "estimate", "lower", "upper", "prior_lower", "prior_upper"
    table = pd.DataFrame(
        parameters.natural(np.vstack([bounds, prior])).T,
        pd.Index(parameters.names, name="name"),
        columns,
    ).assign(
        informed=bounds[2] - bounds[1] < _UNINFORMED * (prior[1] - prior[0]),
        rhat=[each.rhat for each in checks],
        effective_samples=np.floor([each.effective_samples for each in checks]),
        tail_effective_samples=np.floor([each.tail_effective_samples for each in checks]),
    )
    draws = joined([run.draws for run in runs])
    observed, curve = _beside_simulations(parameters, values, draws, random)
    found = Fit(
        converged=all(each.is_enough for each in checks),
        table=table,
        units=parameters.units(),
        disease=parameters.disease_at(bounds[0]),
        samples=pd.DataFrame(parameters.natural(values), columns=parameters.names),
        **beginning_of(outbreak, drawn_starts(outbreak, draws))._asdict(),
        observed=observed,
        curve=curve,
        notes=[
            *_doubts(outbreak, table, checks),
            *_notes(table, values),
            *([] if apart else _by_pair(net, layers)),
            *parameters.limits(table["estimate"]),
            *_misfit(curve, observed),
        ],
        outbreak=outbreak,
        typical_chances=parameters.typical_chances(bounds[0]),
        parameters=parameters,
        values=values,
    )
    for note in found.notes:
        warn(note)
    return found


def _diagnostics(runs: list[Run]) -> list[Convergence]:
    return [convergence_of(draws) for draws in np.stack([run.values.T for run in runs], axis=1)]


def _doubts(outbreak: Outbreak, table: pd.DataFrame, checks: list[Convergence]) -> list[str]:
    doubtful = table[[not each.is_enough for each in checks]]
    if doubtful.empty:
        return []
    return [
        f"The fit did not converge for {', '.join(doubtful.index)}. R-hat is up to "
        f"{doubtful['rhat'].max():.3f}, and should be at most {LARGEST_RHAT}. There are as few as "
        f"{doubtful['effective_samples'].min():,.0f} effective samples in the bulk and "
        f"{doubtful['tail_effective_samples'].min():,.0f} in the tails, and each should be at "
        f"least {FEWEST_EFFECTIVE}. Raise effort, or fit fewer parameters. {other_start(outbreak)}"
    ]


def _by_pair(net: Network, names: list[str]) -> list[str]:
    """A note, where places were fitted but could not be kept as the disease's layers."""
    if not set(names) & set(net.layers) or len(net.layers) < 2:
        return []
    return [
        "The fitted disease has one transmission for each pair, so closing a layer by name leaves "
        "all of it to a pair that also shares another. To keep the layers apart, give the disease "
        "layers, such as a factor of 1 for each."
    ]


def _notes(table: pd.DataFrame, values: Floats) -> list[str]:
    notes = []
    for name in table.index[~table["informed"]]:
        notes.append(f"The data say little about {name}: its interval is nearly the prior's.")
    for a, b in np.argwhere(np.triu(np.abs(np.atleast_2d(np.corrcoef(values.T))) > _ENTANGLED, 1)):
        notes.append(
            f"The data cannot tell {table.index[a]} from {table.index[b]}: a change in one makes "
            "up for a change in the other."
        )
    return notes


def _misfit(curve: pd.DataFrame, observed: str) -> list[str]:
    last = curve.iloc[-1]
    if last["lower"] <= last["observed"] <= last["upper"]:
        return []
    return [
        f"The model fits poorly: there are {last['observed']:,.0f} {observed}, and 95% of "
        f"simulations from the fit give {last['lower']:,.0f} to {last['upper']:,.0f}."
    ]


def _beside_simulations(
    parameters: Parameters, values: Floats, draws: Draws, random: np.random.Generator
) -> tuple[str, pd.DataFrame]:
    """Each takes one draw's parameters and introductions, and is observed as the cases were."""
    outbreak, unknowns = parameters.outbreak, parameters.unknowns
    question, events, now = outbreak.question, outbreak.events, outbreak.n_steps
    onsets = bool((events.kinds == ONSET).any())
    tests = np.isin(events.kinds, (POSITIVE, NEGATIVE))
    known = outbreak.reporting is not None or "reporting" in parameters.names
    table, positive = outbreak.progression.states, outbreak.results[POSITIVE]
    seed, curves = draw_seed(random), []
    for draw in np.linspace(0, len(values) - 1, _SIMULATIONS).astype(int).tolist():
        rates = rates_at(unknowns, values[draw], outbreak.rates)
        states = replay(outbreak, rates, draws, draw, seed)
        if onsets:
            past_onset = table["past_onset"][states[states.any(axis=1)]].view(np.int8)
            steps = np.nonzero(np.diff(past_onset, axis=1, prepend=0) > 0)[1]
            if known:
                steps = steps[random.random(len(steps)) >= rates.unlisted[0]]
        else:
            shown = table["shown"][states[events.nodes[tests], events.steps[tests]]]
            steps = events.steps[tests][random.random(len(shown)) < positive[shown]]
        curves.append(np.bincount(steps, minlength=now + 1).cumsum())
    listed = events.steps[events.kinds == (ONSET if onsets else POSITIVE)]
    curve = pd.DataFrame(
        np.vstack(
            [
                np.bincount(listed, minlength=now + 1).cumsum(),
                np.quantile(curves, [0.025, 0.5, 0.975], axis=0),
            ]
        ).T,
        pd.RangeIndex(events.first, events.now + 1, name="step"),
        ["observed", "lower", "median", "upper"],
    )
    return "onsets" if onsets else "positive tests", with_times(curve, question.starting_at(0))
