"""The parameters of an outbreak under way."""

from collections.abc import Iterable
from dataclasses import field
from functools import cached_property

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.drawn import Drawn
from epicavity.inference.figures.estimates import estimates_of
from epicavity.inference.figures.replay import beside_simulations, misfit
from epicavity.inference.figures.reproduction import reproduction_of
from epicavity.inference.figures.settings import attribution_of
from epicavity.inference.outbreak.model import Outbreak
from epicavity.inference.outbreak.observed import NO_OUTSIDE, Measures, Observed
from epicavity.inference.sampling.chains import CHAINS, require_room_to_sample, run_chains
from epicavity.inference.sampling.solve import has_settled
from epicavity.inference.sampling.unknowns import OUTSIDE
from epicavity.inference.starts import beginning_of, drawn_starts
from epicavity.inference.stored.fits import REPORTED, read_fit, write_fit
from epicavity.inference.study import Priors, study_of
from epicavity.inference.unknowns.priors import kinds_by_name
from epicavity.model.description import describe_disease
from epicavity.network.ids import Ids
from epicavity.network.network import NetworkLike
from epicavity.network.people import Chances
from epicavity.network.time.calendar import Moment
from epicavity.network.values import Values
from epicavity.runtime import validate
from epicavity.runtime.errors import InputError, warn
from epicavity.runtime.executors import Executor
from epicavity.runtime.files import Pathname, writable
from epicavity.runtime.progress import shows_progress
from epicavity.runtime.results import Result, internal, plain, public_fields, result, seeded
from epicavity.runtime.streams import Seed, draw_seed, generator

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
        With the estimates in it: those of layers as its `layers`, and those of columns as its
        `susceptibility`. The rest are only in the table.
    samples
        Draws, with a column for each name.
    start_estimate, start_interval, starts, reproduction, drift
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
    drift: pd.DataFrame | None = field(repr=False)
    drawn: Drawn = internal()

    @cached_property
    def reproduction(self) -> pd.DataFrame:
        return reproduction_of(self.drawn, attribution_of(self.drawn))

    @property
    def outbreak(self) -> Outbreak:
        return self.drawn.study.outbreak

    @property
    def typical_chances(self) -> dict[str, float]:
        """Of a layer's median contact, in one step."""
        parameters, values = self.drawn.study.parameters, self.drawn.values
        if parameters is None or values is None:
            return {}
        return parameters.typical_chances(np.median(values, axis=0))

    def _draws(self, count: int) -> list[tuple[Disease, float | None]]:
        """Up to `count` draws from the posterior: the disease, and `spontaneous` if it was fitted.

        They are evenly spaced over all the chains, and so are any first few of them.
        """
        drawn, count = self.drawn, min(count, len(self.drawn))
        spread = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
        return [
            (drawn.disease_in(row), drawn.estimates(OUTSIDE, row).get("spontaneous"))
            for row in (spread * len(drawn) // count).tolist()
        ]

    def save(self, path: Pathname) -> None:
        """Write a file that `load` opens in this and any later release, such as "ward.fit".

        It holds the line list and the network, so it is as confidential as they are.
        """
        writable(path)
        write_fit(path, {name: getattr(self, name) for name in REPORTED}, self.drawn)

    def to_dict(self) -> dict[str, object]:
        later = {"disease": describe_disease(self.disease), "reproduction": self.reproduction}
        return dict(plain(public_fields(self) | later))

    def _remark(self) -> str:
        shown = self.table.iloc[:, :3].assign(unit=self.units)
        return "\n".join([shown.to_string(), *self.notes])


@seeded
@shows_progress("Fitting")
def fit(
    net: NetworkLike,
    disease: Disease,
    cases: pd.DataFrame,
    *,
    unknown: Iterable[str] = ("transmission",),
    priors: Priors = None,
    now: Moment | None = None,
    start: Moment | None = None,
    initial: Chances | None = None,
    immune: Ids = (),
    spontaneous: Values = NO_OUTSIDE,
    sensitivity: float = 1,
    specificity: float = 1,
    reporting: float | None = None,
    measures: Measures = (),
    future: str = "turnover",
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

        Also a measure's name, for its efficacy; a yes-or-no node column, for the relative
        susceptibility of those with a yes; "start"; and "drift", which lets the logarithm of
        transmission take a random walk, and is its sd over one generation.

        "auto" stands for all that an honest forecast needs and that was not given: transmission,
        by layer if there are several; drift; spontaneous; reporting; and the efficacy of each
        measure that has acted, if it is at its default of 1.
    priors
        A 95% interval for any of them, in place of the wide default, in the result's `units`.
        That of a duration may also be in lengths of time such as "3d". That of the start is its
        earliest and its latest step or date.
    cases, now, start, initial, immune, spontaneous, sensitivity, specificity, reporting
        As in `infer`.
    measures, future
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
    observed = Observed(
        cases,
        now,
        start,
        initial,
        immune,
        spontaneous,
        sensitivity,
        specificity,
        reporting,
        measures,
        future,
    )
    study, random = study_of(net, disease, observed, unknown, priors), generator(rng)
    if not study.unknown:
        known = ", ".join(kinds_by_name(study.outbreak, []))
        raise InputError(f"unknown must name at least one of: {known}.")
    require_room_to_sample(study.outbreak, unknowns=len(study.unknown))
    study.require_explanation(typical := study.typical())
    samples, _ = run_chains(
        typical,
        study.unknowns,
        with_sums=False,
        is_enough=lambda samples: has_settled(study.unknowns, samples),
        effort=validate.positive("effort", effort),
        seed=draw_seed(random),
        executor=executor,
    )
    found = fit_from(Drawn(study, samples.draws, samples.values, CHAINS, draw_seed(random)))
    for note in found.notes:
        warn(note)
    return found


@shows_progress("Loading the fit")
def load(path: Pathname) -> Fit:
    """The result of `fit` that its `save` wrote, with the same figures and draws.

    Nothing is sampled again, and nothing in the file is run as code.
    """
    reported, drawn = read_fit(path)
    reproduction = reported.pop("reproduction")
    found = Fit(**reported, drawn=drawn)
    # These would be worked out on first use, and another release may come to other figures.
    vars(found)["reproduction"], vars(drawn)["disease"] = reproduction, found.disease
    return found


def fit_from(drawn: Drawn) -> Fit:
    outbreak, estimates = drawn.study.outbreak, estimates_of(drawn)
    counted, curve = beside_simulations(drawn)
    return Fit(
        converged=not estimates.doubt,
        table=estimates.table,
        units=estimates.units,
        disease=drawn.disease,
        samples=estimates.samples,
        **beginning_of(outbreak, drawn_starts(outbreak, drawn.draws))._asdict(),
        observed=counted,
        curve=curve,
        notes=[x for x in (estimates.doubt, *estimates.notes, *misfit(curve, counted)) if x],
        drift=estimates.drift,
        drawn=drawn,
    )
