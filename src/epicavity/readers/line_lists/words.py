"""What laboratories and investigators write for a result, an event and a pathogen."""

import functools
import re
from unicodedata import normalize

from epicavity.network.tables.table import MISSING, NO, YES

#: A test that says nothing.
VOID = "void"
#: The first that fits a whole cell counts.
_WORDS = {
    VOID: r"inconclusive|indeterminate|invalid|equivocal|pending|void|unclear|insufficient|"
    r"borderline|refused|declined|unknown|unk|awaited|awaiting.*|rejected|failed|inc",
    "": r"not (tested|done|taken|swabbed|present)|no (test|swab|sample)|untested|none|nt|alive|"
    r"ongoing|absent|away|off|missed",
    "negative": r"neg(ativ[eoa]?|atif|\.)?|négatif|-|-ve|−|(not|non|un)[ -]?(detected|reactive)|"
    r"nicht nachgewiesen|non détecté|no detectado",
    "positive": r"(weak(ly)? )?(pos(itiv[eoa]?|itif|\.)?|\++|\+ve|detected|reactive|confirmed)|"
    r"nachgewiesen|détecté|detectado",
    "onset": r"(symptoms? )?onset( of symptoms)?|symptoms",
    "recovery": r"recover(y|ed)?|died|dead|death|deceased",
    "released": r"released?( from \w+)?|de-?isolat(ed|ion)|end of isolation|isolation end(ed)?",
    "isolated": r"isolat(ed|ion)( start(ed)?)?",
    "vaccinated": r"vaccinat(ed|ion)",
    "seropositive": r"sero-? ?pos(itive)?",
    "seronegative": r"sero-? ?neg(ative)?",
}
#: What a phrase says. A negation comes first, since it has the positive word in it.
_IN_A_PHRASE = {
    VOID: r"inconclusive|indeterminate|invalid|equivocal|pending|insufficient|borderline|rejected|"
    r"inhibit\w+|unsuitable|leaked|cancell?ed|not (tested|done|performed|processed)|unable",
    "negative": r"(not|non|un)[ -]?(detect\w+|reactive|isolated|found|seen|present|identified)|"
    r"no\b.*\b(detected|isolated|found|seen|identified|growth|evidence)|none detected|"
    r"neg|negative|absent|undetermined",
    "positive": r"pos|positive|detected|reactive|"
    r"(rna|dna|antigen|toxin|\w*virus) (present|identified)|\w+(ella|virus|coccus|bacter) isolated",
}
#: A phrase with one of these is about something else than this test, or doubts it.
_HEDGES = (
    r"\b(not|no|non|false|previous\w*|prior|history|contact|control|if|possibl\w+|suspect\w*)\b"
    r"|\b(cannot|rule|unlikely|query)\b|\?"
)
_ONE_SPELLING = "parainfluenza measles mumps rubella pertussis mycoplasma mrsa salmonella"
_PATHOGENS = {
    "SARS-CoV-2": r"sars.?cov.?2|covid(.?19)?|2019.?ncov",
    "influenza A": r"(influenza|flu)( virus)?( type)?.?a",
    "influenza B": r"(influenza|flu)( virus)?( type)?.?b",
    "influenza": r"influenza|flu",
    "RSV": r"rsv|respiratory syncytial",
    "metapneumovirus": r"h?mpv|metapneumovirus",
    "C. difficile": r"c\.? ?diff\w*|clostridi\w+",
    **{name: name for name in _ONE_SPELLING.split()},
}
_NO_TYPES = "virus", "19", "test", "pcr"
ANTIBODIES = re.compile(r"(?i)\b(ig[gm]|sero\w*|antibod\w*|elisa|anti-?[ns])\b")


@functools.lru_cache(4096)
def event_of(cell: str, *, flags: bool = False, pathogen: str | None = None) -> str | None:
    """Also "void" for a test that says nothing, "" for no test, and `None` for anything else.

    >>> [event_of(x) for x in ("Not detected", "PCR positive", "+", "pending", "NA", "blue")]
    ['negative', 'positive', 'positive', 'void', '', None]
    >>> [event_of("Flu A detected; RSV not detected", pathogen=x) for x in ("rsv", "flu", "mumps")]
    ['negative', 'positive', '']
    """
    if cell in MISSING - {"-"}:
        return ""
    whole, text = _tidied(cell)
    if flags and text in YES | NO | {"p"}:
        return "negative" if text in NO else "positive"
    if pathogen is not None and pathogens_in(whole):
        clauses = [x for x in _clauses(whole) if is_of(x, pathogen)]
        return _of_clauses(clauses) if clauses else ""
    plain = _of_a_word(text)
    return _of_clauses(_clauses(whole)) if plain is None else plain


