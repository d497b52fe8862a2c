import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from plain import coin

import epicavity as ec
from epicavity.cli import main

CLUB, FLU = "example:karate", "--transmission 0.1 --infectious-period 4"
COMMANDS = {
    "threshold": "--disease covid19 --r0 2 --runs 50",
    "forecast": f"{FLU} --initial 0,33 --steps 20 --schedule 5:0.5",
    "simulate": "--rate 0.2 --period 3 --period-law weibull --period-shape 2 --runs 50",
    "risk": f"{FLU} --runs 50",
    "immunize": "--transmissibility 0.4 --initial 0.1 --budget 3 --effort 0.05",
    "tracing": "--transmissibility 0.5 --coverage 0.3 --effort 0.1",
    "contacts": "--fraction 0.2",
}


@pytest.fixture
def run(capsys):
    def call(line, *paths, status=0):
        assert main([*line.split(), *map(str, paths)]) == status
        return capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_gives_a_summary_json_a_table_and_a_plot(run, tmp_path, command):
    line = f"{command} {CLUB} {COMMANDS[command]} --seed 1"
    said = run(f"{line} -o", tmp_path / "table.csv", "--plot", tmp_path / "plot.png")
    assert "34 nodes and 78 edges" in said.err
    assert ("eigenvalue from 5.293" if command == "contacts" else "standard error") in said.out
    assert len(pd.read_csv(tmp_path / "table.csv")) > 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    first, again = (strict(run(f"{line} --json").out) for _ in range(2))
    assert first == again
    assert first["network"] == {"nodes": 34, "edges": 78}


def test_info_says_how_a_file_was_read(run, file):
    path = file("when,from,to,room\n1,a,a,x\n2,a,b,x\n3,b,a,y\n4,c,,y\n")
    found = strict(run("info --time when --json", path).out)
    assert (found["nodes"], found["edges"]) == (2, 1)
    how = found["reading"]
    assert how["columns_used"] == {"source": "from", "target": "to", "time": "when"}
    assert how["columns_unused"] == ["room"]
    counts = "rows_merged", "self_loops_dropped", "incomplete_rows_dropped"
    assert [how[name] for name in counts] == [1, 1, 1]
    assert "self loops dropped" in run("info", path).out


def test_the_command_gives_the_librarys_figures(run, karate):
    found = strict(run(f"forecast {CLUB} --transmissibility 0.3 --initial 0 --json").out)
    assert found["size"] == ec.final_size(karate, coin(0.3), initial=[0]).size
    found = strict(run(f"threshold {CLUB} --disease covid19 --r0 2.5 --runs 0 --json").out)
    assert found["reproduction_number"] == pytest.approx(2.5)


def test_a_forecast_says_whether_simulation_agrees(run, file):
    assert "DISAGREE" in run(f"forecast {CLUB} --transmissibility 0.3 --initial 11 --seed 1").out
    tree = file("".join(f"{i // 2} {i}\n" for i in range(2, 40)))
    assert "equations agree" in run(f"forecast {FLU} --initial 1 --steps 30 --seed 1", tree).out


def test_a_plan_that_was_written_can_be_the_immune(run, file, tmp_path):
    path = file("from,to\n" + "".join(f"=hub,{leaf}\n" for leaf in "abcde"))
    people = file("id,price\n=hub,1\n" + "".join(f"{x},2\n" for x in "abcde"), "people.csv")
    disease, plan = "--transmissibility 0.9 --initial 0.1", tmp_path / "plan.csv"
    line = f"immunize {disease} --budget 1 --cost price --method guided"
    run(line, path, "--nodes", people, "-o", plan)
    found = strict(run(f"forecast {disease} --json", path, "--immune", plan).out)
    assert found["size"] == pytest.approx(0.5)


