"""Every flag of every command changes the output, or is refused."""

import contextlib
import functools
import io
import re
from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from interface import surface

from epicavity.cli import app, main

SEIR = "--transmission 0.2 --presymptomatic 0.1 --incubation 2 --infectious-period 3"
SIS = "--disease sis --transmission 0.2 --infectious-period 3"
#: Each way in which a command can be used.
MODES = [
    "info",
    f"report {SEIR} --effort 0.002",
    "threshold --runs 20",
    f"threshold {SEIR} --runs 20",
    f"forecast {SEIR} --runs 20",
    f"forecast {SEIR} --runs 20 --steps 8",
    f"forecast {SIS} --runs 0",
    f"simulate {SEIR} --runs 20",
    f"risk {SEIR} --runs 20",
    f"risk {SEIR} --transmissions 0.2,0.4",
    f"immunize {SEIR} --initial 0.1 --budget 4 --method degree --runs 20",
    f"immunize {SEIR} --initial 0.1 --budget 9 --method annealing --effort 0.0001 --runs 20",
    f"immunize {SEIR} --initial 0.1 --budgets 2,4 --method greedy --runs 20",
    f"tracing {SEIR} --strategy degree",
    f"tracing {SEIR} --adoption 0.5 --runs 20",
    f"tracing {SEIR} --cutoff 4 --runs 20",
    "tracing --coverage 0.4 --strategy degree",
    "tracing --adoption 0.5 --transmissibilities 0.3,0.6 --runs 20",
    "tracing --adoption 0.5 --transmitting links.csv",
    "contacts --fraction 0.3 --strategy degree --remaining left.graphml",
    f"contacts {SEIR} --fraction 0.3 --strategy weight --runs 20",
    f"tracing {SEIR} --coverage 0.4 --strategy degree --index-cases 1 --runs 20",
    f"measures {SEIR} --runs 20",
    f"measures {SEIR} --runs 20 --cases cases.csv --steps 9 --effort 0.001",
    f"infer {SEIR} --cases cases.csv --effort 0.001",
    f"fit {SEIR} --cases cases.csv --effort 0.001",
    f"sweep {SEIR} --analysis simulate --over index_cases=1,2 --runs 20",
    "sweep --disease covid19 --analysis threshold --over r0=1.5,2",
]
TIMELESS = "--rate 0.3 --period 2"
#: A flag's value, and after the bar the flags that it needs, which replace any of their group.
VALUES = {
    "--min-duration": "50",
    "--largest-component": "",
    "--nodes": "people.csv",
    "--node-id": "alias | --nodes people.csv",
    "--weight": "strength",
    "--weight-unit": "5 | --weight strength",
    "--directed": "",
    "--time-step": "2 | days.csv --time-step 1 --repeat 6",
    "--origin": "-1 | days.csv --time-step 2 --repeat 6",
    "--repeat": "8 | days.csv --time-step 1 --repeat 6",
    "--start": "2 | days.csv --time-step 1 --repeat 6",
    "--source": "other | --source from --target to",
    "--target": "other | --source from --target to",
    "--time": "none | log.csv --min-duration 50",
    "--row-duration": "30 | log.csv --min-duration 50",
    "--end-time": "duration | --time strength --time-unit min --min-duration 50",
    "--place": "other | --source from",
    "--layer": "strength",
    "--everyone": "",
    "--population": "50",
    "--frequency-dependent": "everyone | --everyone",
    "--where": "strength>1",
    "--missing": "p0",
    "--time-unit": "min | log.csv --min-duration 50",
    "--duration-unit": "min | --min-duration 50",
    "--day-first": "| dated.csv --min-duration 100000",
    "--no-day-first": "| dated.csv --min-duration 100000",
    "--duration": "strength | --min-duration 3",
    "--time-format": "year-first | dated.csv --day-first --min-duration 100000",
    "--time-zone": "Asia/Tokyo | zoned.csv --time-step 1d",
    "--year": "2024",
    "--list-separator": "1",
    "--ignore": "nothing",
    "--read-as": "strength=text | --min-duration 50",
    "--guess": None,  # the default
    "--no-guess": "",
    "--format": "pajek",
    "--header": "| headless.csv",
    "--no-header": "",
    "--separator": ";",
    "--decimal": ", | thousands.csv --weight strength --weight-unit 1000 --decimal .",
    "--sheet": "second | book.xlsx --sheet first",
    "--encoding": "utf-16",
    "--disease": "covid19 | --disease sir --transmission 0.3 --infectious-period 2",
    "--r0": "1.7 | --disease covid19 --r0 2",
    "--secondary-cases": "1.7 | --disease covid19 --secondary-cases 2",
    "--doubling-time": "5d | --disease covid19 --doubling-time 9",
    "--transmission": "0.35",
    "--transmissibility": "0.6 | --transmissibility 0.4",
    "--infectious-period": "6",
    "--incubation": "7",
    "--presymptomatic": "0.3",
    "--latent": f"4 | {SEIR} --latent 1",
    "--stage": "ill:0.3:5 | --stage ill:0.3:2",
    "--rate": f"0.6 | {TIMELESS}",
    "--period": f"4 | {TIMELESS}",
    "--period-law": f"exponential | {TIMELESS}",
    "--period-shape": f"3 | {TIMELESS} --period-law gamma --period-shape 1",
    "--spontaneous": f"0.05 | {SIS}",
    "--susceptibility": "0.6",
    "--layers": "2=0.2 | --layer strength --source from --target to",
    "--cases": "other.csv",
    "--now": "7",
    "--sensitivity": "0.7",
    "--specificity": "0.8",
    "--reporting": "0.6",
    "--case-id": "by",
    "--case-time": "seen",
    "--case-result": "positive",
    "--case-onset": "seen",
    "--case-recovery": "seen+3",
    "--case-day-first": "| --cases days_first.csv",
    "--no-case-day-first": "| --cases days_first.csv",
    "--case-positive": "seen",
    "--case-negative": "seen",
    "--case-isolated": "seen | --cases cases.csv",
    "--case-released": "seen+1 | --case-isolated seen",
    "--case-vaccinated": "seen | --cases cases.csv",
    "--case-serology": "result",
    "--case-serology-time": "seen | --cases cases.csv --case-serology result",
    "--case-pathogen": "measles",
    "--case-ct-cutoff": "30",
    "--case-count": "seen",
    "--case-where": "seen>4",
    "--case-missing": "3",
    "--case-ignore": "nothing",
    "--case-read-as": "onset=dates",
    "--case-guess": None,  # the default
    "--no-case-guess": "",
    "--case-time-format": "dates",
    "--case-time-zone": "nowhere",
    "--case-year": "2024",
    "--case-separator": ";",
    "--case-decimal": "x",
    "--config": "flags.toml",
    "--save-config": "saved.toml",
    "--case-sheet": "second",
    "--case-encoding": "utf-16",
    "--unknown": "incubation",
    "--priors": "transmission=0.1:0.2 | --unknown transmission",
    "--check": "",
    "--save": "saved.fit",
    "--future": "same | stays.csv --time-step 1 --steps 9",
    "--asymptomatic": "0.5",
    "--options": "options.toml",
    "--measures": "options.toml",
    "--large": "30",
    "--by": "team | --nodes people.csv",
    "--tree": "",
    "--initial": "p1,p2",
    "--index-cases": "3",
    "--immune": "p0,p5",
    "--exclude": "p0,p33,p32,p1,p2",
    "--output": None,
    "--json": "",
    "--plot": "plot.svg",
    "--seed": "2",
    # These two must leave the answer alone, so they only have to be looked at.
    "--threads": "0",
    "--scheduler": "nonsense://",
    "--runs": "37",
    "--steps": "3",
    "--schedule": "1:0.1",
    "--table": {
        "threshold": "boundary",
        "forecast": "nodes",
        "simulate": "sizes",
        "risk": "starts",
        "infer": "links",
        "fit": "curve",
        "measures": "sizes",
    },
    "--method": {"forecast": "mean-field", "immunize": "random", "infer": "message-passing"},
    "--curve": None,  # the default
    "--no-curve": "",
    "--band": "0.5",
    "--bounds": "",
    "--transmissions": "0.3,0.5",
    "--major": "0.7",
    "--budget": "3",
    "--budgets": "1,3",
    "--cost": "2",
    "--loss": "price | --nodes people.csv",
    "--bins": "12",
    "--effort": defaultdict(lambda: "0.004", infer="0.3", fit="0.3", measures="0.3"),
    "--adoption": "0.8",
    "--cutoff": "2",
    "--at-cutoff": "0.5",
    "--baseline": "0.3",
    "--coverage": "0.6",
    "--strategy": "random",
    "--efficacy": "0.6",
    "--transmitting": "contacts.csv",
    "--transmissibilities": "0.2,0.9",
    "--histogram": "",
    "--fraction": "0.5",
    "--bias": "0",
    "--remaining": "left.csv",
    "--group": "price | --nodes people.csv",
    "--title": "Ward",
    "--analysis": "simulate-risk",
    "--over": "immune=p1,p2",
    "--set": "immune=p0,p33",
}
#: Flags that are honoured, but that the mathematics of a mode does not depend on.
IMMATERIAL = {
    # A stage that does not transmit delays an outbreak, and changes nothing else.
    "--latent": r"forecast(?!.*--steps)|risk|immunize|tracing|contacts",
    # The grid sets the level of transmission, and the command says so.
    # Or it is the unknown.
    "--r0": "--transmissions|^fit",
    "--secondary-cases": "--transmissions|^fit",
    "--doubling-time": "--transmissions|^fit",
    "--rate": "--transmissions",
    "--transmissibility": "--transmissions|^fit",
    # Greedy needs no batches on so small a network.
    "--effort": "greedy",
    # Choosing by degree draws only to break ties in the JSON's `users`.
    "--seed": "tracing.*--strategy degree",
    # People without contacts do not move a threshold.
    "--nodes": "--analysis threshold",
}
FLAGS = list(VALUES)
DISEASE = FLAGS[FLAGS.index("--disease") : FLAGS.index("--spontaneous") + 1]
#: These only say how to read a file. Commands hand them on as one, as --directed shows for each.
LAYOUT = [*FLAGS[FLAGS.index("--source") : FLAGS.index("--disease")], "--origin", "--repeat"]
LAYOUT += ["--min-duration", "--largest-component", "--node-id", "--weight-unit"]
LAYOUT += [flag for flag in FLAGS if "case-" in flag]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """The status of a command, and all that it printed and wrote."""
    folder, random = tmp_path_factory.mktemp("flags"), np.random.default_rng(1)
    pairs = [*nx.karate_club_graph().edges, (40, 41)]
    pairs = [pair if random.random() < 0.5 else pair[::-1] for pair in pairs]
    rows = pd.DataFrame([(f"p{a}", f"p{b}") for a, b in pairs], columns=["from", "to"])
    rows["other"] = random.permutation(rows["to"])
    rows["duration"], rows["strength"] = random.integers(1, [200, 4], (len(rows), 2)).T
    rows.to_csv(folder / "contacts.csv", index=False)
    rows.iloc[:60, :2].to_csv(folder / "links.csv", index=False)
    rows.iloc[20:, :2].to_csv(folder / "headless.csv", index=False, header=False)
    thousands = rows.assign(strength=[f"{x}.100" for x in rows["strength"]])
    thousands.to_csv(folder / "thousands.csv", index=False, sep=";")
    log = rows.iloc[np.repeat(range(len(rows)), rows["strength"] + 1), :2]
    log.assign(time=20 * np.arange(len(log))).to_csv(folder / "log.csv", index=False)
    log.assign(day=random.integers(4, size=len(log))).to_csv(folder / "days.csv", index=False)
    ends = [f"0{1 + x}/04/2024" for x in rows["strength"]]
    rows.iloc[:, :2].assign(start="01/04/2024", end=ends).to_csv(folder / "dated.csv", index=False)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        rows.to_excel(book, sheet_name="first", index=False)
        rows[:-12].to_excel(book, sheet_name="second", index=False)
    ids = [f"p{number}" for number in range(45)]
    people = {"id": ids, "alias": [*ids[:40], "x", "y", "z", *ids[43:]], "team": np.arange(45) % 2}
    pd.DataFrame(people | {"price": np.arange(45) % 3 + 1}).to_csv(
        folder / "people.csv", index=False
    )
    cases = "id,onset,test_day,result,seen,by\np1,3,5,neg,4,p3\np2,,6,pos,5,p8\n"
    (folder / "cases.csv").write_text(cases)
    (folder / "other.csv").write_text(cases.replace("p2", "p9"))
    (folder / "days_first.csv").write_text("id,onset\np1,01/02/2024\np2,02/02/2024\n")
    (folder / "flags.toml").write_text("directed = true\n")
    zoned = [f"2024-04-0{x}T{x * 7:02}:10Z" for x in rows["strength"]]
    rows.iloc[:, :2].assign(time=zoned).to_csv(folder / "zoned.csv", index=False)
    stays = {"id": ids, "ward": "A", "admitted": np.arange(45) // 20}
    stays["discharged"] = [None] * 30 + [3, 4, 5] * 5
    pd.DataFrame(stays).to_csv(folder / "stays.csv", index=False)
    (folder / "options.toml").write_text("[isolate]\nisolation = {}\n")
    inputs = set(folder.iterdir())

    @functools.cache
    def run(*tokens):
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            status = main(tokens)
        written = {}
        for path in set(folder.iterdir()) - inputs:
            # The page repeats the command, which shows no effect.
            written[path.name] = re.sub(rb"<pre>.*</pre>", b"", path.read_bytes())
            path.unlink()
        return status, out.getvalue(), written, err.getvalue()

    return run


def flags_of(command):
    return [flag for flag in surface.flags_of(command) if flag != "-o"]


def parsed(line):
    return dict(re.findall(r"(--[\w-]+)(?: (?!--)(\S+))?", line))


def tokens(command, file, flags):
    return command, file, *(word for pair in flags.items() for word in pair if word)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_reports", "brief_chains")
@pytest.mark.parametrize("mode", MODES, ids=[f"{n}-{x.split()[0]}" for n, x in enumerate(MODES)])
def test_no_flag_is_ignored(outcome, mode):
    command = mode.split()[0]
    output = {"--output": "out.html" if command == "report" else "out.csv"}
    base = parsed(mode) | output | ({} if command == "info" else {"--seed": "1"})
    assert outcome(*tokens(command, "contacts.csv", base))[0] == 0
    ignored, honoured = [], []
    for flag in flags_of(command):
        value = VALUES[flag]
        if value is None or re.search(IMMATERIAL.get(flag, "^$"), mode):
            continue
        if flag in LAYOUT and command != ("infer" if "case-" in flag else "info"):
            continue
        # The disease is handed on as one too, so the first mode that has one shows each flag.
        first = next((x for x in MODES if x.startswith(f"{command} {SEIR}")), mode)
        if (
            flag in DISEASE[2:]
            and flag != "--transmission"
            and (mode != first or command == "report")
        ):
            continue
        value, _, context = (value[command] if isinstance(value, dict) else value).partition("|")
        before = dict(base)
        if flag in DISEASE and context and any(each in base for each in DISEASE):
            before = {name: text for name, text in base.items() if name not in DISEASE}
        before |= parsed(context)
        file = re.match(r" (\w+\.\w+)|", context)[1] or "contacts.csv"
        old = outcome(*tokens(command, file, before))
        new = outcome(*tokens(command, file, before | {flag: value.strip()}))
        assert new[0] in (0, 2), flag
        if new[0] == 0 and new[:3] != old[:3]:
            honoured.append(flag)
        elif new[0] == 0 and f"{flag} has no effect" not in new[3]:
            ignored.append(flag)
    assert ignored == []
    assert {"--json", "--directed"} <= set(honoured)


def test_the_table_has_no_flag_that_is_gone():
    commands = {mode.split()[0] for mode in MODES}
    assert commands == {name for name in app if not name.startswith("-")}
    assert set(VALUES) == {flag for command in commands for flag in flags_of(command)}
