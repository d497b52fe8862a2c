"""Tables whose names alone would mislead. In their text, | ends a line."""

import io
import json
import random

import pandas as pd
import pytest

import epicavity as ec

DAY = 86_400
STAYS = "a,X,2024-03-01,2024-03-05|b,X,2024-03-03,2024-03-04|c,X,2024-06-05,2024-06-08"
VISITS = "a,X,2024-03-01 10:00|b,X,2024-03-01 10:00|c,X,2024-06-05 10:00"


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        path = tmp_path / "table.csv"
        path.write_text(text.replace("|", "\n") + "\n")
        return ec.read_network(path, **options)

    return call


def pairs(network):
    return {frozenset(edge) for edge in network.to_networkx().edges}


def durations(network):
    return sorted(x for *_, x in network.to_networkx().edges(data="duration"))


def noted(network, words):
    return any(words in note for note in network.notes)


def line_list(infector, outside, cases=200):
    """The text, and who infected whom."""
    draw = random.Random(1)
    links = {x: draw.randrange(1, x) for x in range(2, cases + 1) if x % 3}
    rows = [f"{x},{draw.randrange(1, 90)},{links.get(x, outside)}" for x in range(1, cases + 1)]
    return "|".join([f"case_id,age,{infector}", *rows]), {
        frozenset(map(str, x)) for x in links.items()
    }


@pytest.mark.parametrize(
    "times",
    [
        "intime,outtime",
        "ADMITTIME,DISCHTIME",
        "arrival,departure",
        "arrival_time,departure_time",
        "adm_date,dis_date",
        "date_on,date_off",
    ],
)
def test_stays_overlap_whatever_their_times_are_called(read, times):
    assert durations(read(f"patient,ward,{times}|{STAYS}", place="ward")) == [DAY]


@pytest.mark.parametrize("time", ["start", "checkin", "check_in", "checked_in_at", "arrival"])
def test_a_visit_has_the_time_at_which_it_starts(read, time):
    assert pairs(read(f"person,room,{time}|{VISITS}", place="room")) == {frozenset("ab")}


def test_times_in_a_place_are_never_left_out_silently(read):
    with pytest.raises(ec.InputError, match=r"--time scanned_at if .* or --time none"):
        read(f"person,room,scanned_at|{VISITS}", place="room")
    assert noted(read(f"patient,ward,d1,d2|{STAYS}", place="ward"), "--time and --end-time")
    assert durations(
        read(f"patient,ward,d1,d2|{STAYS}", place="ward", time="d1", end_time="d2")
    ) == [DAY]


def test_a_household_meets_whenever_its_members_were_interviewed(read):
    network = read("id,household,interview_date|a,H,2024-03-01|b,H,2024-03-09", place="household")
    assert pairs(network) == {frozenset("ab")}
    assert noted(network, "'interview_date' are not used")


def test_a_ward_takes_its_own_times_and_not_the_hospitals(read):
    rows = "|".join(f"{row},2024-01-01,2024-12-01" for row in STAYS.split("|"))
    text = f"patient,ward,ward_in,ward_out,hospital_admission,hospital_discharge|{rows}"
    assert durations(read(text, place="ward")) == [DAY]


