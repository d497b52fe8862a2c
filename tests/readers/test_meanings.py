"""What columns mean: units, markers, filters and places."""

import pandas as pd
import pytest
import xlsxwriter
from plain import contacts_of

import epicavity as ec


def values(net, column):
    return {"".join(sorted(map(str, pair))): x for pair, x in contacts_of(net, column).items()}


def pairs(net):
    return {"".join(sorted(map(str, pair))) for pair in contacts_of(net)}


def test_a_weight_named_by_its_header_keeps_its_values(file):
    path = file("id1,id2,Duration (min)\na,b,45\n")
    weights = [
        ec.read_network(path, weight=x).edges["weight"][0] for x in ("Duration (min)", "duration")
    ]
    assert weights == [45, 2700]
    assert ec.read_network(path, duration_unit="h").edges["duration"][0] == 45 * 3600


def test_two_part_clock_durations_are_asked_about(file):
    path = file("id1,id2,duration\na,b,1:30\nb,c,12:00\n")
    with pytest.raises(ec.InputError, match="--duration-unit h"):
        ec.read_network(path, weight="duration")
    assert values(ec.read_network(path, duration_unit="min"), "duration") == {"ab": 90, "bc": 720}


def test_a_time_unit_scales_intervals_and_rows(file):
    assert values(ec.read_network(file("i,j,start_minute,end_minute\na,b,1,3\n")), "duration") == {
        "ab": 120
    }
    ticks = file("t,i,j\n1,a,b\n2,a,b\n")
    assert values(ec.read_network(ticks, time_unit="5min"), "duration") == {"ab": 600}


def test_the_order_of_day_and_month_is_asked_about_only_if_it_matters(file):
    assert ec.read_network(file("date,i,j\n03/04/2024,a,b\n05/04/2024,b,c\n")).n_edges == 2
    path = file("i,j,start,end\na,b,03/04/2024,05/04/2024\n")
    with pytest.raises(ec.InputError, match=r"--day-first if.*--no-day-first if"):
        ec.read_network(path)
    days = [ec.read_network(path, day_first=x).edges["duration"][0] / 86_400 for x in (True, False)]
    assert days == [2, 61]


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("from,to,id1,id2\n20240301,20240304,a,b\n20240302,20240305,b,c\n", {"ab", "bc"}),
        ("from,to,id1,id2\n0,60,a,b\n30,90,b,c\n", {"ab", "bc"}),
        ("start,end\na,b\nb,c\n", {"ab", "bc"}),
        ("Time,Mouse1ID,Mouse1Sex,Mouse2ID,Mouse2Sex\n1,a,M,b,F\n2,b,F,c,M\n", {"ab", "bc"}),
        ("nurse,note,seen,level\na,x,b,1\nb,y,c,2\nc,z,a,2\n", {"ab", "bc", "ac"}),
        (
            "1700000001 1700000002\n1700000002 1700000003\n",
            {"17000000011700000002", "17000000021700000003"},
        ),
    ],
)
def test_the_people_are_found_by_their_values(file, text, ends):
    assert pairs(ec.read_network(file(text), header=text[0].isalpha())) == ends


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to\n2024-03-01,2024-03-04\n", {}, "hold the people"),
        ("from,to\n2024-03-01,2024-03-04\n", {"source": "from", "target": "to"}, "not people"),
        (
            "name,friend1,friend2\na,b,c\nb,a,\nc,a,b\n",
            {"header": True},
            "--source name --target friend1,friend2",
        ),
        ("from,to\nann,unknown\nbob,unknown\nann,bob\n", {}, "--missing unknown"),
        ("id,infector\n1,0\n2,1\n3,0\n", {}, "--missing 0"),
        ("i,j,start,end\na,b,2024-03-04,2024-03-01\n", {"weight": "duration"}, "line 2 runs from"),
        ("from,to,d\na,b,1\n", {"where": "__import__('os')"}, "takes a column"),
        ("from,to,d\na,b,1\n", {"where": "e<2"}, "columns are"),
        ("from,to,d\na,b,1\n", {"where": "d>5"}, "No row is left"),
        ("from,to,d\na,b,1\na,c,2\nb,c,far\n", {"where": "d<5"}, "line 4 has 'far'"),
        ("from,to,d\na,b,1\n", {"time_unit": "min"}, "--time-unit does not apply"),
        ("t,i,j\n1,a,b\n", {"time_unit": "fortnight"}, "time_unit must be"),
        ("id,ward,in,out\na,w,2024-03-04,2024-03-01\n", {"place": "ward"}, "line 2 runs from"),
    ],
)
def test_refusals(file, text, options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.read_network(file(text), **options)


def test_a_frame_is_told_of_arguments_not_flags():
    with pytest.raises(ec.InputError, match=r"missing=\['-1'\]"):
        ec.Network.from_frame(pd.DataFrame({"i": [1, 2, 3], "j": [2, -1, -1]}))
    net = ec.Network.from_frame(pd.DataFrame({"i": [1, 2, 3], "j": [2, -1, -1]}), missing=[-1])
    assert net.ids.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "options", "people"),
    [
        ('"from","to"\n"a","NA"\n"b",NA\n"a","b"\n', {}, {"a", "b", "NA"}),
        ("from,to\n1,2\n2,3\n3,NA\n4,NA\n", {}, {"1", "2", "3"}),
        ("from,to\nKIM,NA\nLEE,NA\nKIM,LEE\n", {"missing": []}, {"KIM", "LEE", "NA"}),
        ("id,infector\nNA,\nKIM,NA\nLEE,NA\n", {}, {"KIM", "LEE", "NA"}),
        ("id,infector\na,unknown\nb,a\nc,unknown\n", {}, {"a", "b", "c"}),
        ("id,infector\n1,-1\n2,1\n3,-1\n", {}, {"1", "2", "3"}),
        ("id,infector\n1,\n2,1.0\n3,1.0\n", {}, {"1", "2", "3"}),
        ("from,to\n-1,-5\n-5,2\n-1,2\n", {}, {"-1", "-5", "2"}),
        ("from,to\nJos\u00e9,a\nJose\u0301,b\n", {}, {"Jos\u00e9", "a", "b"}),
    ],
)
def test_markers_are_not_people(file, text, options, people):
    assert set(ec.read_network(file(text), **options).ids) == people


