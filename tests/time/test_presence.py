"""Who is present on a network of stays, and that network at other dates, against plain loops."""

import itertools
import pickle
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epicavity as ec
from epicavity.network import hospital_example
from epicavity.network.futures import futures_of, known_people
from epicavity.network.network import (
    calendar_of,
    graph_of,
    models_in,
    outline_of,
    reading_of,
    views_of,
    with_calendar,
)
from epicavity.network.people import initial_state, node_chances, node_flags
from epicavity.network.stays import as_known_at, presence_of, up_to, whereabouts
from epicavity.network.values import node_values
from epicavity.sweeps.fingerprints import digest

MONDAY, OPEN = pd.Timestamp("2025-01-06"), 2**30
PER_DAY = {"1d": 1, "6h": 4}
READINGS = [
    {},
    {"weight": "duration", "weight_unit": 3600},
    {"everyone": True},
    {"population": 14, "frequency_dependent": ["ward", "everyone"]},
]


def read(stays, time_step="1d", **options):
    """Each stay is (id, ward, bay, start, end), with times in days and None for no end."""
    frame = pd.DataFrame(stays, columns=["id", "ward", "bay", "start", "end"])
    for name in "start", "end":
        frame[name] = MONDAY + pd.to_timedelta(frame[name].astype(float) * 24, "h")
    columns = {"source": "id", "place": ["ward", "bay"], "time": "start", "end_time": "end"}
    return ec.Network.from_frame(frame, time_step=time_step, **columns, **options)


def spans(net, per_day=1):
    found = defaultdict(list)
    for person, first, end in zip(*presence_of(net), strict=True):
        found[net.ids[person]].append((first / per_day, end if end == OPEN else end / per_day))
    return dict(found)


def contacts(net, before=OPEN):
    rows = net.contacts[["step", "source", "target", "weight"]].itertuples(index=False)
    return {(step, *sorted(pair)): weight for step, *pair, weight in rows if step < before}


def plain_contacts(stays, steps, per_day, options):
    """By looking at each three hours in turn, since every stay begins and ends on one."""
    diluted, found = options.get("frequency_dependent", ()), {}
    named = {stay[0] for stay in stays}
    unnamed = [f"unnamed-{k + 1}" for k in range(options.get("population", 0) - len(named))]
    additive = "everyone" in options or "population" in options
    for step in range(steps):
        shares, hours, seen = defaultdict(list), Counter(), set(unnamed)
        for time in np.arange(step / per_day, (step + 1) / per_day, 1 / 8):
            here = [x for x in stays if x[3] <= time and (x[4] is None or time < x[4])]
            seen |= {x[0] for x in here}
            for one, other in itertools.combinations(sorted(here), 2):
                pair, size = (one[0], other[0]), sum(x[1] == one[1] for x in here)
                if one[1] == other[1]:
                    hours[pair] += 3
                    shares[pair, "ward"].append(1 / (size - 1) if "ward" in diluted else 1)
                if one[2] == other[2]:
                    shares[pair, "bay"].append(1)
        weights = Counter({x: hours[x] if "weight" in options else 1 for x in hours})
        if additive:
            weights = Counter()
            for (pair, _), each in shares.items():
                weights[pair] += np.mean(each)
            for pair in itertools.combinations(sorted(seen), 2):
                weights[pair] += 1 / (len(seen) - 1) if "everyone" in diluted else 1
        found |= {(step, *pair): weight for pair, weight in weights.items()}
    return found


def shifts(name, days, ward="A", hours=(0, 24)):
    return [(name, ward, f"{ward}1", day + hours[0] / 24, day + hours[1] / 24) for day in days]


def ward(*, clock, days=21):
    """The table of the first three weeks, and with more `days` the nurses' later shifts too."""
    late, hours = (0.375, (6, 18)) if clock else (0, (0, 24))
    stays = [
        ("stays", "A", "A1", 0, None),
        ("left", "A", "A1", 0, 6 + late),
        ("moved", "A", "A2", 2 + late, 8 + late),
        ("moved", "B", "B1", 8 + late, None),
        ("gap", "B", "B1", 1, 4),
        ("gap", "B", "B2", 5, 12),
        ("again", "B", "B2", 0, 3),
        ("again", "A", "A2", 15, None),
        ("last", "B", "B1", 18 + late, 21),
    ]
    stays += shifts("weekly", [day for day in range(days) if day % 7 in (0, 1, 4)], "A", hours)
    stays += shifts("rota", [day for day in range(days) if day % 8 < 4], "B", hours)
    return stays + shifts("lapsed", [0, 2, 4, 7], "B", hours)


