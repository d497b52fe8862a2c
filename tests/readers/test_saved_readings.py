"""A saved configuration gives a reading again with no guess, today and tomorrow."""

import pytest

import epicavity as ec

#: Text and flags. `read` itself repeats each reading while guessing fails.
FORMS = {
    "a log with groups": ("20 1 2 A B|40 1 3 A A|60 2 4 B B|80 3 4 A B", "--time 1 --time-step 20"),
    "Unix time": ("a,b,ts|x,y,1700000000000|y,z,1700000040000", "--time-step 20s"),
    "bare clocks": ("a,b,day,start,end|x,y,Mon,0930,1015|y,z,Tue,1100,1130", "--time-step 1h"),
    "hours and minutes": ("a,b,hours,minutes|x,y,1,30|y,z,0,45", "--weight duration"),
    "a column of units": ("a,b,duration,unit|x,y,1,h|y,z,45,min", "--weight duration"),
    "a comma in a name": ('from,to,"length, in min"|x,y,"1,5"|y,z,2', "--weight 'length, in min'"),
    "did not meet": ("a,b,met,note|x,y,yes,ok|y,z,no,ok|z,w,yes,did not meet", ""),
    "conditions": (
        "a,b,close,seen,m|x,y,Y,13/03/2024,1|y,z,N,14/03/2024,1|z,w,Y,15/03/2024,1|w,v,Y,15/03/2024,3",
        "--time none --where close==yes --where seen>=2024-03-14 --where m<2",
    ),
    "several zones": (
        "a,b,time|x,y,2024-03-01T23:30-05:00|y,z,2024-03-02T05:30+01:00",
        "--time-step 1h",
    ),
    "a person called NA": ("from,to|NA,bo|cy,NA", "--missing="),
    "a matrix": ("0 1 0|1 0 1|0 1 0", ""),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_is_saved(read, name):
    found, said = read(*FORMS[name])
    assert found, said.text


@pytest.mark.parametrize(
    ("name", "flags", "cases"),
    [
        ("wrong_year.csv", "", True),
        ("daily_counts.csv", "--population 9999 --case-count 2", True),
        ("one_text_duration.csv", "", False),
        ("year_and_week.csv", "--time-step 1", False),
        ("short_year_first.csv", "--time-step 1d", False),
        ("last_day.gexf", "--time-step 1d", False),
    ],
)
def test_the_other_shared_samples_are_saved(read, data, name, flags, cases):
    found, said = read(data.parent / "cases" / name, flags, cases=cases)
    assert found, said.text


#: Whether it is a line list, its text, the rows that come tomorrow, flags, and the reading then.
TURNS = {
    "ids stop behaving": (
        True,
        "tag_id,name,onset|t1,ann,2024-03-01",
        "t1,bo,2024-03-02",
        "",
        "t1 03-01 onset, t1 03-02 onset",
    ),
    "a heap on day 0": (
        True,
        "id,onset_day|a,0|b,4",
        "c,0|d,0",
        "",
        "a 0 onset, b 4 onset, c 0 onset, d 0 onset",
    ),
    "the years lie close": (
        True,
        "id,onset|a,24/03/21",
        "b,24/03/24",
        "",
        "a 2021-03-24 onset, b 03-24 onset",
    ),
    "signs gain words": (
        True,
        "id,date,result|a,2024-03-01,-",
        "b,2024-03-02,positive",
        "--case-result result",
        "a 03-01 negative, b 03-02 positive",
    ),
    "an empty column fills": (
        True,
        "id,onset,death_date,swab_date,result|a,2024-03-01,,,",
        "b,2024-03-02,45360,2024-03-03,neg|c,1900-01-01,,2024-03-04,pos",
        "",
        "a 03-01 onset, b 03-02 onset, b 03-03 negative, b 03-09 recovery, c 03-04 positive",
    ),
    "the first pair that did not meet": (False, "a,b,met|x,y,yes", "y,z,no|z,w,", "", "w-z, x-y"),
    "the first unknown infector": (False, "id,infector|a,|b,a", "c,unknown|d,unknown", "", "a-b"),
    "a count runs like a clock": (
        False,
        "a,b,contact_time|x,y,5|y,z,6",
        "z,w,7|w,v,8",
        "",
        "v-w, w-z, x-y, y-z",
    ),
    "a word among ticks": (
        False,
        "name,Mon,Tue,Wed|a,Y,N,N|b,Y,N,N",
        "c,N,late,N",
        "",
        "a-b",
    ),
}


@pytest.mark.parametrize("name", TURNS)
def test_rows_that_would_turn_a_guess_do_not_turn_a_saved_reading(read, name):
    cases, today, more, flags, wanted = TURNS[name]
    found, said = read(today, flags, cases=cases, tomorrow=f"{today}|{more}")
    assert sorted(found.split(", ")) == sorted(wanted.split(", ")), said.text
    assert all(x["rule"] == "given" for x in said.get("cases", said)["reading"]["schema"])


@pytest.mark.parametrize(
    ("cases", "today", "tomorrow", "advice", "wanted"),
    [
        (
            False,
            "id,infector|a,|b,a",
            "id,infector|a,|b,a|c,a/b",
            "--read-as infector=list:/",
            "a-b, a-c, b-c",
        ),
        (False, "from,to|x,y", "from,to,met|x,y,1|y,z,0", "--read-as met=met", "x-y"),
        (False, "case,infector|1,|2,1", "case,infector|1,|2,1|3,fair", "--missing fair", "1-2"),
        (
            True,
            "id,onset|a,30/03/2024",
            "id,onset|a,30/03/2024|b,2024-07-04",
            "--case-time-format swapped",
            "a 03-30 onset, b 04-07 onset",
        ),
    ],
)
def test_what_a_guess_would_now_add_is_offered(read, cases, today, tomorrow, advice, wanted):
    assert read(today, cases=cases, tomorrow=tomorrow)[1].advice == [advice]
    found, said = read(today, cases=cases, tomorrow=tomorrow, then=advice)
    assert (found, said.advice) == (wanted, [])


def test_a_second_pathogen_is_asked_about_tomorrow_too(read):
    today = "id,date,pathogen,result|a,2024-03-01,RSV,pos"
    assert (
        "several pathogens"
        in read(today, cases=True, tomorrow=f"{today}|b,2024-03-01,flu,pos")[1].text
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"guess": False}, "--no-guess needs --source"),
        ({"read_as": "a"}, "takes COLUMN=WORD"),
        ({"read_as": "a=date"}, "Did you mean 'dates'"),
        ({"read_as": "c=dates"}, "--read-as is 'c'"),
    ],
)
def test_flags_that_settle_nothing_are_refused(file, options, words):
    with pytest.raises(ec.InputError, match=words):
        ec.read_network(file("a,b\nx,y\n"), **options)


def test_one_file_is_roster_and_line_list(file, told):
    path = file("id,house,PRO,ERU\na,1,1861-11-21,1861-11-25\nb,1,1861-11-23,1861-11-27\n")
    assert "give this file as --cases too" in told(path, "--place", "house").text
    said = told(path, "--cases", path, flags="--place house --case-onset PRO --case-recovery ERU+4")
    assert (said.text, said["reading"]["columns_unused"]) == ("", [])


def test_rows_without_ids_are_not_another_files_people(file, told):
    words = file("from,to\n1,2\n"), "--cases", file("age,onset\n9,2024-03-01\n", "cases.csv")
    assert told(*words).advice == ["--case-id row"]
    assert told(*words, "--case-id", "row")["cases"]["events"] == {"onset": 1}