def test_an_id_is_found_in_either_unicode_form(file):
    nodes = file("id,age\nJose\u0301,9\na,8\n", "people.csv")
    net = ec.read_network(file("from,to\nJos\u00e9,a\n"), nodes=nodes)
    assert net.attributes["age"].to_dict() == {"Jos\u00e9": 9, "a": 8}
    assert (
        ec.final_size(net, ec.SIR(transmission=1, infectious_period=1), initial=["Jose\u0301"]).size
        == 2
    )


@pytest.mark.parametrize(
    "column", ["met\na,b,yes\nb,c,no", "count\na,b,4\nb,c,0", "Weight\na,b,1\nb,c,0"]
)
def test_pairs_who_did_not_meet_are_no_contacts(file, column):
    net = ec.read_network(file(f"i,j,{column}\n"))
    assert pairs(net) == {"ab"}
    assert "did not meet" in net.notes[0]
    assert ec.read_network(file("i,j,indoors\na,b,1\nb,c,0\n")).n_edges == 2


def test_a_mirrored_list_counts_once_in_a_file_a_frame_and_a_matrix(file):
    frame = pd.DataFrame(
        {"i": list("abbc"), "j": list("bacb"), "w": [0.333, 1 / 3, 2, 2], "row": range(4)}
    )
    matrix = frame.pivot(index="i", columns="j", values="w").fillna(0)
    for net in (
        ec.read_network(file(frame.to_csv()), weight="w"),
        ec.Network.from_frame(frame, weight="w"),
        ec.read_network(file(matrix.to_csv()), weight="weight"),
        ec.Network.from_scipy(matrix.to_numpy(), ids="abc", weighted=True, directed=False),
    ):
        assert values(net, "weight") == pytest.approx({"ab": 1 / 3, "bc": 2}, rel=1e-3)


