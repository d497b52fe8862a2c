"""Investigators' files, read through `info`. In their text, | ends a line.

Each reading is also saved as a configuration, which must give it again with no guess.
"""

import datetime

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import epicavity as ec
from epicavity.cli import main

TESTS = "a 03-01 positive, b 03-02 negative"
LISTS = {
    "phrases": (
        "id,date,result|a,2024-03-01,SARS-CoV-2 RNA DETECTED|b,2024-03-02,No COVID-19 RNA detected",
        TESTS,
    ),
    "more phrases": (
        "id,date,lab|a,2024-03-01,Positive for norovirus GII|b,2024-03-02,Norovirus: negative",
        TESTS,
    ),
    "collection first": (
        "id,Date tested,Specimen date,Date reported,Test result|"
        "a,2024-03-04,2024-03-01,2024-03-05,pos|"
        "b,2024-03-04,2024-03-02,2024-03-05,neg",
        TESTS,
    ),
    "a Ct beside the result": ("id,date,result,ct|a,2024-03-01,pos,22|b,2024-03-02,neg,", TESTS),
    "confirmation and death": (
        "Case No.,dt_onset,dateconfirmed,Deceased date|1,2024-03-01,2024-03-03,2024-03-09",
        "1 03-01 onset, 1 03-03 positive, 1 03-09 recovery",
    ),
    "placeholders": (
        "id,onset,death_date|a,2024-03-01,1900-01-01|b,2024-03-02,0|c,1970-01-01,2024-03-09",
        "a 03-01 onset, b 03-02 onset, c 03-09 recovery",
    ),
    "numbered days": ("id,onset,isolated,death|a,3,4,9", "a 3 onset, a 4 isolated, a 9 recovery"),
    "two ids that agree": ("case_id,patient_id,onset|1,A7,2024-03-01", "1 03-01 onset"),
    "a placeholder is no sign of a swap": ("id,onset|a,2024-03-01|b,31/12/1899", "a 03-01 onset"),
    "never ill": ("id,onset_day,recovery_day|a,-1,-1|b,3,6", "b 3 onset, b 6 recovery"),
    "receipt is not collection": (
        "id,test_date,sample_received,result|a,2024-03-01,2024-03-03,pos",
        "a 03-01 positive",
    ),
    "other positives": (
        "id,date,blood,fever,result|a,2024-03-01,O neg,present,pos|"
        "b,2024-03-02,A positive,absent,neg",
        TESTS,
    ),
    "codes for no day": ("id,onset_day|a,3|b,999|c,-2", "a 3 onset, c -2 onset"),
    "isolation": (
        "id,onset,isolation_start,isolation_end,vaccination_date|a,2024-03-01,2024-03-02,2024-03-09,2024-01-05",
        "a 01-05 vaccinated, a 03-01 onset, a 03-02 isolated, a 03-09 released",
    ),
    "events in rows": (
        "id,date,event|a,2024-03-02,isolated|a,2024-03-09,released|b,,vaccinated|b,2024-03-20,seronegative",
        "a 03-02 isolated, a 03-09 released, b - vaccinated, b 03-20 seronegative",
    ),
    "serology without a date": (
        "id,vaccinated,IgG|a,yes,positive|b,no,negative",
        "a - seropositive, a - vaccinated, b - seronegative",
    ),
    "serology with its own date": (
        "id,swab_date,pcr,serology_date,serology_result|a,2024-03-01,neg,2024-04-01,pos",
        "a 03-01 negative, a 04-01 seropositive",
    ),
    "serology among swabs": (
        "id,date,test_type,result|a,2024-03-01,PCR,neg|a,2024-04-01,Antibody,pos",
        "a 03-01 negative, a 04-01 seropositive",
    ),
    "a cluster is no id": (
        "outbreak_id,ref,onset|1,x7,2024-03-01|1,y8,2024-03-02",
        "x7 03-01 onset, y8 03-02 onset",
    ),
    "no ids": (
        "ward,age,onset|A,31,2024-03-01|A,54,|B,31,2024-03-02",
        "1 03-01 onset, 3 03-02 onset",
    ),
    "a total": ("id,onset_day|a,3|b,4|Total,7", "a 3 onset, b 4 onset"),
    "short rows": (
        "id,onset,died|a,2024-03-01|b,2024-03-02|c,2024-03-03",
        "a 03-01 onset, b 03-02 onset, c 03-03 onset",
    ),
    "a change of clocks": (
        "id,onset|a,2024-03-30T00:00:00+01:00|b,2024-04-01T00:00:00+02:00",
        "a 03-30 onset, b 04-01 onset",
    ),
    "year and week": (
        "id,onset_year,onset_week|a,2024,10|b,2024,11",
        "a 03-04 onset, b 03-11 onset",
    ),
    "weeks in text": ("id,onset|a,2024-W10|b,2024-W11", "a 03-04 onset, b 03-11 onset"),
    "the year first": ("id,onset|a,24/03/01|b,24/03/05", "a 03-01 onset, b 03-05 onset"),
    "the year last": ("id,onset|a,21/03/24|b,25/03/24", "a 03-21 onset, b 03-25 onset"),
    "numbers among text": (
        "id,onset|a,45364|b,14/03/2024|c,45366",
        "a 03-13 onset, b 03-14 onset, c 03-15 onset",
    ),
    "numbers from 1904": ("id,onset|a,43902|b,14/03/2024", "a 03-13 onset, b 03-14 onset"),
    "swapped numbers": (
        "id,onset|a,30/03/2024|b,45326|c,45477",
        "a 03-30 onset, b 04-02 onset, c 04-07 onset",
    ),
    "numbers that were not swapped": (
        "id,onset|a,30/03/2024|b,45384|c,45389",
        "a 03-30 onset, b 04-02 onset, c 04-07 onset",
    ),
    "R's exponents": ("id,onset_day|1e+05,1|100001,2", "100000 1 onset, 100001 2 onset"),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_line_list_is_read(read, name):
    text, events = LISTS[name]
    found, said = read(text, cases=True)
    assert found == events, said.text


#: The text, and for each piece of advice in turn the events that following it gives.
ADVISED_LISTS = {
    "Ct values": (
        "id,date,N gene Ct|a,2024-03-01,22.5|b,2024-03-02,Undetermined",
        {"--case-ct-cutoff 40": TESTS},
    ),
    "a column of pathogens": (
        "id,date,test,result|a,2024-03-01,COVID-19,pos|b,2024-03-02,SARS-CoV-2,neg|b,2024-03-02,RSV,pos",
        {"--case-pathogen SARS-CoV-2": TESTS, "--case-pathogen RSV": "b 03-02 positive"},
    ),
    "pathogens in phrases": (
        "id,date,result|a,2024-03-01,Flu A detected; RSV not detected|"
        "b,2024-03-02,Flu A not detected; RSV detected",
        {
            "--case-pathogen 'influenza A'": TESTS,
            "--case-pathogen RSV": "a 03-01 negative, b 03-02 positive",
        },
    ),
    "Ct values as results": (
        "id,2024-03-01,2024-03-02|a,22.5,|b,,40",
        {"--case-ct-cutoff 40": TESTS},
    ),
    "an id in two columns": (
        "house,person,onset|1,1,2024-03-01|2,1,2024-03-02",
        {
            "--case-id house+person": "1+1 03-01 onset, 2+1 03-02 onset",
            "--case-id row": "1 03-01 onset, 2 03-02 onset",
            "--case-id person": "1 03-01 onset, 1 03-02 onset",
        },
    ),
    "perhaps swapped": (
        "id,onset|a,25/01/2024|b,2024-03-01",
        {"--case-time-format swapped": "a 01-25 onset, b 01-03 onset"},
    ),
    "a heap on day 0": (
        "id,onset_day|a,0|b,0|c,0|d,4",
        {
            "--case-missing 0": "d 4 onset",
            "--case-missing none": "a 0 onset, b 0 onset, c 0 onset, d 4 onset",
        },
    ),
    "results with no date": (
        "id,sars|a,Positive|b,Negative",
        {"--case-serology sars": "a - seropositive, b - seronegative"},
    ),
    "an id with many onsets": (
        "group_no,tag_id,onset|1,x,2024-03-01|1,x,2024-03-02",
        {"--case-id row": "1 03-01 onset, 2 03-02 onset"},
    ),
    "either way round": (
        "id,onset|a,03/04/2024",
        {"--case-day-first": "a 04-03 onset", "--no-case-day-first": "a 03-04 onset"},
    ),
    "unused dates": (
        "id,onset,seen|a,2024-03-01,2024-03-03",
        {
            "--case-positive seen": "a 03-01 onset, a 03-03 positive",
            "--case-ignore seen": "a 03-01 onset",
        },
    ),
    "lineages": (
        "id,onset,lineage|a,2024-03-01,BA.1|b,2024-03-02,BA.2",
        {
            "--case-where lineage==BA.1": "a 03-01 onset",
            "--case-ignore lineage": "a 03-01 onset, b 03-02 onset",
        },
    ),
    "not a case": (
        "id,onset,kind|a,2024-03-01,probable|b,2024-03-02,discarded",
        {"--case-where 'kind!=discarded'": "a 03-01 onset"},
    ),
    "a second id": (
        "id,patient_name,date,result|1,ann,2024-03-01,pos|2,ann,2024-03-02,neg",
        {
            "--case-id patient_name": "ann 03-01 positive, ann 03-02 negative",
            "--case-ignore patient_name": "1 03-01 positive, 2 03-02 negative",
        },
    ),
    "midnights in UTC": (
        "id,onset|a,2024-07-01T22:00:00Z|b,2024-07-04T22:00:00Z",
        {"--case-time-zone Europe/Berlin": "a 07-02 onset, b 07-05 onset"},
    ),
    "swapped": (
        "id,onset|a,30/03/2024|b,2024-07-04",
        {"--case-time-format dates": "a 03-30 onset, b 07-04 onset"},
    ),
}

DAYS = "2024-03-01,2024-03-02,2024-03-03"
NETWORKS = {
    "several infectors": (
        "id,infector|A1,|A2,A1|A3,A1 or A2|A4,A2; A3",
        "",
        "A1-A2, A1-A3, A2-A3, A2-A4, A3-A4",
    ),
    "names with commas": ('from,to|"Lee, Ann",Bo|Bo,"Wu, Cy"', "", "Bo-Lee, Ann, Bo-Wu, Cy"),
    "a count is no person": ("case,num_contacts,source|1,3,|2,1,1|3,2,2", "", "1-2, 2-3"),
    "a roster with no ids": ("class,age,sex|1,7,f|2,8,m|1,7,m", "--place class", "1-3"),
    "illness is no stay": (
        "name,class,start_illness,end_illness|a,1,3,4|b,1,8,9",
        "--place class",
        "a-b",
    ),
    "transfers": (
        "patient,ward,transfer_date|a,X,2024-03-01|b,X,2024-03-02|a,Y,2024-03-04|c,X,2024-03-05|"
        "b,Home,2024-03-06|a,Home,2024-03-07|d,X,2024-03-08|c,Home,2024-03-09",
        "--place ward",
        "a-b, b-c, c-d",
    ),
    "ticks for each day": (f"nurse,ward,{DAYS}|a,X,x,,|b,X,x,x,|c,X,,x,|d,Y,x,x,x", "", "a-b, b-c"),
    "numbered days": ("name,unit,1,2,3|a,X,x,,|b,X,x,x,|c,X,,,x", "--place unit", "a-b"),
    "days without a year": (
        "name,unit,31 Dec,1-Jan|a,X,Y,N|b,X,Y,Y|c,X,N,Y",
        "--year 2023",
        "a-b, b-c",
    ),
    "Excel's numbers for a stay": (
        "id,ward,in,out|a,X,45352,45356|b,X,45354,45354",
        "--place ward",
        "a-b",
    ),
    "places for each day": ("name,Mon,Tue,Wed|a,X,Y,off|b,X,X,off|c,Y,Y,off", "", "a-b, a-c"),
    "stays of one day": (
        "id,ward,start_day,end_day|a,X,1,3|b,X,2,2|c,X,3,3",
        "--place ward",
        "a-b",
    ),
    "stays with no header": (
        "a,X,2024-03-01,2024-03-05|b,X,2024-03-03,2024-03-08|c,X,2024-03-06,2024-03-09",
        "--source 1 --place 2",
        "a-b, b-c",
    ),
    "nobody has left": (
        "id,ward,admitted,discharged|a,X,2024-03-01,|b,X,2024-03-03,",
        "--place ward --time-step 1d",
        "a-b",
    ),
    "other ways to have no end": (
        "id,ward,admitted,discharged|a,X,2024-03-01,still in|b,X,2024-03-01,2024-03-02|"
        "c,X,2024-03-03,1900-01-01|d,X,2024-03-05",
        "--place ward",
        "a-b, a-c, a-d, c-d",
    ),
    "Excel's numbers at one end": (
        "id,ward,in,out|a,X,2024-03-01,45354|b,X,2024-03-02,45356|c,X,2024-03-04,45358",
        "--place ward",
        "a-b, b-c",
    ),
    "places in a list": ('name,club|a,"chess, judo"|b,chess|c,judo', "--place club", "a-b, a-c"),
    "a comma in a place": (
        'name,site|a,"Hall, east"|b,"Hall, west"|c,"Hall, east"',
        "--place site",
        "a-c",
    ),
    "Unicode forms": ("name,ward|a,Sué 1|b,Sue\u0301\u00a01.|c,Sue 1", "--place ward", "a-b"),
    "two spellings": ("name,ward|a,Ward 7|b,ward7|c,Ward 17", "--place ward", "a-b"),
    "a total": ("from,to,minutes|a,b,5|b,c,6|Total,,11", "", "a-b, b-c"),
    "KONECT's removals": ("% sym|a b 1 0|b c -1 1|a b -1 2", "", "a-b"),
    "SIF without its name": ("a pp b|b pp c|c pp d", "", "a-b, b-c, c-d"),
    "R's exponents": ("from,to|1e+05,7|8,100000", "", "7-100000, 8-100000"),
    "month and day": ("a,b,month,day|x,y,12,31|y,z,1,1", "--time-step 1d --year 2023", "x-y, y-z"),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_is_read(read, name):
    text, flags, contacts = NETWORKS[name]
    found, said = read(text, flags)
    assert found == contacts, said.text


ADVISED_NETWORKS = {
    "wards are not people": (
        "patient,source,destination,moved|a,ED,X,2024-03-01|b,ED,X,2024-03-02|a,X,Home,2024-03-04|"
        "b,X,Home,2024-03-05",
        {"--source patient --place destination": "a-b"},
    ),
    "two pairs": (
        "id1,id2,source,destination|a,b,app,csv|b,c,app,csv",
        {
            "--source id1 --target id2": "a-b, b-c",
            "--source source --target destination": "app-csv",
        },
    ),
    "a word among the infectors": (
        "case,age,source|1,9,fair|2,9,1|3,8,2|4,7,2",
        {"--missing fair": "1-2, 2-3, 2-4"},
    ),
    "shifts": (
        f"name,ward,{DAYS}|a,X,early,off,off|b,X,night,early,off|c,X,off,early,off|d,Y,early,off,off",
        {
            "--place ward": "a-b, b-c",
            "--place ward+entry": "b-c",
            "--place entry": "a-d, b-c",
        },
    ),
    "a patient who moves twice": (
        "id,source,destination,date|a,U,X,2024-03-01|b,U,X,2024-03-02|a,X,Y,2024-03-04",
        {"--source id --place destination": "a-b"},
    ),
    "a length": (
        "a,b,time,length|x,y,0,50|y,z,20,30",
        {"--duration length": "x-y, y-z", "--ignore length": "x-y, y-z"},
    ),
    "a third person": (
        "from,to,also|ann,bo,cy|cy,dee,ann",
        {
            "--source from --target to,also": "ann-bo, ann-cy, cy-dee",
            "--ignore also": "ann-bo, cy-dee",
        },
    ),
    "a roster with no ids": ("class,day_absent,age|1,0,7|2,3,8|1,0,9", {"--place class": "1-3"}),
}


@pytest.mark.parametrize(
    ("name", "cases"),
    [*((x, True) for x in ADVISED_LISTS), *((x, False) for x in ADVISED_NETWORKS)],
)
def test_each_piece_of_advice_gives_its_reading_and_is_not_given_again(read, name, cases):
    text, readings = (ADVISED_LISTS if cases else ADVISED_NETWORKS)[name]
    said = read(text, cases=cases)[1]
    assert said.advice == list(readings), said.text
    for advice, wanted in readings.items():
        found, said = read(text, advice, cases=cases)
        assert found == wanted, said.text
        assert said.advice == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,onset,result|a,2024-03-01,blue|b,2024-03-02,red", "'result' is named as a result"),
        ("id,onset,days_ill|a,2024-03-01,3", "'days_ill' seems to say how long"),
        ("id,onset,isolated|a,2024-03-01,yes|b,2024-03-02,no", "'isolated' says yes or no"),
        ("id,onset,outcome|a,2024-03-01,died", "'outcome' says that some died"),
        ("id,onset,infector|a,2024-03-01,|b,2024-03-04,a", "'infector' seems to say who infected"),
        ("id,onset,recovered|a,2024-03-05,2024-03-01", "'recovery' comes before 'onset' for 'a'"),
        ("id,onset|a,2024-03-01|a,2024-03-09", "More than one onset is listed for 'a'"),
        ("id,onset,vaccine|a,2024-03-01,Pfizer", "'vaccine' is not used"),
        ("id,onset,recovery|a,0,5|b,3,8|c,0,0", "for no onset, though 'a' recovered"),
        ("id,onset,ct|a,2024-03-01,22", "'ct' holds Ct values, but is not used"),
        ("id,onset,muerte|a,45352,45360", "days in 'muerte' are not used"),
        ("id,onset_month,onset_day|a,3,1", "have no year.*--case-year"),
    ],
)
def test_what_cannot_be_used_is_named(file, text, words):
    with pytest.warns(ec.AccuracyWarning, match=words):
        ec.read_cases(file(text.replace("|", "\n")))


