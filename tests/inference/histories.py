"""The posterior under any graph of states, by a sum over everyone's every course.

It uses no package code. A disease is {name: (mean steps, parts, transmission, to, flags)}, where
`to` maps each next state to a chance, or to one for each person.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

import epicavity as ec


class Course(NamedTuple):
    states: tuple[str, ...] = ()  # at each step
    onsets: tuple[int, ...] = ()
    recoveries: tuple[int, ...] = ()
    chance: float = 1.0  # of its stays and its branches


def final(flags=""):
    return None, 1, 0, {}, flags


def natural_history(states, **options):
    def state(mean, parts, transmission, to, flags):
        chances = {x: p if np.isscalar(p) else dict(enumerate(p)) for x, p in to.items()}
        return ec.State(
            mean and ec.Duration(mean, (mean * (mean / parts - 1)) ** 0.5),
            transmission=transmission,
            to=chances or None,
            symptomatic="symptomatic" in flags,
            absent="absent" in flags,
            detectable=0.5 if "faint" in flags else None,
        )

    return ec.NaturalHistory({name: state(*each) for name, each in states.items()}, **options)


def can_transmit(states, name, seen=()):
    if name == "susceptible" or name in seen:
        return False
    _, _, transmission, to, _ = states[name]
    return transmission > 0 or any(can_transmit(states, x, (*seen, name)) for x in to)


def courses(states, person, now):
    first = next(iter(states))

    def enter(name, course, had_onset):
        step = len(course.states)
        if step and can_transmit(states, course.states[-1]) and not can_transmit(states, name):
            course = course._replace(recoveries=(*course.recoveries, step))
        if name == "susceptible":
            yield from wait(course._replace(states=(*course.states, name)))
            return
        mean, parts, _, to, flags = states[name]
        if "symptomatic" in flags and not had_onset:
            course, had_onset = course._replace(onsets=(*course.onsets, step)), True

        def stay(steps, chance):
            longer = course.states + (name,) * steps
            return course._replace(states=longer, chance=course.chance * chance)

        law = mean and stats.nbinom(parts, parts / mean, loc=parts)
        yield stay(now + 1 - step, law.sf(now - step) if law else 1)
        for target, chances in to.items():
            chance = chances if np.isscalar(chances) else chances[person]
            for steps in range(parts, now + 1 - step):
                yield from enter(target, stay(steps, law.pmf(steps) * chance), had_onset)

    def wait(course):
        if len(course.states) > now:
            yield course
        else:
            yield from enter(first, course, False)
            yield from wait(course._replace(states=(*course.states, "susceptible")))

    return list(wait(Course()))


class Enumerated:
    """`weights` are (from, to, step). Links, sources and times are those of first infections."""

    def __init__(self, states, weights, events, initial, susceptibility=None, **model):
        self.states, self.events, self.model = states, events, model
        self.names, (n, _, now) = ["susceptible", *states], weights.shape
        susceptibility = np.ones(n) if susceptibility is None else susceptibility
        outside = -np.log1p(-model.get("spontaneous", 0.0))
        hazards = -np.log1p(-np.array([0, *(each[2] for each in states.values())]))

        def along(node, values):
            return values.reshape([-1 if k == node else 1 for k in range(n)])

        self.paths, joint = [], 1.0
        for i in range(n):
            own = {}
            for course in courses(states, i, now):
                if weight := course.chance * self.likelihood(i, course):
                    own[course.states] = own.get(course.states, 0) + weight
            self.paths.append(np.array([[self.names.index(x) for x in each] for each in own]))
            start = np.where(self.paths[i][:, 0] > 0, initial, 1 - initial)
            joint = joint * along(i, start * list(own.values()))
        shares = {}
        for i, path in enumerate(self.paths):
            shares[i, i], likelihood = along(i, 1.0 * (path[:, 0] > 0)), 1.0
            for step in range(now):
                by = [along(j, hazards[x[:, step]]) for j, x in enumerate(self.paths)]
                by = [outside if j == i else x * weights[j, i, step] for j, x in enumerate(by)]
                force = sum(by) * susceptibility[i]
                well, then = along(i, path[:, step] == 0), along(i, path[:, step + 1] > 0)
                likelihood = likelihood * np.where(then, -np.expm1(-force), np.exp(-force)) ** well
                first = then & along(i, ~path[:, : step + 1].any(axis=1))
                for j in range(n):
                    share = first * (by[j] / np.maximum(sum(by), 1e-300))
                    shares[j, i] = shares.get((j, i), 0) + share
            joint = joint * likelihood
        self.evidence = joint.sum()
        self.joint = joint / self.evidence
        self.links = np.array(
            [[(self.joint * shares[j, i]).sum() for i in range(n)] for j in range(n)]
        )

    def likelihood(self, person, course):
        total, listed = 1.0, set()
        for _, step, event in (each for each in self.events if each[0] == person):
            if event in ("onset", "recovery"):
                total *= step in (course.onsets if event == "onset" else course.recoveries)
                listed |= {step} if event == "onset" else set()
                continue
            _, _, transmission, _, flags = self.states.get(course.states[step], final())
            found = 0.5 if "faint" in flags else transmission > 0
            positive = found * self.model.get("sensitivity", 1)
            positive += (1 - found) * (1 - self.model.get("specificity", 1))
            total *= 0 if "absent" in flags else positive if event == "positive" else 1 - positive
        if (reporting := self.model.get("reporting")) is not None:
            total *= reporting ** len(listed) * (1 - reporting) ** len({*course.onsets} - listed)
        return total

    def tables(self):
        """By name, each person's chances; the links; and by name, the curve."""
        laws = [
            np.moveaxis(self.joint, i, 0).reshape(len(path), -1).sum(axis=1)
            for i, path in enumerate(self.paths)
        ]
        pairs = list(zip(laws, self.paths, strict=True))
        by_step = {
            x: np.array([p @ (path == k) for p, path in pairs]) for k, x in enumerate(self.names)
        }
        nodes = {name: chances[:, -1] for name, chances in by_step.items()}
        nodes |= {"source": np.diag(self.links), "infected": [p @ x.any(axis=1) for p, x in pairs]}
        links = self.links - np.diag(np.diag(self.links))
        return nodes, links, {name: chances.sum(axis=0) for name, chances in by_step.items()}

    def law_now(self):
        """The joint law of everyone's state now, with an axis for each person."""
        law = self.joint
        for path in self.paths:
            law = np.tensordot(law, np.eye(len(self.names))[path[:, -1]], (0, 0))
        return law
