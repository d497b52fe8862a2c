"""Line lists as investigators keep them."""

import warnings

import pandas as pd
import pytest

import epicavity as ec
from epicavity.readers.lists import read_ids

EVENTS = {("a", "03-02", "onset"), ("a", "03-14", "positive"), ("b", "03-15", "negative")}
LISTS = {
    "long": "id,date,event\na,2024-03-02,onset\na,2024-03-14,positive\nb,2024-03-15,negative\n",
    "no header": "a,2024-03-02,onset\na,2024-03-14,POS\nb,2024-03-15,neg\n",
    "wide": "Patient ID,Onset date,Test date,Result\na,2024-03-02,2024-03-14,Detected\n"
    "b,,2024-03-15,Not detected\n",
    "day first": "Name;Date of birth;Symptom onset;Swab date;PCR\n"
    "a;01/02/1980;02/03/2024;14/03/2024;+\nb;05/06/1990;NA;15/03/2024;-\n",
    "month first": "case_id\tdate_onset\tsample_date\tresult_date\tpositive\n"
    "a\t3/2/2024\t3/14/2024\t3/16/2024\tyes\nb\t\t3/15/2024\t3/17/2024\tno\n",
    "two tests": "id,onset,test1_date,test2_date,test2_result,test1_result\n"
    "a,2 Mar 2024,,14 Mar 2024,positive,\nb,,15 Mar 2024,,,negative\n",
    "dates of results": (
        "id,onset,date_positive,date_negative\na,20240302,20240314,\nb,,,20240315\n"
    ),
    "a column a day": "id,onset,2024-03-14,2024-03-15\na,2024-03-02,pos,\nb,,,neg\n",
    "onset on each row": "sample_id,person,onset,date,result,status\n"
    "1,a,2024-03-02,2024-03-14,1,confirmed\n2,a,2024-03-02,,,confirmed\n3,b,,2024-03-15,0,\n",
    "a retest": "record_id,age,onset,test_date,result,retest_date,retest_result\n"
    "a,30,2024-03-02,2024-03-14,pos,,-\nb,31,,,-,2024-03-15,neg\n",
    "other people's dates": "id,reported_onset_date,index_case_onset,contact_with_positive_case,"
    "last_date_symptom_free,pcr_done,date,result\n"
    "a,2024-03-02,2024-02-27,2024-02-28,2024-03-01,yes,2024-03-14,pos\nb,,,,,yes,2024-03-15,neg\n",
    "dashes for gaps": "id,onset,2024-03-14,2024-03-15\na,2024-03-02,pos,-\nb,,-,neg\n",
    "Excel's numbers": "id,onset date,test date,result\na,45353,45365,P\nb,,45366,N\n",
}


def events(table):
    return {(x.id, f"{x.time:%m-%d}", x.event) for x in table.itertuples()}


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.filterwarnings("error")
def test_each_form_gives_the_same_events(file, name):
    assert events(ec.read_cases(file(LISTS[name], "cases.csv"))) == EVENTS


def test_workbooks_and_frames(tmp_path):
    dates = {"onset": ["2024-03-02", None], "tested": ["2024-03-14", "2024-03-15"]}
    frame = pd.DataFrame({"id": ["a", "b"], **dates, "result": [True, False]})
    frame = frame.astype(dict.fromkeys(dates, "datetime64[s]"))
    with pd.ExcelWriter(tmp_path / "cases.xlsx") as book:
        frame[:1].to_excel(book, sheet_name="old", index=False)
        frame.to_excel(book, sheet_name="new", index=False)
    assert events(ec.read_cases(tmp_path / "cases.xlsx", sheet="new")) == EVENTS
    assert events(ec.read_cases(frame)) == EVENTS


def test_columns_can_be_named_and_shifted(file):
    path = file("n,x,rash,died\n7,1,5,\n8,1,6,8\n", "cases.csv")
    found = ec.read_cases(path, id="n", onset="rash-1", recovery="rash+4,died+1")
    assert sorted(found.itertuples(index=False)) == [
        ("7", 4, "onset"),
        ("7", 9, "recovery"),
        ("8", 5, "onset"),
        ("8", 9, "recovery"),
    ]
    tests = ec.read_cases(path, id=1, time="rash", result="positive", recovery="none")
    assert tests["event"].tolist() == ["positive"] * 2


def test_an_outcome_has_its_own_date(file):
    text = (
        "id,date_of_onset,date_of_outcome,outcome\na,2024-03-02,2024-03-09,Death\nb,2024-03-03,,\n"
    )
    assert ("a", "03-09", "recovery") in events(ec.read_cases(file(text, "cases.csv")))


