"""Measures for `plain_steps`, read from the manual: every person in every run, in every step.

A person's group is their number modulo 3. It uses no package code.
"""

import numpy as np

NEVER = 10**6


def kind(thing):
    return type(thing).__name__


class Measures:
    def __init__(self, measures, weights, layers, names, random, immune, usual):
        self.all, self.weights, self.layers, self.names = list(measures), weights, layers, names
        self.random, self.shape, self.usual = random, immune.shape, usual
        self.vaccinated, self.protection = immune.copy(), np.ones(self.shape)
        self.tests, self.doses = np.zeros((2, self.shape[0]))
        count = len(self.all)
        self.opened, self.ended = np.full((2, count, self.shape[0]), NEVER)
        self.willing, self.responds = random.random((2, count, *self.shape))
        self.apps = random.random(self.shape)
        self.until, self.detected_until = np.zeros((count, *self.shape), int), np.zeros(self.shape)
        self.until_well, self.dosed = np.zeros((2, count, *self.shape), bool)
        self.due = np.full((count, *self.shape), NEVER)
        self.pending, self.detections, self.entered = {}, {}, {}

    def each(self, name):
        return [(k, x) for k, x in enumerate(self.all) if kind(x) == name]

    def coins(self, chance):
        return self.random.random(self.shape) < chance

    def delays(self, delay):
        if kind(delay) != "Duration":
            return np.full(self.shape, delay)
        parts = 1 if delay.sd is None else round(delay.mean**2 / (delay.mean + delay.sd**2))
        return parts + self.random.negative_binomial(parts, parts / delay.mean, self.shape)

    def later(self, steps, who, *what):
        for step in np.unique(steps[who]):
            self.pending.setdefault(step, []).append((who & (steps == step), *what))

    def among(self, x):
        if x.among == "unvaccinated":
            return ~self.vaccinated
        everyone = np.ones(self.shape, bool)
        return everyone if x.among is None else everyone & np.isin(range(self.shape[1]), x.among)

    def in_force(self, k, step):
        return ((self.opened[k] <= step) & (step < self.ended[k]))[:, None]

    def has_come(self, time, step):
        if kind(time) != "When":
            return np.full(self.shape[0], time is not None and time <= step)
        window = range(0 if time.within is None else max(step - time.within + 1, 0), step + 1)
        if time.of == "detected":
            return sum(self.detections[t].sum(axis=1) for t in window) >= time.count
        state = self.names.index(time.of)
        return sum((self.entered[t] == state).sum(axis=1) for t in window) >= time.count

    def switch(self, step):
        for k, x in enumerate(self.all):
            own = kind(x) in ("Isolation", "Testing") and getattr(x.end, "of", "") == "detected"
            ends = self.has_come(x.end, step)
            self.ended[k] = np.where(ends, np.minimum(self.ended[k], step + own), self.ended[k])
            ready = self.opened[k] == NEVER
            if kind(x) == "Closure" and x.duration and getattr(x.start, "within", None):
                ready |= step >= self.opened[k] + x.duration
            self.opened[k][ready & self.has_come(x.start, step)] = step

    def reached(self, x, found, then):
        n = self.shape[1]
        if x.by == "team":
            return found @ (np.arange(n)[:, None] % 3 == np.arange(n) % 3)
        if x.by == "everyone":
            return found @ np.ones((n, n), bool)
        traced = [
            x.by == name or (x.by == "contacts" and name != "everyone") for name in self.layers
        ]
        steps = np.arange(then - (getattr(x, "lookback", None) or 7), then) % self.weights.shape[1]
        met = self.weights[traced][:, steps].sum(axis=(0, 1))
        if x.by == "room" and self.weights.shape[1] == 1:
            met = met + np.eye(n)  # on a roster it is a node column, and so a whole group
        users = self.apps < (getattr(x, "adoption", None) or 1)
        return ((found & users) @ (met + met.T) > 0) & users

    def is_detected(self, step):
        return (self.detected_until > step) | self.until_well.any(axis=0)

    def test(self, k, x, who, step, now):
        who = who & self.in_force(k, step) & (self.willing[k] < x.share)
        who &= self.among(x) & now["present"]
        self.tests += who.sum(axis=1)
        ill, length = self.coins(now["shedding"]), x.duration
        if length is None and self.each("Isolation"):
            length = self.each("Isolation")[0][1].duration
        known = step + self.delays(x.delay)
        self.later(known, who & ill & self.coins(x.sensitivity), k, length)
        false = who & ~ill & ~self.coins(x.specificity)
        self.later(known, false, k, self.usual if length is None else length)

    def detect(self, who, k, length, step, now):
        if kind(self.all[k]) == "Isolation":
            who = who & self.in_force(k, step) & self.among(self.all[k])
        self.detections[step] |= who & ~self.is_detected(step)
        self.detected_until[who] = np.maximum(self.detected_until[who], step + (length or 1))
        if length is None:
            self.until_well[k] |= who & now["ill"]
        else:
            self.until[k][who] = np.maximum(self.until[k][who], step + length)

    def find_cases(self, step, now):
        """Detections can start measures, which can detect more, all within the step."""
        asked = np.zeros((len(self.all), *self.shape), bool)
        for _ in range(self.shape[1] + 2):
            before = self.detections[step].sum()
            self.switch(step)
            for k, x in self.each("Isolation"):
                late = (
                    (self.opened[k] == step)[:, None] & now["symptomatic"] & (self.due[k] <= step)
                )
                self.detect(late, k, x.duration, step, now)
            for k, x in self.each("Testing"):
                if x.by is None:
                    turn = (
                        self.in_force(k, step) & ((step - self.opened[k]) % x.every == 0)[:, None]
                    )
                    self.test(k, x, turn & ~asked[k], step, now)
                    asked[k] |= turn
            for who, k, length in self.pending.pop(step, []):
                self.detect(who, k, length, step, now)
            if self.detections[step].sum() > before:
                continue
            for k, x in self.each("Testing"):
                if x.by is not None:
                    told = self.reached(x, self.detections[step], step) & self.in_force(k, step)
                    self.test(k, x, told & ~asked[k] & ~self.is_detected(step), step, now)
                    asked[k] |= told
            if step not in self.pending:
                break

    def act(self, step, *, entered, caught, shows, **now):
        """Gives those whose infection a dose has undone."""
        self.entered[step], self.detections[step] = entered, np.zeros(self.shape, bool)
        self.until_well &= now["ill"]
        self.due[:, caught] = NEVER
        for k, x in self.each("Isolation"):
            due, who = step + self.delays(x.delay), shows & self.coins(x.adherence)
            self.due[k][who] = due[who]
            self.later(due, who, k, x.duration)
        if step == 0:  # these doses come before the index cases
            self.opened[[k for k, x in self.each("Vaccination") if x.start == 0]] = 0
            self.campaigns(step, now)
        self.find_cases(step, now)
        undone = self.respond("Vaccination", step, now) | self.campaigns(step, now)
        return undone | self.respond("Quarantine", step, now)

    def respond(self, name, step, now):
        undone = np.zeros(self.shape, bool)
        for k, x in self.each(name):
            if x.by is None:
                continue
            delays, found = self.delays(x.delay), self.detections[step]
            for delay in np.unique(delays[found]):
                told = self.reached(x, found & (delays == delay), step)
                self.pending.setdefault((k, step + delay), []).append(told)
            told = np.any([found & False, *self.pending.pop((k, step), [])], axis=0)
            told &= self.in_force(k, step) & self.among(x)
            if kind(x) == "Vaccination":
                undone |= self.dose(k, x, told & now["present"] & ~self.is_detected(step), now)
            else:
                told &= self.willing[k] < x.adherence
                self.until[k][told] = np.maximum(self.until[k][told], step + x.duration)
        return undone

    def campaigns(self, step, now):
        undone = np.zeros(self.shape, bool)
        for k, x in self.each("Vaccination"):
            if x.by is None:
                waiting = self.among(x) & ~self.dosed[k] & (self.willing[k] < x.share)
                places = np.full(self.shape, NEVER)
                places[:, x.people] = waiting[:, x.people].cumsum(axis=1)
                turn = self.in_force(k, step) & waiting & (places < NEVER)
                if x.per_step:
                    due = (step - self.opened[k] + 1) * x.per_step - self.dosed[k].sum(axis=1)
                    turn &= places <= due[:, None]
                undone |= self.dose(k, x, turn, now)
        return undone

    def dose(self, k, x, who, now):
        who = who & ~self.dosed[k] & (self.willing[k] < x.share)
        self.dosed[k] |= who
        self.vaccinated |= who
        self.doses += who.sum(axis=1)
        works = self.responds[k] < x.efficacy
        self.protection[who] *= ~works[who] if x.all_or_nothing else 1 - x.efficacy
        undone = who & works & (now["hidden_for"] <= (x.after_exposure or 0))
        self.protection[undone] = 0
        return undone

    def cut(self, x):
        """For each layer, whether it is cut; and the factor there."""
        usual = next((each for _, each in self.each("Isolation")), None)
        like = usual if kind(x) == "Testing" else x
        layers = x.layers or getattr(like, "layers", None) or self.layers
        return np.isin(self.layers, layers), 1 - getattr(like, "efficacy", 1)

    def held(self, step):
        for k, x in enumerate(self.all):
            if kind(x) in ("Isolation", "Testing", "Quarantine"):
                yield self.until_well[k] | (self.until[k] > step), *self.cut(x)

    def closed(self, step):
        for k, x in self.each("Closure"):
            lasts = (step < self.opened[k] + (x.duration or NEVER))[:, None]
            yield self.in_force(k, step) & lasts & self.among(x), *self.cut(x)

    def left_open(self, step):
        """The factor on each contact, as (layers, runs, source, target)."""
        own = np.ones((len(self.layers), *self.shape))
        for who, layers, factor in self.held(step):
            own[layers] = np.minimum(own[layers], np.where(who, factor, 1))
        left = own[..., None] * own[..., None, :]
        for who, layers, factor in self.closed(step):
            left[layers] *= np.where(who[..., None] | who[:, None], factor, 1)
        return left

    def cuts(self, step):
        """Who is in isolation or quarantine, and who misses each layer."""
        isolated = np.zeros(self.shape, bool)
        missed = np.zeros((len(self.layers), *self.shape), bool)
        for who, layers, _ in self.held(step):
            isolated |= who
            missed[layers] |= who
        for who, layers, factor in self.closed(step):
            missed[layers] |= who & (factor == 0)
        return isolated, missed
