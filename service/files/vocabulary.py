"""The words that people use for columns, statuses, units and missing values."""

import re
import unicodedata

_UNITS = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour std stunden heures horas",
    "days": "d day tage jours dias",
    "weeks": "wk wks week wochen",
    "months": "mo month monate mois meses",
    "years": "y yr yrs year jahre",
    "cycles": "cycle cyc zyklen ciclos",
    "kilocycles": "kcycles",
    "revolutions": "rev revs",
    "km": "kilometers kilometres",
    "miles": "mi mile",
}
UNITS = {word: unit for unit, words in _UNITS.items() for word in (unit, *words.split())}
MISSING = frozenset({"", "*", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none"})
FAILED = re.compile(
    r"f|fail(ed|ure)?|dea(d|th)|died|deceased|event|broken?|exact|observed|uncensored|not censored|relapsed?"
    r"|ausfall|ausgefallen|defekt"
)
CENSORED = re.compile(
    r"s|c|(right.?)?cens(or(ed)?)?|susp(en(ded|sion))?|running|run.?out|removed|alive|living|surviv(ed|or|ing)"
    r"|working|operating|in service|ok|pass(ed)?|withdrawn|lost( to follow.?up)?|(un|not )failed|no (failure|event)"
    r"|intact|intakt|zensiert"
)
SURVIVOR_COUNTS = re.compile(
    r"((number|no|num|n) (of )?)?(suspensions|survivors|removals|withdrawals)"
    r"|(number|no|num|n) (of )?(suspended|censored|removed|withdrawn)"
)

_AGE = r"( (time|age|bound|limit|point))?"
_STATUS = r"status|event|fail(ed|ure)?|death|dead|died|cens(or(ed|ing)?)?|cnsr|suspended|suspension|ausfall|estado"
_QUALIFIER = r"is|has|or|f|s|c|right|state|indicator|flag|code|observed|occurred|vital|survival|os|unit|test"

# The first pattern that matches the whole of a header's words gives its kind.
_KINDS = {
    "set_size": r"set ?size",
    "rank": r"ranks?|rank in set",
    "count": r"counts?|n|qty|quantity|freq(uency)?|anzahl|cantidad|(number|no|num) in state|(unit|item) count"
    r"|((number|no|num|n) (of )?|of )(units|items|parts)",
    "maybe_count": r"number|num|units|items|parts|weights?|failures|events|deaths|(number|no|num|n|of) (?!.*time).+",
    "entry": rf"(late )?(entry|enter|entered|tl|(left )?trunc(ation|ated)?){_AGE}|(age|time) (at |of )?entry",
    "start": rf"(t ?|time )?(start|begin){_AGE}",
    "stop": rf"(t ?|time )?(stop|end|exit){_AGE}|age (at )?exit",
    "lower": rf"(time )?(left|lower|low|l|xl|from|interval start|last inspect(ed|ion)){_AGE}",
    "upper": rf"(time )?(right|upper|high|u|r|xr|to|interval end){_AGE}",
    "event": rf"(({_QUALIFIER}) )*({_STATUS})( ({_STATUS}|{_QUALIFIER}))*|fustat|(state )?f (or )?[sc]",
    "maybe_event": r"e|d|c|delta|observed|category|state|outcome|result|condition|type|zustand|etat",
    "label": r"(.+ )?(id|no|nr|number|serial|date|stamp)|unnamed 0|index|obs|row|unit|item|sample|specimen|patient"
    r"|subject|sex|gender|group|arm|treatment|trt|batch|lot|cycle|set",
    "maybe_entry": r"w|(?!.*(since|from|after))(.+ )?(entry|truncation)( .+)?",
    "time": r"(.+ )?(times?\d?|life|lifetimes?|lifespan|duration|mileage|zeit|lebensdauer|temps|duree|tiempo)( .+)?"
    r"|(fu|s|surv|run|up|fail|failure|survival)time|\w*(lauf|ausfall|betriebs)zeit|aval|ttf|tbf|survival|follow ?up"
    r"|(.+ )?(seconds|minutes|hours|hrs|days|weeks|months|years|cycles|revolutions|km|miles)( .+)?|age at failure",
    "maybe_time": r"t|week",
}
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _KINDS.items()}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def fold(text: str) -> str:
    """Without the differences of case, width and padding that a reader does not see."""
    return unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "").strip().casefold()


def words(header: str) -> list[str]:
    """`timeToFailure_2 (h)` gives time, to, failure and 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header[:200])
    plain = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", fold(spaced)))
    return re.findall(r"[^\W_]+", re.sub(r"[\u0300-\u036f]", "", plain))


def kind_of(header: str) -> str | None:
    """What a header says its column holds. A kind that starts with `maybe` needs more evidence."""
    name = words(header)
    if "hz" in fold(header) or (name[:1] == ["age"] and len(name) == 2 and name[1] in UNITS):
        return None  # a frequency that is no count; an age that is as likely a covariate
    if len(name) > 1 and name[-1] in UNITS:
        bare = _match(name[: -2 if name[-2] == "in" else -1])
        if bare in ("entry", "start", "stop", "lower", "upper", "time", "maybe_time"):
            return bare
        if len(name[-1]) > 3 and name[-1].endswith("s"):
            return "time"
    return _match(name)


def _match(name: list[str]) -> str | None:
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(" ".join(name))), None)


def unit_of(header: str) -> str | None:
    if bracketed := _BRACKETS.search(header[:200].replace("（", "(").replace("）", ")")):
        return as_unit(bracketed[1]) or bracketed[1].strip() or None
    name = words(header)
    return next((UNITS[word] for word in reversed(name) if word in UNITS and name != ["d"] and name != ["y"]), None)


def as_unit(cell: str) -> str | None:
    """The unit, if the cell holds nothing else."""
    return UNITS.get(fold(cell).strip("()[].").removeprefix("in "))
