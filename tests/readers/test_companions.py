"""Columns and files that go with another: node tables, outcomes, ends of stays, wider places.

In a file's text, | ends a line.
"""

import zipfile

import pandas as pd
import pytest

import epicavity as ec
from epicavity.cli import main
from epicavity.network.network import reading_of
from epicavity.network.tables.row_ids import require_same_rows

CHAIN = "from,to|1,2|2,3|3,4"


@pytest.fixture
def saved(tmp_path):
    def call(name, text):
        (path := tmp_path / name).write_text(text.replace("|", "\n") + "\n")
        return path

    return call


@pytest.fixture
def read(saved, told, tmp_path):
    """As the shared one, but quicker, since it saves no configuration."""

    def call(text, flags="", *, cases=False):
        path, out = saved("table.csv", text), tmp_path / "out.csv"
        if not (said := told(*(["--cases", path] if cases else [path]), "-o", out, flags=flags)):
            return None, said
        rows = pd.read_csv(out, dtype=str).itertuples()
        if cases:
            return ", ".join(sorted(f"{x.id} {x.time[5:]} {x.event}" for x in rows)), said
        return ", ".join(sorted(f"{x.source}-{x.target}" for x in rows)), said

    return call


@pytest.mark.parametrize(
    "text",
    [
        ",pid,age|1,4,40|2,3,3|3,2,2|4,1,1",
        "no,patient_id,age|1,4,40|2,3,3|3,2,2|4,1,1",
        "household_id,patient_id,age|1,4,40|2,3,3|3,2,2|3,1,1",
        "id,age|1.0,1|2.0,2|3.0,3|4.0,40",
        "id,age|1,1|2,2|3,3|4,40|Total,46",
        ",age|4,40|3,3|2,2|1,1",
    ],
)
def test_a_node_table_gives_each_their_own_row(saved, text):
    net = ec.read_network(saved("net.csv", CHAIN), nodes=saved("people.csv", text))
    assert net.attributes["age"].to_dict() == {"1": 1, "2": 2, "3": 3, "4": 40}


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,age|001,3|002,4|003,50|004,60", "'001'"), ("age,sex|3,f|4,m|1,f|2,m", "--node-id")],
)
def test_ages_are_not_the_ids_of_a_node_table(saved, text, message):
    with pytest.raises(ec.InputError, match=message):
        ec.read_network(saved("net.csv", CHAIN), nodes=saved("people.csv", text))


def test_a_name_that_a_node_table_spells_otherwise_is_pointed_out(saved, told):
    nodes = saved("people.csv", "name,age|ann lee,3|Bob,4")
    said = told(saved("net.csv", "from,to|Ann Lee,Bob"), "--nodes", nodes)
    assert "'ann lee', 'Ann Lee'" in said.text


def test_a_saved_configuration_keeps_the_ids_of_the_node_table(saved, told, tmp_path):
    nodes, config = saved("people.csv", "badge,age|1,5|2,6|3,7|4,8"), tmp_path / "flags.toml"
    assert told(net := saved("net.csv", CHAIN), "--nodes", nodes, "--save-config", config)
    saved("people.csv", "id,badge,age|4,1,5|3,2,6|2,3,7|1,4,8")
    assert told(net, "--config", config)["reading"]["node_id"] == "badge"


STAYS = "a,W,2024-03-01,{}|b,W,2024-03-04,{}|c,W,2024-03-03,{}"
TWO_ENDS = STAYS.format("2024-03-09,2024-03-02", "2024-03-08,2024-03-05", "2024-03-06,2024-03-06")


@pytest.mark.parametrize(
    "ends", ["expected_discharge,discharged", "planned_discharge_date,actual_discharge_date"]
)
def test_a_stay_ends_when_it_did_and_not_when_it_was_to(read, ends):
    contacts, said = read(f"patient,ward,admitted,{ends}|{TWO_ENDS}", "--place ward")
    assert (contacts, said.advice) == ("b-c", [])


@pytest.mark.parametrize("ends", ["discharge_letter,left_ward", "discharged,transferred"])
def test_an_earlier_end_that_goes_unused_is_offered(read, ends):
    text = f"patient,ward,admitted,{ends}|{TWO_ENDS}"
    advice = read(text, "--place ward")[1].advice
    assert read(text, f"--place ward {advice[0]}")[0] == "b-c"


def test_the_date_of_a_test_does_not_part_a_household(read):
    text = "id,household,date,result|a,1,2024-03-01,pos|b,1,2024-03-05,neg|c,2,2024-03-01,pos"
    contacts, said = read(text, "--place household")
    assert contacts == "a-b"
    assert "'date' are not used" in said.text


def test_visits_to_a_farm_keep_their_dates(read):
    text = "visitor,farm,date|a,1,2024-03-01|b,1,2024-03-04|c,1,2024-03-04"
    assert read(text, "--place farm")[0] == "b-c"


