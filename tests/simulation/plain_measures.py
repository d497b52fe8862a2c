"""Measures followed one step at a time, for many runs at once. It uses no package code."""

import numpy as np

NEVER = 10**6


def play(weights, stages, measures, *, steps, runs, seed, asymptomatic=0.0, spontaneous=0.0):
    """Person 0 is the index case. `weights` are (cycle, source, target), and `stages` are
    (transmission, mean steps), with symptoms in the last. Gives who is infected, and the costs."""
    random, n = np.random.default_rng(seed), weights.shape[1]

    def coins(chance):
        return random.random((runs, n)) < chance

    def each(kind):
        return [measure for measure in measures if type(measure).__name__ == kind]

    hazards = -np.log1p(-np.array([0, *(chance for chance, _ in stages), 0]))
    leaving, last = np.array([0, *(1 / mean for _, mean in stages), 0]), len(stages) + 1
    usual = round(np.ceil(sum(mean for chance, mean in stages if chance)))
    state, onset = np.zeros((runs, n), int), np.full((runs, n), NEVER)
    state[:, 0], shows = 1, ~coins(asymptomatic)
    adheres = [coins(x.adherence) & shows for x in each("Isolation")]
    tested, apps = [coins(x.share) for x in each("Testing")], random.random((runs, n))
    complies = [coins(x.adherence) for x in each("Quarantine")]
    away_until, detected_until = np.zeros((2, runs, n), int)
    until_well, factor = np.zeros((runs, n), bool), np.ones(n)
    results, detections, costs = {}, {}, np.zeros((runs, 3))
    for step in range(steps):
        onset[(state == last - 1) & (onset == NEVER)] = step
        until_well &= state < last
        for x in each("Vaccination"):
            for place, person in enumerate(x.people):
                if step == x.start + int(place / (x.per_step or np.inf)):
                    factor[person] *= 1 - x.efficacy
                    costs[:, 2] += 1
        due = results.setdefault(step, [])
        for x, who in zip(each("Isolation"), adheres, strict=True):
            due.append((who & (onset + x.delay == step), x.duration))
        for x, who in zip(each("Testing"), tested, strict=True):
            if step >= x.start and (step - x.start) % x.every == 0:
                costs[:, 1] += who.sum(axis=1)
                ill, length = hazards[state] > 0, x.duration
                if length is None and each("Isolation"):
                    length = each("Isolation")[0].duration
                results.setdefault(step + x.delay, []).extend(
                    [
                        (who & ill & coins(x.sensitivity), length),
                        (who & ~ill & ~coins(x.specificity), usual if length is None else length),
                    ]
                )
        found = detections[step] = np.zeros((runs, n), bool)
        for who, length in sorted(due, key=lambda pair: -1 if pair[1] is None else pair[1]):
            found |= who & ~until_well & (detected_until <= step)
            if length is None:
                until_well |= who & (state < last)
            else:
                detected_until[who] = np.maximum(detected_until[who], step + length)
        for x, who in zip(each("Quarantine"), complies, strict=True):
            found, then = detections.get(step - x.delay), step - x.delay
            if found is None:
                continue
            if x.by == "contacts":
                met = sum(weights[t % len(weights)] for t in range(then - (x.lookback or 7), then))
                users = apps < (1 if x.adoption is None else x.adoption)
                told = ((found & users) @ (met + met.T) > 0) & users
            else:
                told = found @ (np.arange(n)[:, None] % 3 == np.arange(n) % 3)
            away_until[told & who] = np.maximum(away_until[told & who], step + x.duration)
        here = ~until_well & (np.maximum(away_until, detected_until) <= step)
        costs[:, 0] += (~here).sum(axis=1)
        force = (hazards[state] * here) @ weights[step % len(weights)] * here
        caught = coins(-np.expm1(-factor * (force - np.log1p(-spontaneous))))
        state += np.where(state == 0, caught, coins(leaving[state]))
    return state > 0, costs