@pytest.mark.parametrize(
    "phrase", ["previously positive", "not positive", "contact of a positive case"]
)
def test_a_phrase_that_is_no_result_is_refused(file, phrase):
    with pytest.raises(ec.InputError, match=f"line 3 has '{phrase}'"):
        ec.read_cases(file(f"id,date,result\na,2024-03-01,pos\nb,2024-03-01,{phrase}\n"))


@pytest.mark.parametrize(
    "text",
    [
        "id,onset_day|1,3|2,4|3,4",
        "id,town,onset|a,X,2024-03-01|b,X,2024-03-02|c,Y,2024-03-02",
        "id,date,result|a,2024-03-01,pos|b,2024-03-02,neg",
        "id,age|1,3|2,1|3,2",
        "code,ct1,ct2,age|a,<25,<30,4|b,25-35,<30,5|c,<30,25-35,6",
    ],
)
def test_what_describes_a_person_is_not_their_contact(file, text):
    with pytest.raises(ec.InputError, match="hold the people"):
        ec.read_network(file(text.replace("|", "\n")))


def test_a_frame_is_read_as_a_file_is():
    def pairs(columns, **options):
        edges = ec.Network.from_frame(pd.DataFrame(columns), **options).edges
        return list(zip(edges["source"], edges["target"], strict=True))

    assert pairs({"case": [1, 2, 3], "infector": [None, "1", "1/2"]}) == [(1, 2), (1, 3), (2, 3)]
    assert pairs({"class": [1, 2, 1], "age": [7, 8, 9]}, place="class") == [(1, 3)]
    days = {pd.Timestamp(2024, 3, 1): [True, True, False], pd.Timestamp(2024, 3, 2): [False] * 3}
    assert pairs({"name": [*"abc"], "ward": "X"} | days) == [("a", "b")]


