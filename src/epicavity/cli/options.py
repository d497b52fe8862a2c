"""The flags that several commands share. Each docstring is the flag's help."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, TypeAlias

from cyclopts import Group, Parameter, Token

from epicavity.disease.targets import targets_in
from epicavity.runtime.errors import InputError


def only_given(**flags: object) -> dict[str, Any]:
    """Those that the user gave, so that the library's own defaults stand for the rest."""
    return {name: value for name, value in flags.items() if value is not None}


def _whole(_: object, tokens: Sequence[Token]) -> int:
    """Cyclopts would round 2.5 without a word."""
    text = tokens[0].value
    try:
        number = Fraction(text)
    except (ValueError, ZeroDivisionError):
        number = None
    if number is None or number.denominator != 1:
        raise InputError(f"{tokens[0].keyword} must be a whole number, not {text!r}.")
    return int(number)


def _steps(_: object, tokens: Sequence[Token]) -> int | str:
    return tokens[0].value if tokens[0].value[-1:].isalpha() else _whole(_, tokens)


Steps: TypeAlias = Annotated[int | str | None, Parameter(converter=_steps)]
_CASES = Group("The cases", sort_key=0)
Whole: TypeAlias = Annotated[int, Parameter(converter=_whole)]
Source: TypeAlias = Annotated[
    str, Parameter(allow_leading_hyphen=True, help="A file, - for standard input, or example:NAME.")
]