def test_badges_that_disagree_a_little_count_the_time_once(file):
    path = file("i,j,start,end\na,b,0,60\nb,a,10,70\na,c,0,5\n")
    assert values(ec.read_network(path), "duration") == {"ab": 70, "ac": 5}
    assert ec.read_network(path, directed=True).edges["duration"].sum() == 125


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("rssi>=-70", {"ab", "cd"}),
        (["rssi >= -70", "room == x"], {"ab"}),
        ("rssi>=-70 and room!=x", {"cd"}),
        ("time<=2024-03-02", {"ab", "bc"}),
        ("time>2024-03-02 09:00", {"bc", "cd", "de"}),
        ("duration>=15min", {"bc", "cd"}),
        ("duration>=900", {"bc", "cd"}),
        ("minutes<15", {"ab", "de"}),
    ],
)
def test_where(file, where, kept):
    text = (
        "time,i,j,rssi,room,minutes\n2024-03-01 09:00,a,b,-60,x,5\n2024-03-02 17:00,b,c,-90,x,15\n"
        "2024-03-03 09:00,c,d,-70,y,20\n2024-03-04 09:00,d,e,,y,1\n"
    )
    assert pairs(ec.read_network(file(text), where=where)) == kept


def test_each_place_column_is_a_layer(file):
    path = file(
        "id,house,class,onset\na,1,x,2024-03-01\nb,1,x,2024-03-09\nc,1,,2024-03-02\nd,2,x,\ne,3,NA,\n"
    )
    net = ec.read_network(path, place=["house", "class"])
    assert values(net, "house") == {"ab": 1, "ac": 1, "bc": 1, "ad": 0, "bd": 0}
    assert values(net, "class") == {"ab": 1, "ac": 0, "bc": 0, "ad": 1, "bd": 1}
    assert (net.n_nodes, net.attributes.loc["d", "house"]) == (5, "2")


def test_visits_last_a_row_or_a_day_and_an_open_stay_lasts_to_the_end(file):
    visits = file("time,person,venue\n2024-03-01 09:00,a,gym\n2024-03-01 09:05,b,gym\n")
    assert values(ec.read_network(visits, place="venue", row_duration=3600), "duration") == {
        "ab": 3300
    }
    days = file("date,person,venue\n2024-03-01,a,gym\n2024-03-01,b,gym\n2024-03-02,c,gym\n")
    assert values(ec.read_network(days, place="venue"), "duration") == {"ab": 86_400}
    stays = file("patient,ward,admitted,discharged\na,w,2024-03-01,\nb,w,2024-03-02,2024-03-05\n")
    assert values(ec.read_network(stays, place="ward"), "duration") == {"ab": 3 * 86_400}


def test_the_cost_of_places_follows_the_contacts_and_the_pairs_of_a_crowd_are_refused():
    size = 300_000
    frame = pd.DataFrame({"id": range(size), "venue": "arena", "start": range(size)})
    assert (
        ec.Network.from_frame(frame.assign(end=frame["start"] + 2), place="venue").n_edges
        == size - 1
    )
    crowd = ec.Network.from_frame(frame[["id", "venue"]], place="venue")
    with pytest.raises(ec.InputError, match=r"'arena' with 300,000 people.*EPICAVITY_MAX_MEMORY"):
        crowd.to_networkx()


def test_merged_cells_and_lengths_of_time_in_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B1:D1", "Contacts on the ward")
        sheet.write_row("B2", ["Case", "Contact", "How long"])
        sheet.merge_range("B3:B4", "a")
        sheet.write_column("C3", ["b", "c"])
        sheet.write_column("D3", [1 / 32, 1.5], book.add_format({"num_format": "[h]:mm:ss"}))
    assert values(ec.read_network(tmp_path / "book.xlsx"), "duration") == {
        "ab": 2700,
        "ac": 129_600,
    }