def _tidied(cell: str) -> tuple[str, str]:
    """The cell in small letters, and that without the kind of test or a remark in brackets."""
    whole = re.sub(r"[\s_]+", " ", normalize("NFKC", cell).lower().removeprefix("'")).strip()
    return whole, re.sub(r"^(pcr|lft|antigen|test(ed)?) (?=.)| (test|\(.*\))$", "", whole)


def _of_a_word(text: str) -> str | None:
    return next((event for event, form in _WORDS.items() if re.fullmatch(form, text)), None)


def stands_alone(cell: str) -> bool:
    """Whether a cell needs no heading to show that it is of a test or an event."""
    text = _tidied(cell)[1]
    return _of_a_word(text) is not None or "detected" in text or bool(pathogens_in(text))


def _clauses(text: str) -> list[str]:
    """The parts of a phrase that each end with a result: "flu A, flu B: negative" is one."""
    clauses = [""]
    for part in re.split(r"[;|\n/,]|\. | and | but ", text):
        clauses[-1] += f" {part}"
        if _of_clause(part) is not None:
            clauses.append("")
    if len(clauses) > 1:
        clauses[-2:] = [clauses[-2] + clauses[-1]]
    return clauses


def _of_clause(text: str) -> str | None:
    for event, form in _IN_A_PHRASE.items():
        rest, found = re.subn(rf"\b({form})\b", "", text)
        if found:
            return None if event != VOID and re.search(_HEDGES, rest) else event
    return None


def _of_clauses(clauses: list[str]) -> str | None:
    events = {_of_clause(clause) for clause in clauses}
    # Of influenza A and B, either will do. Otherwise a phrase must say one thing.
    if events == {"positive", "negative"} and all(map(pathogens_in, clauses)):
        return "positive"
    return events.pop() if len(events) == 1 else None


def pathogens_in(text: str) -> list[str]:
    """
    >>> pathogens_in("COVID-19 and Flu B PCR")
    ['SARS-CoV-2', 'influenza B']
    """
    found, text = [], text.replace("_", " ")
    for name, form in _PATHOGENS.items():
        text, count = re.subn(rf"(?i)\b({form})\b", "", text)
        if count:
            found.append(name)
    return found + re.findall(r"\b(?!corona)[a-z]{3,}virus\b", text.lower())


def is_of(text: str, pathogen: str) -> bool:
    """Whether a cell names that pathogen, in any spelling, or a type of it."""
    if wanted := pathogens_in(pathogen):
        # In "norovirus GI", the words after the known name say which type.
        last = pathogen.lower().split()[-1]
        typed = pathogens_in(pathogen.rpartition(" ")[0]) == wanted and last not in _NO_TYPES
        if typed and last not in re.split(r"[^\w.]+", text.lower()):
            return False
        return any(name.startswith(wanted[0]) for name in pathogens_in(text))
    return text.strip().casefold() == pathogen.strip().casefold()


def answer_of(cell: str) -> bool | None:
    """Yes or no, also in the words for vaccination; or None."""
    text = cell.lower()
    if text in YES or re.fullmatch(r"(fully )?vaccinated|boosted", text):
        return True
    return False if text in NO or re.fullmatch(r"(un|not |never )vaccinated|none", text) else None


def event_of_ct(cell: str, cutoff: float) -> str | None:
    """A cycle threshold. Machines write 0, or a word, where nothing was amplified.

    >>> [event_of_ct(x, 40) for x in ("24,5", "40", ">45", "Undetermined", "0", ">30")]
    ['positive', 'negative', 'negative', 'negative', 'negative', None]
    """
    if re.fullmatch(r"(?i)undet\w*\.?|nd|no (ct|cq|amp\w*)", cell):
        return "negative"
    found = re.fullmatch(r"(?i)(?:c[tq] ?[=:]? ?)?([<>≤≥]?)=? ?(\d+(?:[.,]\d+)?)", cell)
    if found is None:
        return event_of(cell)
    value = float(found[2].replace(",", "."))
    if found[1] in (">", "≥"):
        return "negative" if value >= cutoff else None
    if found[1]:
        return "positive" if value <= cutoff else None
    return "positive" if 0 < value < cutoff else "negative"