@Parameter(name="*", group=Group("Reading the network", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Reading:
    min_duration: float | None = None
    "Keep the pairs whose contacts add up to at least this many seconds."
    largest_component: bool = False
    "Keep only the largest connected component."
    nodes: str | None = None
    "A node table, which adds attributes and people without contacts."
    node_id: str | None = None
    "The node table's column of ids."
    weight: str | None = None
    "The column that weights transmission, such as duration."
    weight_unit: str | None = None
    "The value of that column that counts as weight 1: a number, or mean."
    directed: bool = False
    "A contact runs one way only, from source to target."
    time_step: str | None = None
    "Keep the order of contacts, in steps such as 1d or 20s, or a number in the unit of the times."
    origin: str | None = None
    "Where step 0 begins: a date, or a time. By default the first, rounded down to a whole step."
    repeat: str | None = None
    "Repeat the log in a cycle such as 7d, filled up with empty steps. Alone, with its own length."
    source: str | None = None
    "The column of a contact's first person, by name or number. Join two as house+person."
    target: str | None = None
    "The column of a contact's second person."
    time: str | None = None
    "The column of a contact's time, or none."
    end_time: str | None = None
    "The column of the time at which a contact or a stay ends, or next for the person's next row."
    duration: str | None = None
    "The column of durations, or none."
    place: list[str] | None = None
    "A column of places or households. Each row is then a person, and sharing one is a contact."
    layer: str | None = None
    "In a list of pairs, the column that names each contact's setting. Hazards add up over them."
    everyone: bool = False
    "Add the layer everyone, in which all who are present meet."
    population: Whole | None = None
    "Add unnamed people, up to this many in all, who are only in the layer everyone."
    frequency_dependent: list[str] | None = None
    "The layers in which a contact's weight is divided by the number of others there, with commas."
    where: list[str] | None = None
    "Keep the rows that pass a condition, such as 'distance<=2' or 'date>=2024-03-01'."
    missing: str | None = None
    "Values that are not a person, with commas: --missing=NA,-1."
    time_unit: str | None = None
    "The unit of times that are bare numbers: s, min, h, d, or a length such as 5min."
    duration_unit: str | None = None
    "The unit of durations that are bare numbers. By default the header's, or seconds."
    day_first: Annotated[bool | None, Parameter(negative="--no-day-first")] = None
    "Whether 03/04/2024 is in April, if no other date settles it."
    time_format: str | None = None
    "If the guess is wrong: dates, year-first, swapped, excel-1904, utc, unix, clock or numbers."
    time_zone: str | None = None
    "The zone whose days count, such as Europe/Berlin. By default, that of each time."
    year: Whole | None = None
    "The year of the first date, if months and days have none."
    list_separator: str | None = None
    "What parts several people or places in one cell, or none."
    ignore: str | None = None
    "Columns that are rightly unused and need no warning, with commas."
    read_as: list[str] | None = None
    "How one column is written, such as seen=dates or close=met."
    guess: Annotated[bool, Parameter(negative="--no-guess")] = True
    "Whether a column may get a role that no flag gives it. A saved configuration says no."
    row_duration: float | None = None
    "The seconds that a row of a timed log stands for. By default, 20."
    format: str | None = None
    "The format, if the guess is wrong: edgelist, adjacency, konect, mtx, graphml and so on."
    header: Annotated[bool | None, Parameter(negative="--no-header")] = None
    "Whether the first row names the columns."
    separator: str | None = None
    "One character, or tab, or space."
    decimal: str | None = None
    "The decimal mark: . or ,"
    sheet: str | None = None
    "The sheet of a workbook, or the table in an R file."
    encoding: str | None = None
    "The encoding of a text file."


@Parameter(name="*", group=Group("The disease (a value may name a column)", sort_key=1))
@dataclass(frozen=True, kw_only=True)
class Illness:
    disease: str | None = None
    """covid19, influenza, measles, FILE.toml, FILE.fit, sir, seir, sceir, sis, continuous-sir or
    continuous-sis."""
    r0: Annotated[float | None, Parameter(name="--r0")] = None
    "Set transmission so that, on this network, cases multiply by this in each generation."
    secondary_cases: float | None = None
    "Set transmission so that one random case infects this many people directly."
    doubling_time: str | None = None
    "Set transmission so that early cases double in this time: in steps, or such as 3d."
    transmission: str | None = None
    "The chance per step that an infectious person infects a contact; with weights, of weight 1."
    transmissibility: str | None = None
    "The chance of infecting a contact over a whole infection, as SIR with one step."
    infectious_period: str | None = None
    "The mean infectious period: in steps, or such as 8d, or with a spread as 10d,sd=2d."
    incubation: str | None = None
    "The mean time from infection, or from the end of --latent, to symptoms, in the same forms."
    presymptomatic: str | None = None
    "Transmission per contact per step before symptoms."
    latent: str | None = None
    "The mean latent period: a stage without transmission before the incubation period."
    stage: list[str] | None = None
    "NAME:TRANSMISSION:DURATION, once for each stage of any chain."
    rate: str | None = None
    "The transmission rate per contact, in continuous time."
    period: str | None = None
    "The mean infectious period in continuous time."
    period_law: str | None = None
    "The distribution of --period: fixed (the default), exponential, gamma, weibull or lognormal."
    period_shape: float | None = None
    "The shape of a gamma or Weibull period, or the sigma of a lognormal one."
    spontaneous: str | None = None
    "The chance per person per step, or the rate, of infection from outside. Alone, it implies SIS."
    susceptibility: str | None = None
    "A factor on each person's hazard of being infected."
    layers: str | None = None
    "A factor on the hazard in each layer, as house=8,class=1. One that is left out has 1."

    def targets(self) -> dict[str, object]:
        """The flags that set the level of transmission by what it does."""
        return targets_in(vars(self))


@Parameter(name="*", group=Group("The start", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Start:
    initial: str | None = None
    "The index cases: ids with commas, a file of ids, a probability, a column, or COLUMN=VALUE."
    index_cases: Whole | None = None
    "The number of index cases to draw at random. With neither flag, one."
    immune: str | None = None
    "Who cannot be infected: ids with commas, a file of ids, a column or, to simulate, a share."
    start: str | None = None
    "On a timed network: the step or date of the index cases, or random. To simulate, also a date."


@Parameter(name="*", group=_CASES)
@dataclass(frozen=True, kw_only=True)
class Listing:
    cases: str | None = None
    "A line list of onsets, tests and recoveries, or example:hospital or example:ward."
    case_id: str | None = None
    "The line list's column of ids, or row to number its rows."
    case_time: str | None = None
    "Its column of the dates of tests."
    case_result: str | None = None
    "Its column of their results, or positive if all are."
    case_onset: str | None = None
    "Its column of the onset of symptoms, or none. RASH-4 is four days before that column."
    case_recovery: str | None = None
    "Its column of recovery, or none. Of several with commas, the earliest counts."
    case_positive: str | None = None
    "Its column of the dates of positive tests or of confirmation, or none."
    case_negative: str | None = None
    "Its column of the dates of negative tests, or none."
    case_isolated: str | None = None
    "Its column of the dates of isolation, or none."
    case_released: str | None = None
    "Its column of the dates of release from isolation, or none."
    case_vaccinated: str | None = None
    "Its column of the dates of vaccination, or of yes and no, or none."
    case_serology: str | None = None
    "Its column of results that say whether a person had been infected, or none."
    case_serology_time: str | None = None
    "Its column of their dates, or none."
    case_pathogen: str | None = None
    "The pathogen whose tests count, if it has several."
    case_ct_cutoff: float | None = None
    "The Ct value below which a test is positive."
    case_count: str | None = None
    "Its column of each day's onsets, if it names nobody. It needs --population."
    case_where: list[str] | None = None
    "Keep its rows that pass a condition, such as 'lineage==BA.2'."
    case_missing: str | None = None
    "Its values that stand for no date, such as 0, with commas."
    case_ignore: str | None = None
    "Its columns that are rightly unused and need no warning, with commas."
    case_read_as: list[str] | None = None
    "As --read-as, for its columns."
    case_guess: Annotated[bool, Parameter(negative="--no-case-guess")] = True
    "As --guess, for its columns."
    case_time_format: str | None = None
    "As --time-format, for its dates."
    case_time_zone: str | None = None
    "As --time-zone, for its dates."
    case_year: Whole | None = None
    "As --year, for its dates."
    case_day_first: Annotated[bool | None, Parameter(negative="--no-case-day-first")] = None
    "Whether 03/04/2024 in it is in April, if no other date settles it."
    case_separator: str | None = None
    "Its separator."
    case_decimal: str | None = None
    "Its decimal mark."
    case_sheet: str | None = None
    "Its sheet in a workbook."
    case_encoding: str | None = None
    "Its encoding."


@Parameter(name="*", group=_CASES)
@dataclass(frozen=True, kw_only=True)
class Observing(Listing):
    now: str | None = None
    "The step or date to describe. By default, that of the last event."
    sensitivity: float | None = None
    "The chance that a test is positive for someone who can transmit. By default 1."
    specificity: float | None = None
    "The chance that it is negative for anyone else. By default 1."
    reporting: float | None = None
    "The chance that an onset is listed. By default, anyone may have been ill unlisted."
    measures: list[str] | None = None
    """What has been done: a TOML file of named measures, or NAME=START[..END], as masks=2025-01-27.
    That cuts all transmission by a share which is estimated."""
    unknown: str | None = None
    """What to estimate, with commas: auto, for all that a forecast needs; transmission (the default
    of fit), drift, a duration such as incubation, a branch such as "latent to ill", spontaneous,
    reporting, start, a measure, a yes-or-no column, or layers or edge columns, which each get a
    transmission."""
    priors: list[str] | None = None
    "NAME=LOW:HIGH, a 95% interval in place of the wide default, in the unit of the estimate."
    future: str | None = None
    "On stays: turnover (the default) lets people leave and admits others, and same keeps them."


@Parameter(name="*", group=Group("The start", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class Prior:
    initial: str | None = None
    "Each person's chance of being a case at the start, or who was. By default 1 / people."
    immune: str | None = None
    "Who cannot be infected: ids with commas, a file of ids, or a column."
    start: str | None = None
    "The step or date of the first cases. By default it is uncertain, and averaged over."


When: TypeAlias = Annotated[
    str | None,
    Parameter(help="On a timed network: the step or date at which an outbreak starts, or random."),
]
Immune: TypeAlias = Annotated[
    str | None, Parameter(help="Who cannot be infected: ids with commas, a file, or a column.")
]
Checking: TypeAlias = Annotated[
    int | None,
    Parameter(
        converter=_whole,
        help="Simulations that check the equations: 0 for none. By default, as many as are quick.",
    ),
]


@Parameter(name="*", group=Group("Output and running", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Running:
    output: Annotated[str | None, Parameter(alias="-o")] = None
    "The file to write. A table is .csv, .xlsx, .parquet or .json."
    json: bool = False
    "Print strict JSON in place of the summary."
    threads: Whole | None = None
    "The cores to use. By default all, or those that a container or Slurm allots."
    config: str | None = None
    "A TOML file of flags, as info --save-config writes. Those that are typed come first."


@Parameter(name="*", group=Group("Output and running", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Sampling(Running):
    seed: Whole | None = None
    "Fixes every random draw."
    scheduler: str | None = None
    "The address of a Dask scheduler that you trust, to share the work."


Picture: TypeAlias = Annotated[
    str | None, Parameter(help="Draw the result to a .png, .svg or .pdf file.")
]