def busy_ward(beds=40, days=60, seed=0):
    """Half of the stays last 2 days and half last 10."""
    random, stays = np.random.default_rng(seed), []
    for bed in range(beds):
        day = int(random.integers(10))
        while day < days:
            end = day + int(random.choice([2, 10]))
            place = "AB"[bed % 2]
            stays.append((f"p{len(stays)}", place, f"{place}{bed // 8}", day, end))
            day = end
    return [(*x[:4], None if x[4] >= days else x[4]) for x in stays]


@pytest.mark.parametrize("time_step", PER_DAY)
@pytest.mark.parametrize("shuffled", [False, True])
def test_patients_staff_and_people_without_stays_are_present_by_their_rules(time_step, shuffled):
    stays = ward(clock=False)
    if shuffled:
        stays = [stays[k] for k in np.random.default_rng(0).permutation(len(stays))]
    net = read(stays, time_step, nodes=["visitor"], population=11)
    assert spans(net, PER_DAY[time_step]) == {
        "stays": [(0, OPEN)],
        "left": [(0, 6)],
        "moved": [(2, OPEN)],
        "gap": [(1, 12)],
        "again": [(0, 3), (15, OPEN)],
        "last": [(18, 21)],
        "weekly": [(0, OPEN)],
        "rota": [(0, OPEN)],
        "lapsed": [(0, 8)],
        "visitor": [(0, OPEN)],
        "unnamed-1": [(0, OPEN)],
    }
    people, firsts, _ = presence_of(net)
    assert np.array_equal(np.lexsort((firsts, people)), np.arange(len(people)))


def test_a_step_that_a_stay_touches_counts():
    assert spans(read(ward(clock=True)))["left"] == [(0, 7)]
    assert spans(read(ward(clock=True), "6h"), 4)["left"] == [(0, 6.5)]


def test_inclusive_dates_of_transfers_are_no_shifts_but_working_weeks_are():
    stays = [("stays", "A", "A1", 0, None), ("other", "A", "A1", 0, 13)]
    stays += [("moved", "A", f"A{k}", 3 * k, 3 * k + 2) for k in range(4)]
    stays += [("weeks", "A", "A1", 5 * k, 5 * k + 3) for k in range(3)]
    found = spans(read(stays))
    assert (found["moved"], found["weeks"]) == ([(0, 11)], [(0, OPEN)])


def test_a_fortnight_of_school_goes_on_without_its_weekends():
    days = [day for day in range(12) if day % 7 < 5]
    net = read([x for name in "abc" for x in shifts(name, days, hours=(9, 15))])
    assert sorted(set(up_to(net, 21).contacts["step"])) == [x for x in range(22) if x % 7 < 5]


def test_everybody_is_always_present_elsewhere():
    log = ec.read_network("example:ward", time_step="1d")
    stays = ward(clock=False)
    for net in log, read(stays, None), read(stays, repeat=True), read(stays).flattened():
        assert presence_of(net) is None
        assert up_to(net, 99) is as_known_at(net, 2) is net
        assert futures_of(net, 3, 5, "turnover", 4, 1) == [net]
        assert whereabouts(net, 0).shape == (net.n_nodes, 0)


@pytest.mark.parametrize("newly_admitted", [False, True])
def test_stays_that_were_closed_at_the_export_are_open(newly_admitted):
    stays = busy_ward(beds=8, days=30) + shifts("nurse", range(0, 31, 2))
    stays += [("today", "A", "A0", 30, None)] if newly_admitted else []
    closed = read([(*x[:4], 30 if x[4] is None else x[4]) for x in stays])
    assert any("still going on" in note for note in closed.notes)
    assert spans(closed) == spans(read(stays))
    assert contacts(up_to(closed, 35)) == contacts(up_to(read(stays), 35))