@pytest.mark.parametrize(
    ("text", "options", "seconds"),
    [
        ("a,b,start,end|x,y,20240301105900,20240301110100", {}, [120]),
        ("a,b,start,end|x,y,202403011059,202403011101", {}, [120]),
        ("a,b,start,end|x,y,01MAR2024:10:00:00,01MAR2024:10:02:00", {}, [120]),
        ("a,b,date,start,end|x,y,2024-03-01,0930,1015", {}, [2700]),
        ("a,b,date,start,end|x,y,2024-03-01,9.30,10.15", {}, [2700]),
        ("a,b,duration,duration_unit|x,y,15,minutes|y,z,2,hours", {}, [900, 7200]),
        ("id1,id2,Duration [m]|x,y,15", {}, [900]),
        ("a,b,hours,minutes|x,y,1,30|y,z,0,45", {}, [2700, 5400]),
        ("a,b,hours,minutes|x,y,1.5,90|y,z,0.75,45", {}, [2700, 5400]),
        ("id1,id2,date,time_spent_min|x,y,2024-03-01,15", {}, [900]),
        ("id1,id2,date,Length of contact (min)|x,y,2024-03-01,15", {}, [900]),
        ("id1,id2,minutes_together|x,y,15", {}, [900]),
        ("a,b,duration|x,y,15 min|y,z,1 h 30 min|z,w,2 hours", {}, [900, 5400, 7200]),
        (
            "id,ward,admitted,discharged|a,X,45364,45369|b,X,45366,45371",
            {"place": "ward"},
            [3 * DAY],
        ),
        ("seconds,id1,id2|0,a,b|20,b,c|40,b,c", {}, [20, 40]),
        ("id1,id2,day,time,minutes|a,b,Mon,10:00,5|b,a,Tue,10:00,10", {}, [900]),
        ("id1,id2,day,time,minutes|a,b,Mon,10:00,5|b,a,Mon,10:00,10", {}, [600]),
        ("id1,id2,week,time,minutes|a,b,1,10:00,5|b,a,2,10:00,10", {}, [900]),
        ("id1,id2,day,t,minutes|a,b,1,7,5|b,a,2,7,10", {}, [900]),
        ("id1,id2,year,month,day,minutes|a,b,2024,1,5,5|b,a,2024,2,5,10", {}, [900]),
        (
            "person,room,day,start,end|a,R,Mon,09:00,10:00|b,R,Tue,09:00,10:00|c,R,Tue,09:30,11:00",
            {"place": "room"},
            [1800],
        ),
        (
            "person,room,start,duration_min|a,R,2024-03-01 10:00,30|b,R,2024-03-01 10:20,30",
            {"place": "room"},
            [600],
        ),
        (
            "patient,ward,admission_date,length_of_stay_days|a,X,2024-03-01,5|b,X,2024-03-03,9",
            {"place": "ward"},
            [3 * DAY],
        ),
        (
            "patient,ward,in,out|a,X,2024-03-01,9999-12-31|b,X,2024-03-03,9999-12-31|c,Y,2024-03-01,2024-03-05",
            {"place": "ward"},
            [2 * DAY],
        ),
    ],
)
def test_durations(read, text, options, seconds):
    assert durations(read(text, **options)) == seconds


@pytest.mark.parametrize("end", ["ongoing", "9999-12-31 00:00"])
def test_an_end_that_is_no_time_is_named(read, end):
    text = f"a,b,start,end|x,y,2024-03-01 10:00,2024-03-01 11:00|z,w,2024-03-01 10:00,{end}"
    with pytest.raises(ec.InputError, match=f"line 3 .*{end}"):
        read(text, weight="duration")


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("had_contact", "Y", "N"),
        ("interacted", "yes", "no"),
        ("contact_occurred", "1", "0"),
        ("status", "met", "did not meet"),
        ("times_met", "3", "0"),
        ("association_index", "0.4", "0"),
        ("Freq", "2", "0"),
    ],
)
def test_pairs_that_did_not_meet_are_no_contacts(read, column, yes, no):
    text = f"person_a,person_b,{column}|a,b,{yes}|b,c,{no}|c,d,{yes}|a,c,{no}"
    assert pairs(read(text)) == {frozenset("ab"), frozenset("cd")}


@pytest.mark.parametrize(
    ("column", "yes", "no"), [("physical_contact", "Y", "N"), ("minutes", 5, 0)]
)
def test_a_no_that_may_still_be_a_contact_is_pointed_out(read, column, yes, no):
    network = read(f"person_a,person_b,{column}|a,b,{yes}|b,c,{no}")
    assert len(pairs(network)) == 2
    assert noted(network, "still count as contacts")


def test_those_who_did_not_attend_meet_nobody(read):
    network = read("person,event,attended|a,E,yes|b,E,yes|c,E,no", place="event")
    assert pairs(network) == {frozenset("ab")}


@pytest.mark.parametrize("outside", ["", "Imported", "Index case", "\\N"])
@pytest.mark.parametrize("infector", ["infected_by", "source_id", "index_case", "parent_id"])
def test_a_line_list_gives_who_infected_whom(read, infector, outside):
    text, links = line_list(infector, outside)
    network = read(text)
    assert (pairs(network), len(network.ids)) == (links, 200)


@pytest.mark.parametrize("outside", ["999", "Wedding"])
def test_an_infector_who_is_unlike_the_cases_is_asked_about(read, outside):
    text, links = line_list("infector", outside)
    with pytest.raises(ec.InputError, match=f"--missing {outside} "):
        read(text)
    assert pairs(read(text, missing=[outside])) == links


def test_a_chain_of_infection_is_offered_whatever_its_column_is_called(read):
    with pytest.raises(ec.InputError, match=r"Give --source via --target case_id if [^;]*$"):
        read(line_list("via", "")[0])


def test_contacts_may_be_coded_unlike_the_cases(read):
    text = "case_id,contact1,contact2|C1,K1,K2|C2,K1,K3"
    assert len(pairs(read(text, source="case_id", target="contact1,contact2"))) == 4


def test_the_first_case_of_a_chain_is_a_person(read):
    assert len(read("infector,infectee|P1,P2|P1,P3|P2,P4").ids) == 4
    assert len(read("parent,child|0,1|0,2|1,3").ids) == 4


def test_a_line_lists_other_columns_drop_no_case(read):
    assert len(read("id,infector,contact|A,,no|B,A,yes|C,A,yes|D,,no|E,,no").ids) == 5


