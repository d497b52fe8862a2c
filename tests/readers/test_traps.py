"""Files that are easily misread. In their text | ends a line, and 3-01 is 2024-03-01."""

import re
import shlex
import warnings

import pytest

import epicavity as ec
from epicavity.network.network import reading_of


@pytest.fixture
def attempt(file, guessing_fails):
    """The events, or each pair with its days together; and all errors and warnings.

    The flags of the reading must give it again while guessing fails.
    """

    def once(path, cases, options):
        if cases:
            found = ec.read_cases(path, **options)
            times = found["time"].astype(str).fillna("NaT").str.removeprefix("2024-0")
            kinds = found["event"].replace({"positive": "pos", "negative": "neg"})
            events = found["id"] + " " + times + " " + kinds
            return ", ".join(sorted(events)), found.attrs["reading"]["flags"]
        net = ec.read_network(path, **options)
        days = net.edges["duration"] / 86_400 if "duration" in net.edges else [1] * net.n_edges
        pairs = zip(net.edges["source"], net.edges["target"], days, strict=True)
        text = ", ".join(f"{a}-{b} {x:.2g}" for a, b, x in pairs)
        return f"{net.n_nodes}: {text}", reading_of(net)["flags"]

    def call(text, options, cases):
        path = file(re.sub(r"(?<![\d-])(\d-\d\d)\b", r"2024-0\1", text).replace("|", "\n"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found, flags = once(path, cases, options)
            except ec.InputError as error:
                return None, str(error)
            said = " ".join(str(each.message) for each in caught)
            with guessing_fails():
                layout = {"separator": ","} if cases else {"separator": ",", "header": True}
                assert once(path, cases, options | flags | layout)[0] == found
            # Unchanged, the file leaves a guess nothing to add.
            once(path, cases, options | flags | layout)
            assert not any("flags alone" in str(each.message) for each in caught)
        return found, said

    return call


TRANSFERS = "patient,from_ward,to_ward,date|"
STAYS = "patient,ward,admitted,discharged|"
TESTS = "a 3-01 pos, b 3-02 neg"
#: Text, options, and the reading, which comes with no warning.
NETWORKS = {
    "a filter on transfers": (
        TRANSFERS + "a,,X,3-01|b,,X,3-02|a,X,Home,3-04|b,X,Y,3-05|c,,X,3-10|d,,Y,3-20",
        {"place": "to_ward", "where": "to_ward==X"},
        "3: a-b 2",
    ),
    "a filter on open stays": (
        STAYS + "a,X,3-01,|b,X,3-02,|c,Y,3-20,3-25",
        {"place": "ward", "where": "ward==X"},
        "2: a-b 23",
    ),
    "a stay's own id": (
        "encounter_id,pat_no,unit,start,end|E1,a,X,3-01,3-04|E2,b,X,3-02,3-05|E3,a,Y,3-06,3-08",
        {"place": "unit"},
        "2: a-b 2",
    ),
    "nights": ("guest,room,arrival,nights|a,X,3-01,5|b,X,3-02,3", {"place": "room"}, "2: a-b 3"),
    "a length beside its dates": (
        "patient,ward,admitted,discharged,los|a,X,3-01,3-04,3|b,X,3-02,3-05,3",
        {"place": "ward"},
        "2: a-b 2",
    ),
    "admissions and discharges as rows": (
        "patient,event,ward,date|a,admit,X,3-01|b,admit,X,3-02|a,discharge,X,3-04|c,admit,X,3-06|"
        "b,discharge,X,3-05|c,discharge,X,3-09",
        {"place": "ward"},
        "3: a-b 2",
    ),
    "two transfers on one day": (
        TRANSFERS + "a,ED,X,3-01|a,,ED,3-01|b,,X,3-02|c,,ED,3-03|b,X,Home,3-06",
        {"place": "to_ward"},
        "3: a-b 4",
    ),
    "a nursing home is outside": (
        TRANSFERS + "a,,X,3-01|b,,Y,3-01|a,X,Nursing home,3-03|b,Y,Nursing home,3-04|c,,X,3-09",
        {"place": "to_ward"},
        "3: ",
    ),
    "absence is no place": (
        "staff,3-01,3-02|a,Day off,S/L|b,Day off,S/L|c,WFH,X|d,WFH,X",
        {},
        "4: c-d 1",
    ),
    "never there": ("pupil,class,3-01,3-02|a,X,1,0|b,X,1,1|c,X,0,0", {}, "3: a-b 1"),
    "days, and no ids": ("class,3-01,3-02|X,1,1|X,1,1|X,0,0", {}, "3: 1-2 2"),
    "hours under days": ("staff,3-01,3-02|a,8,0|b,7.5,8|c,0,0", {}, "3: a-b 1"),
    "an end in 2099": (STAYS + "a,X,3-01,3-04|b,X,3-02,2099-12-31", {"place": "ward"}, "2: a-b 2"),
    "an end without a clock": (
        STAYS + "a,X,3-02 09:00,3-02|b,X,3-02 12:00,3-04",
        {"place": "ward"},
        "2: a-b 0.5",
    ),
    "month with day": (
        STAYS + "a,X,2/27,3/2|b,X,2/28,3/14",
        {"place": "ward", "year": 2024},
        "2: a-b 3",
    ),
    "month with day as headings": ("name,3/13,3/14|a,x,x|b,,x", {"year": 2024}, "2: a-b 1"),
    "a class is no date": ("name,class|a,3/14|b,3/14|c,4/15", {"place": "class"}, "3: a-b 1"),
}
LISTS = {
    "signs among words": (
        "id,date,result|a,3-01,+|b,3-02,-|c,3-03,pos",
        {},
        f"{TESTS}, c 3-03 pos",
    ),
    "signs under dates": ("id,3-01,3-02|a,+,|b,,-|c,,neg", {}, f"{TESTS}, c 3-02 neg"),
    "Unicode forms": (
        "id,date,result|é,3-01,pos|e\u0301,3-02,neg",
        {},
        "é 3-01 pos, é 3-02 neg",
    ),
    "both words in a heading": ("id,date,result (pos/neg)|a,3-01,1|b,3-02,0", {}, TESTS),
    "another kind of test": ("id,date,non_pcr_result|a,3-01,yes|b,3-02,no", {}, TESTS),
    "vaccinated or not": (
        "id,onset,vaccinated or not|a,,yes|b,3-02,no",
        {},
        "a NaT vaccinated, b 3-02 onset",
    ),
    "numbers after a date": ("onset,no|3-01,7|3-02,4", {}, "4 3-02 onset, 7 3-01 onset"),
    "a negated result": ("id,date,pcr_negative|a,3-01,no|b,3-02,yes", {}, TESTS),
    "negated vaccination": (
        "id,onset,not_vaccinated|a,3-01,yes|b,,no",
        {},
        "a 3-01 onset, b NaT vaccinated",
    ),
    "vaccination with and without dates": (
        "id,vaccinated,vaccination_date|a,yes,3-01|b,yes,|c,no,",
        {"where": "id!=c"},
        "a 3-01 vaccinated, b NaT vaccinated",
    ),
    "a culture": ("id,date,culture|a,3-01,Isolated|b,3-02,Not isolated", {}, TESTS),
    "Ct beside a result": (
        "id,date,result,ct|a,3-01,pos,22|b,3-02,neg,|c,3-03,pos,38",
        {"ct_cutoff": 35},
        f"{TESTS}, c 3-03 neg",
    ),
    "two genes and a control": (
        "id,date,Ct N,Ct ORF,Ct RNase P|a,3-01,33,Undetermined,27|b,3-02,45,45,26",
        {"ct_cutoff": 35},
        TESTS,
    ),
    "a date to fall back on": (
        "id,taken,reported,result|a,3-01,3-09,pos|b,,3-02,neg",
        {"time": "taken,reported"},
        TESTS,
    ),
    "a date of confirmation": ("id,confirmation_date,lab_result|a,3-01,pos|b,3-02,neg", {}, TESTS),
    "one genogroup": (
        "id,date,pathogen,result|a,3-01,Norovirus GI,pos|b,3-01,Norovirus GII,pos",
        {"pathogen": "Norovirus GI"},
        "a 3-01 pos",
    ),
    "Excel's empty date": ("id,onset,death_date|a,3-01,00/01/1900", {}, "a 3-01 onset"),
    "packed weeks": ("id,onset_week|a,202352|b,202401", {}, "a 2023-12-25 onset, b 1-01 onset"),
    "MMWR weeks": ("id,onset_mmwr_year,onset_mmwr_week|a,2025,53", {}, "a 2025-12-28 onset"),
    "day with month": (
        "id,onset|a,31/12|b,2/1",
        {"year": 2023},
        "a 2023-12-31 onset, b 1-02 onset",
    ),
    "R's table": (
        "onset,sex,Freq|3-01,F,1|3-01,M,1",
        {"population": 9},
        "unnamed-1 3-01 onset, unnamed-2 3-01 onset",
    ),
    "a running total": (
        "date,cumulative_cases|3-01,1|3-02,1|3-03,2",
        {"population": 9, "count": 2},
        "unnamed-1 3-01 onset, unnamed-2 3-03 onset",
    ),
}


@pytest.mark.parametrize("name", [*NETWORKS, *LISTS])
def test_it_is_read(attempt, name):
    text, options, wanted = (NETWORKS | LISTS)[name]
    assert attempt(text, options, name in LISTS) == (wanted, "")


RISING = "date,cases|" + "|".join(f"3-0{day},{day // 4}" for day in range(3, 9))
#: Text, options, the first advice, and the reading that it gives.
ADVISED_NETWORKS = {
    "numbers within houses": (
        "hh,person_no|1,1|1,2|2,1|2,2",
        {"place": "hh"},
        "--source hh+person_no",
        "4: 1+1-1+2 1, 2+1-2+2 1",
    ),
    "first names": (
        "surname,first_name,house|L,a,1|L,b,1|W,a,2",
        {"place": "house"},
        "--source surname+first_name",
        "3: L+a-L+b 1",
    ),
    "a serial number": (
        "id,mrn,ward|1,a,X|2,b,X|3,a,Y",
        {"place": "ward"},
        "--source mrn",
        "2: a-b 1",
    ),
    "a length of stay": (
        "patient,ward,admitted,los|a,X,3-01,5|b,X,3-02,3",
        {"place": "ward"},
        "--duration-unit d",
        "2: a-b 3",
    ),
    "farms": (
        "animal,source,destination|a,X,Y|b,Z,Y",
        {},
        "--source animal --place destination",
        "2: a-b 1",
    ),
}
ADVISED_LISTS = {
    "a longer name for vaccination": (
        "id,onset,vaccinated_at_school|a,,yes|b,3-02,no",
        {},
        "--case-vaccinated vaccinated_at_school",
        "a NaT vaccinated, b 3-02 onset",
    ),
    "names under serial numbers": (
        "id,name,date,result|1,a,3-01,pos|2,a,3-02,neg",
        {},
        "--case-id name",
        "a 3-01 pos, a 3-02 neg",
    ),
    "members": (
        "household,member,onset|H,1,3-01|K,1,3-02",
        {},
        "--case-id household+member",
        "H+1 3-01 onset, K+1 3-02 onset",
    ),
    "dashes beside positives": (
        "id,date,result|a,3-01,pos|b,3-02,-",
        {},
        "--case-read-as result=signs",
        TESTS,
    ),
    "codes": ("id,date,result|a,3-01,2|b,3-02,0", {}, "--case-read-as result=positive:2", TESTS),
    "a doubtful result": (
        "id,date,result|a,3-01,pos?|b,3-02,neg",
        {},
        "--case-read-as 'result=positive:pos?'",
        TESTS,
    ),
    "a marker": ("id,date,sgtf|a,3-01,pos|b,3-02,neg", {}, "--case-result sgtf", TESTS),
    "unknown pathogens": (
        "id,date,test,result|a,3-01,CPE,pos|a,3-01,VRE,neg",
        {},
        "--case-where test==CPE",
        "a 3-01 pos",
    ),
    "not cases": (
        "id,onset,kind|a,3-01,probable|b,3-02,discarded|c,3-03,excluded",
        {},
        "--case-where 'kind!=discarded' --case-where 'kind!=excluded'",
        "a 3-01 onset",
    ),
    "London's midnights": (
        "id,onset|a,2024-03-30T00:00:00Z|b,2024-03-31T23:00:00Z",
        {},
        "--case-time-zone Europe/London",
        "a 3-30 onset, b 4-01 onset",
    ),
    "midnights in milliseconds": (
        "id,onset|a,1711753200000",
        {},
        "--case-time-zone Europe/Berlin",
        "a 3-30 onset",
    ),
    "midnights without a zone": (
        "id,onset|a,3-29 23:00:00",
        {},
        "--case-time-format utc --case-time-zone Europe/Berlin",
        "a 3-30 onset",
    ),
    "a mended workbook": (
        "id,onset|a,3-28|b,4-02",
        {"time_format": "swapped"},
        "--case-time-format dates",
        "a 3-28 onset, b 4-02 onset",
    ),
    "counts that never fall": (
        RISING,
        {"population": 9},
        "--case-read-as cases=cumulative",
        "unnamed-1 3-04 onset, unnamed-2 3-08 onset",
    ),
    "a total among regions": (
        "date,region,cases|3-01,N,1|3-01,All,1",
        {"population": 9},
        "--case-where 'region!=All'",
        "unnamed-1 3-01 onset",
    ),
    "counts are no ids": (
        "date,in_bed|3-01,2|3-02,0|3-03,0",
        {"population": 9, "onset": "date"},
        "--case-count in_bed",
        "unnamed-1 3-01 onset, unnamed-2 3-01 onset",
    ),
}


@pytest.mark.parametrize("name", [*ADVISED_NETWORKS, *ADVISED_LISTS])
def test_its_advice_gives_the_right_reading(attempt, name):
    text, options, advice, wanted = (ADVISED_NETWORKS | ADVISED_LISTS)[name]
    assert f"Give {advice} " in attempt(text, options, name in ADVISED_LISTS)[1]
    words, options = shlex.split(advice), dict(options)
    for flag, value in zip(words[::2], words[1::2], strict=True):
        option = flag[2:].removeprefix("case-").replace("-", "_")
        options[option] = [*options.get(option, ()), value] if option == "where" else value
    assert attempt(text, options, name in ADVISED_LISTS) == (wanted, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("patient,ward,in,out,died|a,X,3-01,,3-03|b,X,3-13,3-15,", "after death for 'a'"),
        (STAYS + "a,X,3-01,|a,Y,3-04,3-09|b,X,3-05,3-08", "'a' can be in two places"),
    ],
)
def test_stays_that_cannot_be_are_named(attempt, text, words):
    assert words in attempt(text, {"place": "ward"}, False)[1]


@pytest.mark.parametrize(
    ("text", "wanted", "words"),
    [
        ("id,onset,vaccine_refused|a,3-01,yes", "a 3-01 onset", "'vaccine_refused' is not used"),
        ("id,onset,vaccine_side_effects|a,3-01,yes", "a 3-01 onset", "side_effects' is not used"),
        ("id,onset,expected_recovery|a,3-01,3-09", "a 3-01 onset", "'expected_recovery' are not"),
        ("id,onset,days_isolated|a,3-01,5", "a 3-01 onset", "'days_isolated' is not used"),
        ("id,date,symptoms,result|a,3-01,yes,pos", "a 3-01 pos", "'symptoms' says yes or no"),
        ("id,date_confirmed,confirmed|a,3-01,yes|b,3-02,no", "a 3-01 pos, b 3-02 pos", "for 'b'"),
        ("id,onset|a,240301|b,240302", None, "look like dates"),
        ("id,onset_week|a,52|b,1", None, "over New Year"),
    ],
)
def test_doubtful_evidence_is_named(attempt, text, wanted, words):
    found, said = attempt(text, {}, True)
    assert found == wanted
    assert words in said


def test_ends_that_may_be_ids_or_positions_are_named(file):
    links = '[{"source": 1, "target": 2}, {"source": 0, "target": 1}]'
    with pytest.warns(ec.AccuracyWarning, match="taken for positions"):
        ec.read_network(
            file(f'{{"nodes": [{{"id": 1}}, {{"id": 2}}, {{"id": 3}}], "links": {links}}}')
        )