def test_one_slip_never_drops_a_column(file):
    path = file("a,b,time,minutes\nx,y,0,<5\ny,z,20,30\nz,w,40,1 h\n")
    with pytest.raises(ec.InputError, match="line 2 has '<5'"):
        ec.read_network(path, weight="duration")
    with pytest.warns(ec.AccuracyWarning, match="line 2 has '<5'"):
        assert "duration" not in ec.read_network(path).edges
    assert ec.read_network(path, where="a!=x").edges["duration"].tolist() == [3600, 1800]
    stays = file("id,ward,start,end\na,X,1,5\nb,X,2,x4\nc,X,6,8\n")
    with pytest.raises(ec.InputError, match="line 3 runs from '2' to 'x4'"):
        ec.read_network(stays, place="ward")


def test_counts_become_the_unnamed_people_of_a_population(file, told):
    path = file(
        "date,new_cases,cumulative\n2024-03-01,1,1\n2024-03-02,0,1\n2024-03-03,2,3\nTotal,3,\n"
    )
    with pytest.raises(ec.InputError, match="Give --population"):
        ec.read_cases(path)
    with pytest.raises(ec.InputError, match="counts, not contacts"):
        ec.read_network(path)
    cases, net = ec.read_cases(path, population=20), ec.read_network(path, population=20)
    assert cases["time"].dt.day.tolist() == [1, 3, 3]
    assert (cases["id"].tolist(), net.n_edges) == (net.ids[:3].tolist(), 190)
    assert told(path, "--cases", path, "--population", 20)["cases"]["events"] == {"onset": 3}