def test_several_infectors_in_a_cell_are_pointed_out(read):
    assert noted(read("case,infector|C1,|C2,C1|C3,C1;C2"), "C1;C2")


@pytest.mark.parametrize("outside", ["unknown", "NA"])
def test_a_frame_whose_infectors_are_text_keeps_its_chain(outside):
    text = f"case,infector,age\n1,{outside},30\n2,1,31\n3,1,32\n4,2,33\n5,{outside},34"
    frame = pd.read_csv(io.StringIO(text), keep_default_na=False)
    for each in frame, frame.set_index("case"):
        network = ec.Network.from_frame(each)
        assert list(network.ids) == [1, 2, 3, 4, 5]
        assert pairs(network) == {frozenset(x) for x in [(1, 2), (1, 3), (2, 4)]}


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            "id,friend1,friend2|1,2,3|2,3,4|3,4,1|4,5,1|5,1,2",
            "--source id --target friend1,friend2",
        ),
        (
            "name,friend1,friend2|ann,bob,cy|bob,cy,dee|cy,ann,dee",
            "--source name --target friend1,friend2",
        ),
        (
            "case_id,contact1,contact2|ka,x,y|kb,z,w|kc,u,v",
            "--source case_id --target contact1,contact2",
        ),
        (
            "id,first_choice,second_choice,third_choice|1,2,3,4|2,3,4,1|3,4,1,2|4,1,2,3",
            "--source id --target first_choice,second_choice,third_choice",
        ),
        (
            "person_id,household_id|1,1|2,1|3,2|4,2|5,3|6,3",
            "--source person_id --place household_id",
        ),
        (
            "user_id,venue_id,timestamp|1,1,1700000000|2,1,1700000010|1,2,1700000900",
            "--source user_id --place venue_id",
        ),
        (
            "Record.ID,Logger.ID,Encounter.ID,Date|1,1,2,2024-03-01|2,2,3,2024-03-01|3,1,3,2024-03-02|4,3,1,2024-03-02",
            "--source Logger.ID --target Encounter.ID",
        ),
    ],
)
def test_only_the_sound_reading_is_offered(read, text, advice):
    with pytest.raises(ec.InputError, match=f"Give {advice} if [^;]*$"):
        read(text)


def test_a_logger_that_is_worn_is_not_offered_as_a_place(read):
    with pytest.raises(ec.InputError, match="hold the people") as refusal:
        read("Record.ID,Logger.ID,Encounter.ID,Battery|1,11,12,ok|2,11,13,ok|3,12,11,ok|4,13,14,ok")
    assert "--place Logger.ID" not in str(refusal.value)


def test_a_histogram_with_decimal_degrees_is_no_network(read):
    with pytest.raises(ec.InputError, match="histogram"):
        read("|".join(f"{degree}.0 {1 + 300 // degree}" for degree in range(1, 60)))


def test_rooms_may_lie_within_wards(read):
    network = read("id,ward,room|a,X,1|b,X,1|c,X,2|d,Y,1", place=["ward", "ward+room"])
    rooms = network.to_networkx().edges(data="ward+room")
    assert {(a, b): x for a, b, x in rooms} == {("a", "b"): 1, ("a", "c"): 0, ("b", "c"): 0}


def test_json_rows_and_the_nodes_and_edges_of_vis(read):
    rows = [{"from": 1, "to": 2, "minutes": 3}, {"from": 2, "to": 3, "minutes": 1}]
    lines = "|".join(map(json.dumps, rows))
    assert durations(read(json.dumps(rows))) == durations(read(lines)) == [60, 180]
    graph = {"nodes": [{"id": x} for x in (1, 2, 3, 4)], "edges": rows}
    assert pairs(read(json.dumps(graph))) == {frozenset("12"), frozenset("23")}


def test_a_json_edge_needs_two_ends_and_a_strange_one_is_pointed_out(read):
    def graph(source):
        return json.dumps({"nodes": [{"id": "a"}], "links": [{"source": source, "target": "a"}]})

    with pytest.raises(ec.InputError, match="edge 1 has no 'source'"):
        read(graph(None))
    assert noted(read(graph("A")), "'A', in its edges but not among its nodes")
    with pytest.raises(ec.InputError, match="not node-link JSON"):
        read(f"// exported|{graph('a')}")


def test_a_date_that_could_be_either_way_counts_below_one_that_could_not(file):
    path = file("from,to,date\na,b,2024-03-01\nb,c,03/04/2024\n", "log.csv")
    with pytest.raises(ec.InputError, match="'03/04/2024' could be either way round"):
        ec.read_network(path, time_step="1d")
    assert ec.read_network(path, time_step="1d", day_first=False).contacts["step"].max() == 3