def test_whatever_is_left_out_is_named(file):
    text = "id,onset,day,result\na,asymptomatic,3,pos\nb,,,pos\nc,,4,pending\nd,,5,\na,,3,pos\n"
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = ec.read_cases(file(text, "cases.csv"))
    said = " ".join(str(each.message) for each in caught)
    assert found.to_numpy().tolist() == [["a", 3, "positive"]]
    for part in "without a date, of 'b'", "no clear result, of 'c'", "without a result, of 'd'":
        assert part in said
    assert "came twice, of 'a'" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,date\na,2024-03-01\n", "--case-onset date .* --case-result positive"),
        ("id,date,result\na,03/04/2024,pos\n", "--case-day-first"),
        ("id,date,result\na,2024-03-01,pos\nb,2024-02-30,pos\n", "line 3 has '2024-02-30'"),
        ("id,date,result\na,2024-03-01,pos\nb,2024-03-01,blue\n", "line 3 has 'blue'"),
        ("id,date,result\n,2024-03-01,pos\nb,2024-03-01,pos\n", "no id on line 2"),
        ("id,onset,result\na,2024-03-01,pos\n", "date of the results"),
        ("id,onset,test_day,result\na,2024-03-01,4,pos\n", "holds dates"),
        ("id,date,result\n", "no cases"),
        ("id,onset\na,2024-03-04\nb,03/05/2024\n", "--case-day-first"),
        ("id,date,flu_result,covid_result\na,2024-03-04,pos,neg\n", "--case-result flu_result"),
        ("id,age_at_onset,days_since_onset\na,34,2\n", "plainly an onset"),
    ],
)
def test_refusals(file, text, message):
    with pytest.raises(ec.InputError, match=message):
        ec.read_cases(file(text, "cases.csv"))


def test_hagelloch_from_either_file(data):
    ours = ec.read_cases(data / "outbreaks" / "hagelloch.csv", onset="PRO")
    theirs = ec.read_cases(data / "outbreaks" / "measles_hagelloch_1861.RData")
    assert ours["event"].value_counts().to_dict() == {"onset": 188, "recovery": 12}
    assert events(ours) == events(theirs)


def test_lengths_of_time_in_a_frame_stay_lengths():
    frame = pd.DataFrame({"id": [0, 5], "onset": pd.to_timedelta([3, 0.5], unit="D")})
    cases = ec.read_cases(frame, onset="onset+1")
    assert cases["time"].tolist() == [pd.Timedelta(hours=36), pd.Timedelta(days=4)]


def test_a_list_with_dates_in_both_orders_is_refused(file):
    with pytest.raises(ec.InputError, match="line 3 has '04/25/2024'"):
        ec.read_cases(file("id,onset\na,24/04/2024\nb,04/25/2024\n", "cases.csv"))


def test_a_round_of_dashes_is_a_round_of_negative_tests(file):
    cases = ec.read_cases(file("id,2024-03-05,2024-03-12\nA,-,+\nB,-,-\nC,-,-\n", "cases.csv"))
    assert cases["event"].tolist() == ["negative"] * 3 + ["positive", "negative", "negative"]
    with pytest.raises(ec.InputError, match="--case-result negative"):
        ec.read_cases(file("id,date,result\nA,2024-03-05,-\nB,2024-03-06,-\n", "cases.csv"))


@pytest.mark.parametrize("remark", ["Not a case", "IgG serology"])
def test_a_remark_that_undoes_a_row_gets_a_warning(file, remark):
    path = file(f"id,onset,kind\nA,2024-03-05,probable\nB,2024-03-06,{remark}\n", "cases.csv")
    with pytest.warns(ec.AccuracyWarning, match=f"'kind' says '{remark}' for 'B',"):
        ec.read_cases(path)


def test_a_file_of_ids_with_a_column_of_noes_gets_a_warning(file, karate):
    path = file("id,vaccinated\n1,yes\n2,no\n3,no\n", "people.csv")
    with pytest.warns(ec.AccuracyWarning, match="'vaccinated' says no for 2"):
        assert read_ids(path, karate.ids) == ["1", "2", "3"]


@pytest.mark.filterwarnings("ignore::epicavity.AccuracyWarning")
@pytest.mark.parametrize("absent", ["", "NA", "n/a", "void"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,2024-03-01,2024-03-04", "{},{},{}"),
        ("id,test1 date,test1 result,test2 date,test2 result", "{},2024-03-01,{},2024-03-04,{}"),
    ],
)
def test_a_round_of_dashes_counts_whoever_missed_it(file, header, row, absent):
    rows = [row.format(*cells) for cells in (("a", "-", "+"), ("b", absent, "-"), ("c", "-", "-"))]
    found = ec.read_cases(file("\n".join([header, *rows])))
    assert {(x.id, x.time.day, x.event) for x in found.itertuples()} == {
        ("a", 1, "negative"),
        ("c", 1, "negative"),
        ("a", 4, "positive"),
        ("b", 4, "negative"),
        ("c", 4, "negative"),
    }


@pytest.mark.parametrize("more", ["result", "test_date,result"])
def test_dashes_without_a_date_are_no_tests(file, more):
    dashes = ",-" * len(more.split(","))
    text = f"id,onset,{more}\na,2024-03-01{dashes}\nb,2024-03-02{dashes}\n"
    assert ec.read_cases(file(text))["event"].tolist() == ["onset", "onset"]