def test_local_days_stay_in_typed_files_and_frames(tmp_path):
    import rdata

    days = pd.to_datetime(["2024-03-30", "2024-03-31", "2024-04-01"])
    frame = pd.DataFrame(
        {"id": [*"abc"], "to": [*"bcd"], "onset": days.tz_localize("Europe/Berlin")}
    )
    frame.to_parquet(tmp_path / "cases.parquet")
    for source in frame, tmp_path / "cases.parquet":
        assert ec.read_cases(source)["time"].tolist() == days.tolist()
    net = ec.Network.from_frame(frame, source="id", target="to", time="onset", time_step="1d")
    assert net.contacts["step"].tolist() == [0, 1, 2]

    converter = rdata.conversion.ConverterFromPythonToR()
    zone = {"class": np.array(["POSIXct", "POSIXt"]), "tzone": "Europe/Berlin"}
    attributes = converter.convert_to_r_attributes(zone)
    instants = [x.timestamp() for x in frame["onset"]]
    stored = converter.convert_to_r_data(pd.DataFrame({"id": [1.0, 2, 3], "onset": instants}))
    onsets = stored.object.value[1]
    onsets.attributes, onsets.info.attributes, onsets.info.object = attributes, True, True
    rdata.unparser.unparse_file(tmp_path / "cases.rds", stored)
    assert ec.read_cases(tmp_path / "cases.rds")["time"].tolist() == days.tolist()


