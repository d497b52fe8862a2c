"""Whole outbreaks from the posterior, each with the parameters that were drawn along with it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from epicavity.disease.model import Disease
from epicavity.inference.outbreak.events import ONSET
from epicavity.inference.outbreak.rates import Rates
from epicavity.inference.posterior import Draws
from epicavity.inference.sampling.unknowns import DRIFT, EFFICACY, OUTSIDE, REPORTING, rates_at
from epicavity.inference.starts import drawn_starts
from epicavity.inference.study import Study
from epicavity.model.snapshot import Estimate, Snapshot
from epicavity.model.timeline import NEVER, Cut
from epicavity.network.values import node_values
from epicavity.runtime.arrays import Floats, Indices, expand

_MOST_BLOCKS = 200  # of drift to come, after which transmission stays as it is


@dataclass(frozen=True, eq=False)
class Drawn:
    """Steps count from the outbreak's first."""

    study: Study
    draws: Draws
    values: Floats | None  # (draws, values) as in `Unknowns`
    chains: int  # as in `Posterior`
    seed: int  # of all that is simulated from these
    _diseases: dict[int, Disease] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.draws.people)

    @cached_property
    def order(self) -> Indices:
        """Any first few of the draws in this order come from all the chains."""
        return np.random.default_rng(self.seed).permutation(len(self))

    @cached_property
    def begun(self) -> int:
        """A step by which the outbreak has begun, from which runs can play it again."""
        outbreak = self.study.outbreak
        likely = int(np.quantile(drawn_starts(outbreak, self.draws), 0.9))
        return min(max(likely, outbreak.events.first_case), outbreak.events.n_starts - 1)

    @cached_property
    def disease(self) -> Disease:
        """With the median of each parameter."""
        if self.study.parameters is None or self.values is None:
            return self.study.disease
        return self.study.parameters.disease_at(np.median(self.values, axis=0))

    def disease_in(self, draw: int) -> Disease:
        if self.study.parameters is None or self.values is None:
            return self.study.disease
        if draw not in self._diseases:
            self._diseases[draw] = self.study.parameters.disease_at(self.values[draw])
        return self._diseases[draw]

    def estimates(self, kind: int, draw: int | None = None) -> dict[str, float]:
        """Of the unknowns of one kind, by name. Without a draw, their medians."""
        if self.study.parameters is None or self.values is None:
            return {}
        values = np.median(self.values, axis=0) if draw is None else self.values[draw]
        return self.study.parameters.of_kind(kind, values)

    def rates_in(self, draw: int) -> Rates:
        outbreak, unknowns = self.study.outbreak, self.study.unknowns
        if unknowns is None or self.values is None:
            return outbreak.rates
        return rates_at(outbreak.window, unknowns, self.values[draw], outbreak.rates)

    def states_in(self, draw: int) -> Indices:
        """By person and step."""
        courses, cases = self.courses_in(draw), self.draws.cases[self.draws.cases_in(draw)]
        states = np.zeros((self.study.outbreak.sizes.nodes, courses.shape[1]), courses.dtype)
        states[cases["person"]] = courses
        return states

    def courses_in(self, draw: int) -> Indices:
        """By case and step, as the `Progression` numbers them."""
        spells = self.draws.spells[self.draws.cases_in(draw)]
        steps = np.arange(self.study.outbreak.n_steps + 1)
        states = np.zeros((len(spells), len(steps)), np.uint16)
        for place, own in enumerate(spells.T):
            real = (own["step"] > 0) | (place == 0)
            if not real.any():
                break
            later = real[:, None] & (steps >= own["step"][:, None])
            states = np.where(later, own["state"][:, None], states)
        return states

    def drift(self) -> Floats | None:
        """By draw and step: the logarithm of the factor on transmission."""
        unknowns = self.study.unknowns
        if unknowns is None or self.values is None or DRIFT not in unknowns.kinds:
            return None
        return self.values[:, len(unknowns.kinds) + unknowns.recipe.blocks]

    def snapshot(self, step: int | None = None, *, steady: bool = False) -> Snapshot:
        """By default of now. If `steady`, transmission drifts no further after that step."""
        outbreak, observed = self.study.outbreak, self.study.observed
        question, events, n_nodes = outbreak.question, outbreak.events, outbreak.sizes.nodes
        step = outbreak.n_steps if step is None else step
        given = self.estimates(OUTSIDE).get("spontaneous", observed.spontaneous)
        reporting = self.estimates(REPORTING).get("reporting", outbreak.reporting)
        onsets = events.nodes[(events.kinds == ONSET) & (events.steps <= step)]
        known = {
            "immune": question.immune,
            "spontaneous": expand(node_values(question.net, "spontaneous", given, high=1), n_nodes),
            "case": events.cases(n_nodes),
            "onset": np.bincount(onsets, minlength=n_nodes) > 0,
        }
        history = outbreak.history.with_efficacies(self.estimates(EFFICACY))
        return Snapshot(
            pd.DataFrame(known, question.net.ids),
            outbreak.parts,
            self._states_at(step),
            events.first + step,
            events.calendar,
            reporting=reporting,
            chains=np.argsort(self.order).reshape(self.chains, -1) if self.chains else None,
            names=outbreak.course.state_graph.names,
            history=history.known_at(events.first + step)._replace(
                reporting=self._share_listed() if reporting is None else reporting,
                sensitivity=outbreak.sensitivity,
                specificity=outbreak.specificity,
            ),
            estimates=None if self.values is None else _Estimates(self, step, steady),
            future=observed.future,
            seed=self.seed,
        )

    def _share_listed(self) -> float:
        """Of the onsets so far, in all the draws. A list that has none stands for all to come."""
        outbreak, draws = self.study.outbreak, self.draws.rows(self.order[:64])
        past_onset = outbreak.progression.states["past_onset"][draws.spells["state"]].view(np.int8)
        cases, _ = where = np.nonzero(np.diff(past_onset, prepend=0) > 0)
        onsets = len(cases)
        if outbreak.present is not None:
            onsets = outbreak.present[
                draws.cases["person"][cases], draws.spells["step"][where]
            ].sum()
        listed = np.count_nonzero(outbreak.events.kinds == ONSET) * len(draws.people)
        return float(min(listed / onsets, 1)) if listed and onsets else 1.0

    def _states_at(self, step: int) -> Indices:
        """The `states` of a `Snapshot`."""
        cases, rows = self.draws.cases, np.argsort(self.order)[self.draws.draw_of_cases]
        states = np.zeros((len(self), self.study.outbreak.sizes.nodes), cases["part"].dtype)
        states[rows, cases["person"]] = self._parts_at(step)
        return states

    def _parts_at(self, step: int) -> Indices:
        """By case. Within a spell, the moves from part to part fall anywhere alike."""
        cases, outbreak = self.draws.cases, self.study.outbreak
        if step == outbreak.n_steps:
            return cases["part"]
        parts, table = np.zeros_like(cases["part"]), outbreak.progression.states
        spells = self.draws.spells[begun := cases["infected"] <= step]
        real = spells["step"] > 0
        real[:, 0] = True
        rows, place = np.arange(len(spells)), (real & (spells["step"] <= step)).sum(axis=1) - 1
        own, ended = spells[rows, place], real.sum(axis=1) > place + 1
        state = table[own["state"]]
        last = np.where(ended, spells["step"][rows, place + ended] - 1, outbreak.n_steps)
        moves = np.where(
            ended, state["parts"] - 1, cases["part"][begun] - state["shown_part"].astype(int)
        )
        random = np.random.default_rng([self.seed, step])
        done = random.hypergeometric(moves, last - own["step"] - moves, step - own["step"])
        parts[begun] = state["shown_part"] + done
        return parts