def test_a_time_of_admission_with_a_slip_is_no_duration(read):
    text = "case_id,infector,time_admission|a1,,09:36|a2,a1,12:60|a3,a1,16:48"
    assert "duration" not in read(text)[1]["reading"]["columns_used"]


def test_a_stay_in_hospital_is_not_taken_for_one_at_home(read):
    text = "id,household,admitted,discharged|a,1,2024-03-01,2024-03-02|b,1,2024-03-05,2024-03-07"
    contacts, said = read(text, "--place household")
    assert contacts is None
    assert read(text, f"--place household {said.advice[-1]}")[0] == "a-b"


def test_an_absence_is_no_stay(read):
    text = "id,class,absent_from,absent_to|a,1,2024-03-01,2024-03-02|b,1,2024-03-05,2024-03-07"
    assert read(text, "--place class")[0] == "a-b"


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("patient,ward,room|a,W1,1|b,W2,1|c,W1,1|d,W2,2", "room"),
        ("pupil,school,class|a,North,1|b,South,1|c,North,1|d,South,2", "class"),
        (
            "staff,date,shift,unit|a,2024-03-01,Day,ICU|b,2024-03-01,Night,ICU|c,2024-03-01,Day,ICU",
            "unit",
        ),
    ],
)
def test_places_that_share_only_a_name_are_pointed_out(read, text, place):
    contacts, said = read(text, read(text, f"--place {place}")[1].advice[0])
    assert (contacts, said.advice) == ("a-c", [])


def test_rooms_with_numbers_of_their_own_get_no_warning(read):
    assert not read("patient,ward,room|a,W1,1|b,W2,2|c,W1,1", "--place room")[1].advice


def test_a_clock_that_was_not_set_is_pointed_out(read):
    times = [f"{day} 10:0{x}:00" for day in ("1970-01-02", "2021-03-01") for x in range(5)]
    text = "|".join(["t,i,j", *(f"{t},a,{'b' if t < '2' else 'c'}" for t in times)])
    assert read(text, read(text)[1].advice[0])[0] == "a-c"


OUTCOMES = (
    "id,onset,date_outcome,outcome,ct_blood|a,2024-03-01,2024-03-09,Death,22|"
    "b,2024-03-02,2024-03-04,Transferred,23|c,2024-03-03,2024-03-05,Lost,21"
)


@pytest.mark.parametrize("flags", ["", "--case-ignore ct_blood"])
def test_the_date_of_an_outcome_dates_the_outcome_and_no_test(read, flags):
    events, said = read(OUTCOMES, flags, cases=True)
    assert events == "a 03-01 onset, a 03-09 recovery, b 03-02 onset, c 03-03 onset"
    assert "Left out 'Transferred', 'Lost'" in said.text
    assert ("holds Ct values" in said.text) == (not flags)


def test_a_cutoff_does_not_date_a_test_by_a_death(read):
    events, said = read(OUTCOMES, "--case-ct-cutoff 40", cases=True)
    assert events is None
    assert "the date of the results in 'ct_blood'" in said.text


def test_an_ignored_column_of_a_line_list_is_not_guessed_at(read):
    text = "id,onset,isolation_date|a,2024-03-01,2024-03-05"
    assert read(text, "--case-ignore isolation_date", cases=True)[0] == "a 03-01 onset"


def test_two_files_in_one_archive_are_not_one(told, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "study.zip", "w") as archive:
        archive.writestr("contacts.csv", CHAIN.replace("|", "\n"))
        archive.writestr("cases.csv", "id,onset\n2,2024-03-01\n")
        archive.writestr("unnamed.csv", "sex,onset\nf,2024-03-01\nf,2024-03-02\n")
    assert told(path / "contacts.csv", "--cases", path / "cases.csv")["cases"]["people"] == 1
    assert "has no ids" in told(path / "contacts.csv", "--cases", path / "unnamed.csv").text


def test_rows_without_ids_are_matched_only_with_their_own_roster(saved):
    roster = saved("roster.csv", "house,sex,onset_day|1,f,3|1,f,4|2,m,6")
    frame, disease = pd.read_csv(roster), ec.SIR(transmission=0.1, infectious_period=3)
    own = ec.read_network(roster, place="house"), ec.Network.from_frame(frame, place="house")
    for cases in ec.read_cases(roster), ec.read_cases(frame):
        with pytest.raises(ec.InputError, match="has no ids"):
            ec.infer(ec.read_network(saved("net.csv", CHAIN)), disease, cases)
        for net in own:
            require_same_rows(cases.attrs["reading"], reading_of(net))


def test_info_says_what_a_file_is_in_plain_words(saved, capsys):
    assert not main(["info", str(saved("roster.csv", "id,house|a,1|b,1")), "--place", "house"])
    assert "a table of places" in capsys.readouterr().out