@pytest.mark.parametrize("step", [None, "1d"])
def test_a_duration_is_the_time_that_passes_when_the_clocks_change(file, step):
    path = file("a,b,start,end\nx,y,2024-10-27T02:30+02:00,2024-10-27T02:15+01:00\n")
    assert ec.read_network(path, time_step=step).edges["duration"].tolist() == [45 * 60]


def test_times_in_several_zones_share_one_clock(file):
    path = file("a,b,time\nx,y,2024-03-01T23:30-05:00\ny,z,2024-03-02T05:30+01:00\n")
    assert ec.read_network(path, time_step="1h").contacts["step"].tolist() == [0, 0]


def test_a_workbook_from_1904_and_its_sheets(tmp_path, told):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, {"date_1904": True, "default_date_format": "d/m/yy"}) as book:
        for name in "old", "new":
            rows = ["id", "onset"], ["a", datetime.date(2024, 3, 13)], ["b", 43903]
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert "Choose one with --case-sheet" in told("--cases", path).text
    found = told("--cases", path, "--case-sheet", "new")
    assert found["cases"]["time_span"] == ["2024-03-13", "2024-03-14"]


def test_graph_files_by_their_specifications(file):
    def steps(graph, spell):
        edge = f'<edge source="a" target="b" {spell}/>'
        text = f"<gexf><graph {graph}><edges>{edge}</edges></graph></gexf>"
        return (
            ec.read_network(file(text), time_step="1d", origin="2024-03-01")
            .contacts["step"]
            .tolist()
        )

    assert steps('timeformat="date"', 'start="2024-03-01" end="2024-03-03"') == [0, 1, 2]
    assert steps('timeformat="date"', 'startopen="2024-03-01" endopen="2024-03-03"') == [1]
    zoned = 'timeformat="dateTime" timezone="Asia/Tokyo"'
    assert steps(zoned, 'start="2024-03-01T20:00:00Z" end="2024-03-02T06:00:00"') == [1]

    def pairs(text, name="graph"):
        edges = ec.read_network(file(text, name), directed=True).edges
        return sorted(f"{x.source}-{x.target}" for x in edges.itertuples())

    nodes = '{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}, {"id": 9}, {"id": 8}], "directed": true'
    links = ', "links": [{{"source": 1, "target": 2}}, {{"source": 3, "target": {}}}]}}'
    assert pairs(nodes + links.format(4)) == ["1-2", "3-4"]
    assert pairs(nodes + links.format(0)) == ["2-3", "9-1"]
    listed = "dl n=2 format=edgelist1\nlabels:\nAnn,Bo\nlabels embedded\ndata:\nBO ann\n"
    assert pairs(listed) == ["Bo-Ann"]
    assert pairs("dl n=2 labels embedded\ndata:\nbo ann\nAnn 1 0\nBo 0 0\n") == ["Ann-Bo"]
    assert pairs("dl n=2\nrow labels:\na b\ncol labels:\nb a\ndata:\n1 0\n0 0\n") == ["a-b"]
    assert pairs("a pp b c\nd\nc pd e\n", "graph.sif") == ["a-b", "a-c", "c-e"]