@dataclass(frozen=True, eq=False)
class _Estimates:
    """As in a `Snapshot` of that `step`."""

    drawn: Drawn
    step: int
    steady: bool

    def are_for(self, disease: object) -> bool:
        own = self.drawn.study.disease, self.drawn.disease
        return any(disease is each or repr(disease) == repr(each) for each in own)

    def at(self, row: int, steps: int) -> Estimate:
        drawn, draw = self.drawn, int(self.drawn.order[row])
        return Estimate(
            drawn.disease_in(draw),
            drawn.estimates(OUTSIDE, draw).get("spontaneous"),
            drawn.estimates(REPORTING, draw).get("reporting"),
            drawn.estimates(EFFICACY, draw),
            self._drift(draw, steps),
        )

    def _drift(self, draw: int, steps: int) -> list[Cut]:
        """As it was drawn up to now, and then walking on."""
        drawn, unknowns = self.drawn, self.drawn.study.unknowns
        if not (sd := drawn.estimates(DRIFT, draw).get("drift")):
            return []
        assert unknowns is not None
        assert drawn.values is not None
        logs, blocks = drawn.values[draw, len(unknowns.kinds) :], unknowns.recipe.blocks
        if self.steady:
            return [Cut(0, NEVER, float(np.exp(logs[blocks[self.step]])))]
        known, firsts = np.unique(blocks[self.step : -1], return_index=True)
        now, width = len(blocks) - 1 - self.step, unknowns.width
        later = np.arange(now, min(steps, now + _MOST_BLOCKS * width), width)
        moves = np.random.default_rng([drawn.seed, draw]).normal(size=len(later))
        walk = np.append(logs[known], logs[-1] + sd * unknowns.per_block * moves.cumsum())
        starts = [*firsts.tolist(), *later.tolist(), NEVER]
        return list(map(Cut, starts, starts[1:], np.exp(walk.clip(-30, 30)).tolist()))