def test_ids_stay_text_in_the_terminal(run, file):
    path = file('from,to\n"\x1b[2Jx",[bold]y[/bold]\n[bold]y[/bold],z\nz,"\x1b[2Jx"\n')
    said = run("contacts --fraction 1", path).out
    assert "\x1b" not in said
    assert "\\x1b[2Jx" in said
    assert "[bold]y[/bold]" in said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"forecast {CLUB} {FLU} --initial nobody", "'nobody'"),
        (f"forecast {CLUB} {FLU} --initial 3 --immune 3", "both initial and immune"),
        (f"forecast {CLUB} --transmission 1.5 --infectious-period 4", "1.5"),
        (f"forecast {CLUB} --transmission nan --infectious-period 4", "nan"),
        (f"forecast {CLUB} --transmission 0.1 --infectious-period 0.5", "infectious_period"),
        (f"forecast {CLUB} {FLU} --stpes 4", "--stpes"),
        (f"forecast {CLUB}", "Say what the disease is"),
        (f"forecast {CLUB} {FLU} -o table.doc", ".doc"),
        (f"threshold {CLUB} --disease covid19 --r0 50", "50"),
        (f"tracing {CLUB} --disease sis {FLU} --adoption 0.5", "SIS"),
        (f"tracing {CLUB} {FLU} --coverage 2", "coverage"),
        (f"immunize {CLUB} {FLU} --initial 0.1 --budget -1", "budget"),
        ("info absent.csv", "absent.csv: There is no such file"),
        ("info example:shcool", "Did you mean 'school'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, line, message):
    said = run(line, status=2)
    assert said.out == ""
    assert said.err.count("Error") == 1
    assert message in said.err.splitlines()[-1]


def test_an_input_is_never_overwritten(run, file):
    path = file("a,b\nb,c\n", "contacts.csv")
    assert "is an input" in run("info", path, "-o", path, status=2).err
    assert path.read_text() == "a,b\nb,c\n"


def test_a_sweep(run, karate):
    line = f"sweep {CLUB} --analysis final-size --over transmissibility=0.1:0.5:3 --initial 0.1"
    sizes = [row["size"] for row in strict(run(f"{line} --json").out)["table"]]
    assert sizes == [ec.final_size(karate, coin(p), initial=0.1).size for p in (0.1, 0.3, 0.5)]


def test_help_loads_no_science():
    code = "import sys; from epicavity.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "forecast" in loaded
    assert not {"numpy", "numba", "pandas"} & set(loaded.split())


def test_ctrl_c_stops_without_a_traceback():
    line = f"simulate example:school {FLU} --initial 0.5 --runs 20000000 --no-curve"
    command = [sys.executable, "-m", "epicavity", *line.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while "Disease" not in (process.stderr.readline() or "Disease"):
            pass
        time.sleep(1)
        os.kill(process.pid, signal.SIGINT)
        assert process.stderr.read().endswith("Stopped.\n")
    assert process.returncode == 130


def test_a_duration_that_filters_counts_as_used(run, file):
    path = file("from,to,Seconds\na,b,30\nb,c,90\n")
    for flags, unused in ("", ["Seconds"]), ("--min-duration 60", []):
        assert strict(run(f"info --json {flags}", path).out)["reading"]["columns_unused"] == unused


@pytest.mark.parametrize("command", ["forecast", "simulate"])
@pytest.mark.parametrize(
    ("start", "words"),
    [("--initial 0,33", "2 named index cases"), ("--initial 0.1", "3.4 index cases on average")],
)
def test_the_summary_names_the_start(run, command, start, words):
    assert words in run(f"{command} {CLUB} {FLU} {start} --steps 5 --runs 20 --seed 1").out


def test_an_input_is_known_under_any_name(run, file, tmp_path):
    path = file("a,b\nb,c\n", "contacts.csv")
    (tmp_path / "hard.csv").hardlink_to(path)
    (tmp_path / "soft.csv").symlink_to(path)
    for name in "hard.csv", "soft.csv":
        assert "is an input" in run("info", path, "-o", tmp_path / name, status=2).err
    people = file("a\n", "people.csv")
    line = f"sweep {FLU} --analysis threshold --over infectious_period=2 --set immune={people} -o"
    assert (
        "is an input" in run(line.replace(" --infectious-period 4", ""), people, path, status=2).err
    )
    with path.open() as piped:
        command = [sys.executable, "-m", "epicavity", "info", "-", "-o", path]
        assert b"is an input" in subprocess.run(command, stdin=piped, capture_output=True).stderr
    assert path.read_text() == "a,b\nb,c\n"


@pytest.mark.parametrize("other", ["cuts.csv", "CUTS.csv", "./x/../cuts.csv"])
def test_two_results_cannot_share_a_file(run, tmp_path, other):
    (tmp_path / "x").mkdir()
    line = f"contacts {CLUB} --fraction 0.2 -o {tmp_path}/cuts.csv --remaining {tmp_path}/{other}"
    assert "Two results" in run(line, status=2).err
    assert not (tmp_path / "cuts.csv").exists()


def test_an_id_may_start_with_a_tilde(run, file, tmp_path):
    line = "forecast --transmissibility 0.5 --initial ~bob --runs 0 --json -o"
    assert strict(run(line, tmp_path / "o.csv", file("~bob,ann\nann,cy\n")).out)["size"] == 1.75


def test_a_cut_off_outbreak_is_not_called_finished(run):
    for command in "forecast", "simulate":
        said = run(f"{command} {CLUB} {FLU} --initial 0 --steps 3 --runs 50 --seed 1").out
        assert "infected by step 3" in said
        assert "still spreading in" in said
        assert "in all" not in said


def test_the_sis_check_settles(run):
    """A plain step-by-step simulation gives 13.9 at even steps and 13.7 at odd ones."""
    line = f"forecast {CLUB} --disease sis --transmission 0.5 --infectious-period 1 --seed 1 --json"
    assert strict(run(line).out)["checks"][0]["simulated"] == pytest.approx(13.8, abs=0.3)


def test_help_groups_the_commands_by_question(run):
    text = run("--help").out
    assert text.index("Will it spread") < text.index("forecast") < text.index("What would help")
    assert text.index("What would help") < text.index("immunize")


def test_a_preset_speaks_of_days(run):
    assert "growth rate per day" in run(f"threshold {CLUB} --disease covid19 --r0 2 --runs 0").out
    assert "growth rate per step" in run(f"threshold {CLUB} {FLU} --runs 0").out


@pytest.mark.parametrize("flag", ["--steps 2.5", "--runs 9.5", "--index-cases 0.1", "--seed 1.5"])
def test_a_fraction_is_not_rounded(run, flag):
    for command in "forecast", "simulate":
        assert "must be a whole number" in run(f"{command} {CLUB} {FLU} {flag}", status=2).err


def test_a_curve_that_is_too_coarse_says_so(run):
    command = f"simulate {CLUB} --rate 100 --period 0.003 --runs 1e1"
    assert "miss its peak" not in run(command).err
    assert "miss its peak" in run(f"{command} --steps 5000").err


def test_people_can_be_picked_by_a_columns_value(capsys):
    line = "simulate example:karate --transmissibility 0 --runs 2 --seed 1 --json --initial"
    assert main([*line.split(), "club=Officer"]) == 0
    assert json.loads(capsys.readouterr().out)["size"] == 17
    assert main([*line.split(), "club=Chess"]) == 2
    assert "'Officer'" in capsys.readouterr().err
