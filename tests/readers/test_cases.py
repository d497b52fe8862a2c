"""Small files in forms that people hold. Where reading stops, each piece of advice is followed."""

import json
import re
import shlex
from pathlib import Path

import pytest

import epicavity as ec
from epicavity.cli import main

CASES = Path(__file__).with_name("cases")
#: The flags, the people, and the contacts: their number, or each one's value in the last column.
READ = {
    "from_to_are_dates.csv": ("", 4, [259_200, 604_800, 259_200]),
    "datetime_space_i_j.txt": ("", 3, [40, 20]),
    "start_end_i_j_names.txt": ("", 4, [60, 170, 20]),
    "i_j_t.txt": ("", 12, 37),
    "two_times.csv": ("", 2, [60]),
    "time_order.csv": ("", 3, 2),
    "start_end.csv": ("", 3, [3660, 10]),
    "start_end_datetime.csv": ("", 3, [10_800, 120]),
    "spells.gexf": ("", 3, [600, 5]),
    "duration_minutes.csv": ("--min-duration 900", 4, [2700, 1800, 60_000]),
    "duration_clock.csv": ("--min-duration 900", 4, [2700, 1800]),
    "both_badges.csv": ("", 2, [60]),
    "mirrored_with_id.csv": ("--weight Weight", 3, [1, 2]),
    "exponent.gml": ("--weight weight", 2, [5e-5]),
    "linelist_na.csv": ("", 5, 1),
    "linelist_blank.csv": ("", 5, 1),
    "tuple_ids.edgelist": ("", 9, 12),
    "hash_ids.csv": ("", 4, 4),
    "dl_isolates.dl": ("", 6, 4),
    "gexf13_static.gexf": ("", 2, 1),
    "datetime.gexf": ("", 3, [3600]),
    "mixed.graphml": ("", 3, 2),
    "nx_nodelink.json": ("", 5, 6),
}
#: The flags, and for every piece of advice the people and contacts that following it gives.
ASKED = {
    "i_j_t_short.txt": (
        "",
        {"--source 1 --target 2": (5, 4), "--time 1": (5, 3), "--time 3": (5, 4)},
    ),
    "thousands_dot.csv": (
        "--weight duration",
        {"--decimal .": (3, [1.2, 900]), "--decimal ,": (3, [1200, 900])},
    ),
    "scan_sentinels.csv": ("", {"--missing=-1,-2": (2, 1)}),
    "checkins.csv": ("", {"--source person --place venue": (3, 0)}),
    "ward_stays_from_to.csv": ("", {"--source patient --place ward": (3, [49 * 3600])}),
    "two_part_ids.csv": (
        "",
        {"--source house1+person1 --target house2+person2": (4, [20, 20, 40])},
    ),
    "known_pairs.txt": ("", {"--where 'weight>0'": (8, 7)}),
    "nominations_nohead.csv": ("", {"--source 1 --target 2,3,4": (5, 5)}),
}


@pytest.fixture
def info(capsys, tmp_path):
    """The facts of `info` with the network's edges, or else the error."""

    def call(path, flags=""):
        out = tmp_path / "edges.csv"
        status = main(["info", str(path), *shlex.split(flags), "--json", "-o", str(out)])
        said = capsys.readouterr()
        if status:
            return said.err
        last = [line.rpartition(",")[2] for line in out.read_text().splitlines()[1:]]
        return json.loads(said.out) | {"last": last}

    return call


def advice_in(message):
    flag = r"--[a-z-]+(?:day-first|[ =](?:'[^']*'|\S+))"
    offered = message[re.search(r"\b[Gg]ive --", message).start() :]
    return re.findall(rf"{flag}(?: {flag})*", offered)


def assert_read(found, people, contacts):
    assert not isinstance(found, str), found
    assert found["nodes"] == people
    if isinstance(contacts, int):
        assert found["edges"] == contacts
    else:
        assert [float(value) for value in found["last"]] == contacts


@pytest.mark.parametrize("name", READ)
def test_a_plain_file_is_read(info, name):
    flags, people, contacts = READ[name]
    assert_read(info(CASES / name, flags), people, contacts)


@pytest.mark.parametrize("name", ASKED)
def test_every_piece_of_advice_gives_a_sound_reading(info, name):
    flags, readings = ASKED[name]
    assert advice_in(info(CASES / name, flags)) == list(readings)
    for advice, (people, contacts) in readings.items():
        assert_read(info(CASES / name, f"{flags} {advice}"), people, contacts)


def test_the_times_are_the_right_columns(info):
    for name, time in ("i_j_t.txt", "column_3"), ("two_times.csv", "contact_time"):
        found = info(CASES / name)
        assert found["reading"]["columns_used"]["time"] == time
        assert "weight" not in found["edge_columns"]


def test_refusals_name_the_cause(info):
    assert "no rows" in info(CASES / "header_only.csv")
    assert "GDF" in info(CASES / "gephi.gdf")


def test_no_case_is_left_out():
    assert {path.name for path in CASES.iterdir()} == {
        *READ,
        *ASKED,
        "header_only.csv",
        "gephi.gdf",
    }


def test_info_shows_the_first_contacts_the_span_and_the_units(capsys):
    assert main(["info", str(CASES / "start_end_datetime.csv")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "time span 2024-03-01 09:00:00 to 2024-03-01 12:00:00" in said
    assert "units time: dates" in said
    assert "ana bo 2024-03-01 09:00:00 10800" in said


@pytest.mark.parametrize(
    ("name", "flags", "people", "contacts"),
    [
        ("timed/Kissler_DataS1.csv", "--where '4<=2'", None, 1086),
        ("outbreaks/hagelloch.csv", "--place HN", 188, 329),
        ("outbreaks/hagelloch.csv", "--source IFTO --target PN --missing 0", 188, 184),
        ("outbreaks/measles_hagelloch_1861.RData", "", 188, 184),
        ("outbreaks/measles_hagelloch_1861.RData", "--place x_loc+y_loc", 188, 329),
    ],
)
def test_real_files(info, data, name, flags, people, contacts):
    found = info(data / name, flags)
    assert_read(found, people or found["nodes"], contacts)


@pytest.mark.parametrize(
    ("name", "people", "contacts"),
    [
        ("formats/HighSchool2013_facebook_known_pairs.csv.gz", 156, 1437),
        ("timed/Triggers.csv", 61, None),
    ],
)
def test_real_files_that_are_asked_about(info, data, name, people, contacts):
    [advice] = advice_in(info(data / name))
    found = info(data / name, advice)
    assert_read(found, people, contacts or found["edges"])


def test_hagelloch_is_offered_as_houses_and_as_infections(info, data):
    path = data / "outbreaks/hagelloch.csv"
    houses, infections = advice_in(info(path))
    assert_read(info(path, houses), 188, 329)
    assert_read(info(path, infections), 188, 184)


def test_the_order_of_contacts():
    net = ec.read_network(CASES / "time_order.csv", time_step=1)
    certain = ec.SIR(transmission=1, infectious_period=10)
    with pytest.warns(ec.AccuracyWarning, match="log ends"):
        found = ec.simulate(net, certain, initial=["abe"], runs=200, rng=1)
    assert found.nodes["infected"].to_dict() == {
        "abe": 1,
        "bea": pytest.approx(0.9, abs=0.07),
        "cal": 0,
    }