def test_the_last_to_leave_an_emptying_ward_have_left():
    net = read([(f"p{k}", "A", "A1", 0, min(20 + k // 3, 24)) for k in range(15)])
    assert presence_of(net).ends.max() == 24
    assert not any("still going on" in note for note in net.notes)


def test_a_row_that_says_discharged_is_time_away():
    rows = [("a", "A", 0), ("b", "A", 0), ("b", "Discharged", 3), ("c", "A", 5)]
    frame = pd.DataFrame(rows, columns=["id", "ward", "date"])
    frame["date"] = MONDAY + pd.to_timedelta(frame["date"], "D")
    net = ec.Network.from_frame(frame, place="ward", time="date", end_time="next", time_step="1d")
    assert spans(net) == {"a": [(0, OPEN)], "b": [(0, 3)], "c": [(5, OPEN)]}


@pytest.mark.parametrize("options", READINGS)
@pytest.mark.parametrize(("time_step", "clock"), [("1d", False), ("1d", True), ("6h", True)])
def test_contacts_at_other_dates_are_those_of_plain_loops(options, time_step, clock):
    per_day = PER_DAY[time_step]
    net = read(ward(clock=clock), time_step, **options)
    expected = plain_contacts(ward(clock=clock, days=33), 33 * per_day, per_day, options)
    later = up_to(net, 33 * per_day - 1)
    assert contacts(later) == pytest.approx(expected)
    assert outline_of(later).log.length == 33 * per_day
    assert (later.layers, reading_of(later)) == (net.layers, reading_of(net))
    assert up_to(net, 5) is net
    assert up_to(later, 30 * per_day) is later

    earlier = as_known_at(net, 10 * per_day)
    assert earlier.ids.equals(net.ids)
    past = {key: weight for key, weight in expected.items() if key[0] <= 10 * per_day}
    assert contacts(earlier) == pytest.approx(past)

    (future,) = futures_of(net, 25 * per_day - 1, 8 * per_day, "same", 3, 1)
    assert contacts(future) == pytest.approx(expected)
    for future in futures_of(net, 25 * per_day - 1, 8 * per_day, "turnover", 2, 1):
        assert contacts(future, 25 * per_day) == pytest.approx(contacts(later, 25 * per_day))


def test_both_views_of_a_later_network_have_the_same_contacts():
    later = up_to(read(ward(clock=False)), 30)
    grouped = views_of(later).grouped.gatherings
    met = {
        (step, *sorted(later.ids[[*pair]]))
        for k, (_, first, end, _) in enumerate(grouped.table.tolist())
        for pair in itertools.combinations(grouped.members[slice(*grouped.offsets[k : k + 2])], 2)
        for step in range(first, end)
    }
    assert met == set(contacts(later))


@pytest.mark.parametrize("time_unit", [None, "d"])
def test_numbered_days_and_several_places_in_a_cell(time_unit):
    rows = [("a", "X;Y", 1, None), ("b", "X", 1, 4), ("c", "Y", 2, None)]
    rows += [("nurse", "X", day, day + 1) for day in (1, 3, 8, 10)]
    frame = pd.DataFrame(rows, columns=["id", "room", "start", "end"])
    options = {"time": "start", "end_time": "end", "time_unit": time_unit, "list_separator": ";"}
    net = ec.Network.from_frame(frame, source="id", place="room", time_step=1, **options)
    assert spans(net) == {"a": [(0, OPEN)], "b": [(0, 3)], "c": [(1, OPEN)], "nurse": [(0, OPEN)]}
    assert whereabouts(net, 14).loc["a", "room"] == "X, Y"
    later = {key for key in contacts(up_to(net, 15)) if key[0] >= 14}
    assert later == {(14, "a", "c"), (15, "a", "c"), (14, "a", "nurse")}


def test_a_mean_weight_keeps_its_unit():
    net = read(ward(clock=True), weight="duration", weight_unit="mean", everyone=True)
    assert contacts(up_to(net, 40), 21) == pytest.approx(contacts(net))


def test_an_earlier_table_knows_nothing_of_later_admissions_and_discharges():
    earlier = as_known_at(read(ward(clock=True)), 7)
    found = spans(earlier)
    assert "last" not in found
    assert (found["again"], found["gap"], found["left"]) == ([(0, 3)], [(1, OPEN)], [(0, 7)])
    places = whereabouts(up_to(earlier, 20), 20)["ward"]
    assert (places["moved"], places["gap"]) == ("A", "B")
    worked = {step for step, *pair in contacts(up_to(earlier, 20)) if "weekly" in pair}
    assert worked == {day for day in range(21) if day % 7 in (0, 1, 4)}
    assert as_known_at(read(ward(clock=True)[1:], origin="2025-01-01"), 2).n_edges == 0


def test_whereabouts_are_the_latest_places_of_those_present():
    net = read(ward(clock=True), nodes=["visitor"])
    assert whereabouts(net, 6).loc[["moved", "weekly", "left"], "bay"].tolist() == [
        "A2",
        "A1",
        "A1",
    ]
    assert whereabouts(net, 8).loc["moved"].tolist() == ["B", "B1"]
    assert set(whereabouts(net, 40).dropna().index) == {"stays", "moved", "again", "weekly", "rota"}


def test_whereabouts_on_a_roster_are_its_places():
    roster = pd.DataFrame({"id": [*"aabcd"], "club": ["go", "chess", "go", "chess", None]})
    places = whereabouts(ec.Network.from_frame(roster, source="id", place="club"), 0)["club"]
    assert places.fillna("").tolist() == ["chess, go", "go", "chess", ""]


def test_presence_survives_what_is_derived_and_changes_no_fingerprint(tmp_path):
    net = read(ward(clock=False))
    dated = with_calendar(net, replace(calendar_of(net), origin=0.0))
    for other in pickle.loads(pickle.dumps(net)), dated:
        assert spans(other) == spans(net)
        assert contacts(up_to(other, 30)) == contacts(up_to(net, 30))
    assert calendar_of(up_to(dated, 30)).origin == 0
    assert digest(net) == digest(ec.Network(net.ids, graph_of(net), net.attributes))

    path = tmp_path / "stays.csv"
    path.write_text(
        "id,ward,admission,discharge\na,X,2025-01-06,\nb,Y,2025-01-06,2025-01-09\n"
        "c,Y,2025-01-07,\nd,Y,2025-01-06,2025-01-12\n"
    )
    for options in {"where": "ward==Y"}, {"largest_component": True}:
        net = ec.read_network(path, place="ward", time_step="1d", **options)
        assert spans(net) == {"b": [(0, 3)], "c": [(1, OPEN)], "d": [(0, 6)]}
        assert contacts(up_to(net, 9)) == contacts(net)


def test_turnover_keeps_beds_full_and_draws_the_tables_lengths_of_stay():
    stays = busy_ward()
    net = read([*stays, *shifts("nurse", range(0, 60, 2))])
    futures = futures_of(net, 59, 30, "turnover", 8, 1)
    so_far = {x[0]: 60 - x[3] for x in stays if x[4] is None}
    beds, short = whereabouts(net, 59).value_counts(), []
    for future in futures:
        assert future.ids.equals(futures[0].ids)
        assert future.ids[: known_people(future)].equals(net.ids)
        assert whereabouts(future, 80).value_counts().to_dict() == beds.to_dict()
        assert (88, "nurse") in {(step, x) for step, *pair in contacts(future) for x in pair}
        for name, [(first, end)] in spans(future).items():
            if so_far.get(name, 0) > 2:
                assert end - first == 10
            elif name.startswith("new-") and first < 78:
                assert first >= 60
                assert end - first in (2, 10)
                short.append(end - first == 2)
    seen = [x[4] == x[3] + 2 for x in stays if x[3] + 2 < 60]
    assert np.mean(short) == pytest.approx(np.mean(seen), abs=4 * 0.5 / np.sqrt(len(short)))
    assert len({digest(each) for each in futures}) == 8


def test_lengths_of_stay_allow_for_those_who_have_not_left():
    """Stays are geometric with a mean of 20 days, and the table has only 15."""
    random, stays = np.random.default_rng(1), []
    for k, length in enumerate(random.geometric(1 / 20, 1500)):
        start = k % 15
        stays.append((k, f"w{k // 2}", f"b{k // 2}", start, start + length))
    net = read([(*x[:4], x[4] if x[4] < 15 else None) for x in stays])
    (future,) = futures_of(net, 14, 10, "turnover", 1, 1)
    people, _, ends = presence_of(future)
    current = presence_of(net).people[presence_of(net).ends == OPEN]
    staying = np.mean(ends[np.isin(people, current)] == OPEN)
    assert staying == pytest.approx(0.95**10, abs=0.06)  # about three standard errors


def test_nobody_leaves_a_home_that_nobody_has_left():
    net = read([(f"r{k}", "A", "A1", k, None) for k in range(5)])
    (future,) = futures_of(net, 10, 20, "turnover", 16, 1)
    assert contacts(future) == contacts(up_to(net, 30))
    with pytest.raises(ec.InputError, match="turnover"):
        futures_of(net, 10, 20, "turn-over", 16, 1)


def test_futures_do_not_depend_on_the_order_of_rows_and_keep_what_the_table_says():
    stays = busy_ward(beds=8, days=30)
    one, other = (futures_of(read(x), 20, 25, "turnover", 1, 5)[0] for x in (stays, stays[::-1]))
    assert contacts(one) == contacts(other)
    length = outline_of(read(stays)).log.length
    assert contacts(one, length) == contacts(read(stays))


def test_newcomers_resemble_those_whom_they_replace_and_no_list_names_them():
    stays = busy_ward(beds=8, days=30)
    ids = pd.Index([x[0] for x in stays])
    net = read(stays, nodes=pd.DataFrame({"frail": np.arange(len(ids)) % 2 == 0}, ids))
    future = futures_of(net, 29, 20, "turnover", 4, 1)[1]
    known, models = known_people(future), models_in(future)
    assert known == net.n_nodes < future.n_nodes
    places = whereabouts(future, 45).iloc[known:].dropna()
    assert places["bay"].equals(future.attributes["bay"][places.index])
    assert (
        future.attributes["frail"].tolist()[known:] == net.attributes["frail"].iloc[models].tolist()
    )

    values = pd.Series(np.linspace(0.1, 0.9, known), net.ids)
    for given in values, values[::-1].to_dict(), values.to_numpy():
        for resolved in node_values(future, "x", given), node_chances(future, "x", given):
            assert resolved.tolist() == [*values, *values.iloc[models]]
    everybody = values > 0
    for given in everybody, everybody.to_dict(), [True] * known, [1] * known, net.ids.tolist():
        assert node_flags(future, "x", given).tolist() == [True] * known + [False] * len(models)
    assert not node_chances(future, "x", everybody)[known:].any()
    assert not initial_state(future, values, [])[0][known:].any()
    assert node_flags(future, "x", "frail").tolist() == future.attributes["frail"].tolist()


def test_the_hospital_is_a_ward_with_an_outbreak_under_way():
    net, cases = ec.read_network("example:hospital"), ec.read_cases("example:hospital")
    assert (net.timed, net.layers, outline_of(net).log.length) == (True, ("ward",), 36)
    assert outline_of(ec.read_network("example:hospital", time_step="6h")).log.length == 144
    roles = net.attributes["role"]
    assert roles[whereabouts(net, 35).dropna().index].value_counts().to_dict() == {
        "patient": 54,
        "nurse": 27,
    }
    dates = cases.pivot(index="id", columns="event", values="time")
    onsets = dates["onset"].dropna()
    assert (net.n_nodes, len(onsets), len(cases)) == (209, 38, 148)  # the manual relies on them
    assert (dates["isolated"] - onsets).median() == pd.Timedelta("1D")
    assert onsets.min() < pd.Timestamp(hospital_example.CLOSURE_DATE) < onsets.max()
    present = spans(net)
    for person, time, _ in cases[["id", "time", "event"]].itertuples(index=False):
        assert any(first <= (time - MONDAY).days < end for first, end in present[person])