def test_info_shows_a_line_lists_schema_and_first_events(file, capsys):
    assert main(["info", str(file("id,swab_date,result\na,2024-03-01,Detected\n"))]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "test result at swab_date dates date of collection" in said
    assert "a 2024-03-01 positive" in said


def test_a_new_round_of_tests_is_read_by_a_saved_configuration(file, told, tmp_path):
    config = tmp_path / "flags.toml"
    told(
        "--cases",
        file("id,onset,death_date,2024-03-20\na,13/03/2024,,pos\n"),
        "--save-config",
        config,
    )
    tomorrow = file(
        "id,onset,death_date,2024-03-20,2024-04-02\nb,01/04/2024,03/04/2024,neg,pos\n", "new.csv"
    )
    found = told("--cases", tomorrow, "--config", config)["cases"]
    assert found["events"] == {"negative": 1, "onset": 1, "positive": 1, "recovery": 1}
    assert found["time_span"] == ["2024-03-20", "2024-04-03"]


def test_a_configuration_gives_any_command_its_flags(file, capsys):
    def run(text, *words):
        config = str(file(text, "flags.toml"))
        status = main(["threshold", "example:karate", "--config", config, *words])
        return status, capsys.readouterr()[1 if status else 0]

    shared = 'runs = 0\ncase-id = "x"\njson = true\ntransmissibility = 0.5\n'
    assert (
        main(["threshold", "example:karate", "--runs=0", "--json", "--transmissibility=0.25"]) == 0
    )
    typed = capsys.readouterr().out
    assert run(shared + "[threshold]\ntransmissibility = 0.25\n[risk]\nruns = 9") == (0, typed)
    assert run(shared, "--transmissibility", "0.25") == (0, typed)
    assert "'wieght' is no flag of threshold. Did you mean 'weight'?" in run("wieght = 1")[1]
    assert "'cases' is no flag of threshold" in run('[threshold]\ncases = "x"')[1]
    assert run("[treshold]\nruns = 1")[0] == run("runs = 2.5")[0] == run("runs =")[0] == 2


#: Flags, and the people and contacts, or the count of each event.
SAMPLES = {
    "wrong_id.csv": ("", {"onset": 6}),
    "results_dropped.csv": ("", {"onset": 3, "positive": 3, "negative": 2}),
    "late_test_date.csv": ("", "H1 04-01 positive"),
    "several_pathogens.csv": ("--case-pathogen covid", {"positive": 2, "negative": 1}),
    "event_column_unused.csv": ("", {"onset": 5, "positive": 5}),
    "round_mostly_absent.csv": ("", "Anna 03-04 positive"),
    "ct_values.csv": ("--case-ct-cutoff 40", {"positive": 2, "negative": 4}),
    "placeholder_time.csv": ("", {"onset": 3, "recovery": 3}),
    "excel_swapped.xlsx": ("", "X4 04-02 onset, X5 04-07 onset, X6 04-11 onset, X7 04-14 onset"),
    "excel_serial.csv": ("", "f1 03-01 onset"),
    "local_midnight.csv": ("", "z1 07-02 onset"),
    "mixed_dates.csv": ("", "h1 04-18 onset, h2 04-20 onset, h3 04-23 onset, h4 04-25 onset"),
    "short_rows.csv": ("", {"onset": 5, "recovery": 2}),
    "open_stays_swabs.csv": ("", {"positive": 2, "isolated": 2}),
    "count_as_person.csv": ("--missing choir,travel", (7, "1-2, 2-4, 4-6")),
    "false_infector.csv": ("", (8, 8)),
    "word_hub.csv": ("--source source --target case --missing import,market", (10, 4)),
    "pair_advice.csv": ("", (13, 8)),
    "headless_stays.csv": ("--source 1 --place 2", (5, 3)),
    "wards_as_people.csv": ("--source patient_id --place from_ward", (4, "p1-p2, p1-p3")),
    "roster_grid.csv": ("", (5, "N01-N02, N04-N05")),
    "day_case.csv": ("--place ward", (5, 4)),
    "place_spelt_twice.csv": ("--place ward", (5, 4)),
    "several_places.csv": ("--place courses", (4, "Anna-Ben, Anna-Carla")),
    "unlisted_end.json": ("", (6, "1-2, 2-3, 3-4")),
    "open_contact.csv": ("--time-step 1", (5, 5)),
    "open_stays.csv": ("--place ward --time-step 1d", (5, 9)),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_shared_samples(read, data, name):
    flags, wanted = SAMPLES[name]
    found, said = read(data.parent / "cases" / name, flags, cases=not isinstance(wanted, tuple))
    assert said, said.text
    if isinstance(wanted, tuple):
        assert (said["nodes"], found if isinstance(wanted[1], str) else said["edges"]) == wanted
    elif isinstance(wanted, str):
        assert wanted in found
    else:
        assert said["cases"]["events"] == wanted


def test_the_shared_samples_that_are_refused_or_timed(told, data):
    folder = data.parent / "cases"
    assert "'C'" in told("--cases", folder / "wrong_year.csv").text
    assert told("--cases", folder / "decimal_advice.csv").text.endswith(
        "line 4 has '17.15.2024'.\n"
    )
    assert "counts, not contacts" in told(folder / "daily_counts.csv").text
    assert "line 2" in told(folder / "one_text_duration.csv", flags="--weight duration").text
    assert told(folder / "word_hub.csv", flags="--source source --target case").advice == [
        "--missing import,market"
    ]
    for name, step, steps in [
        ("year_and_week.csv", 1, [0, 1, 2, 3]),
        ("short_year_first.csv", "1d", [0, 1, 2]),
        ("last_day.gexf", "1d", [0, 1, 2, 3]),
    ]:
        assert ec.read_network(folder / name, time_step=step).contacts["step"].tolist() == steps


@pytest.mark.parametrize(
    ("name", "flags", "people", "events"),
    [
        (
            "norovirus_derbyshire_2001_school.RData",
            "--place class",
            492,
            {"onset": 75, "recovery": 75},
        ),
        ("smallpox_abakaliki_1967.RData", "--place compound", 32, {"onset": 32, "vaccinated": 7}),
        (
            "sashts_data.zip/sashts_metadata.csv",
            "--place hhid --case-serology sars",
            340,
            {"seropositive": 241, "seronegative": 99},
        ),
    ],
)
def test_published_outbreaks_that_are_roster_and_line_list(told, data, name, flags, people, events):
    path = data / "outbreaks" / name
    said = told(path, "--cases", path, flags=flags)
    assert (said["nodes"], said["cases"]["events"]) == (people, events)
    assert "not in the network" not in said.text
