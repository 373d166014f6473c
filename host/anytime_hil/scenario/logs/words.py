"""What cells and headings say. A word that is not known here makes the reader ask."""

import math
import re
from functools import lru_cache

# fmt: off
DELIVERED = {
    "delivered", "delivery", "deliveries", "received", "receive", "recv", "rx", "ok", "ack",
    "acked", "success", "successful", "arrived", "arrival", "good", "valid", "gamma",
}
LOST = {
    "lost", "loss", "losses", "dropped", "drop", "drops", "dropout", "dropouts", "missed", "miss",
    "missing", "erased", "erasure", "failed", "fail", "failure", "error", "errors", "err",
    "timeout", "undelivered", "nack", "nak", "bad",
}
NEGATIONS = {"not", "no", "non", "never", "without"}
TROUBLE = LOST | NEGATIONS | {
    "down", "late", "out", "off", "timed", "fault", "faults", "outage", "gap", "stale", "busy",
    "corrupt", "corrupted", "crc", "retry", "retries", "blocked", "offline", "discarded",
}
NEUTRAL = {
    "beta", "channel", "link", "trace", "value", "values", "data", "flag", "flags", "var",
    "column", "log", "packet", "packets", "pkt", "frame", "frames", "msg", "message", "sample",
    "time", "index", "step", "test", "run", "recorded", "exported", "of", "the", "from", "on",
}
FILLER = NEUTRAL - {"time", "index", "step", "log", "test", "trace"} | {
    "is", "was", "has", "status", "state", "result", "outcome", "bool", "uplink", "downlink",
    "send", "sending", "tx", "last",
}
KNOWN = FILLER | DELIVERED | LOST | NEGATIONS

# Headings of a counter, from the surest to the least sure.
SEQUENCE = {"seq", "sequence", "seqno", "seqnum", "seqnr", "sn", "fcnt", "counter", "cnt"}
NUMBERING = {"packet", "pkt", "frame", "id", "number", "num", "nr", "received", "rx"}
NUMBERING |= {"k", "step", "sample", "index", "idx"}
COUNTING = SEQUENCE | NUMBERING | FILLER | DELIVERED | {"no", "icmp", "up", "got"}
FOOTERS = "totals?|sum|summe|gesamt|mean|average|count"
SENDER = {"node", "device", "dev", "deveui", "devaddr", "sender", "source", "src", "mac"}
TOTALS = {"total", "totals", "count", "cumulative", "sum", "bytes"}
CLOCKS = {"time", "timestamp", "t", "ticks", "uptime", "release", "start"}
DURATIONS = {
    "exec", "execution", "duration", "elapsed", "latency", "delay", "rtt", "cost", "wcet",
    "runtime",
}
UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], "s"),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["us", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanoseconds"], "ns"),
}
MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}

# Spreadsheets translate TRUE and FALSE into the language that they run in.
_TRUTH = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"], 1),
    **dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], 0),
}
_YES_NO = {"yes": 1, "y": 1, "t": 1, "no": 0, "n": 0, "f": 0}
# fmt: on
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_HEX = re.compile(r"0x[0-9a-f]{1,16}")
_WITHOUT_NUMBERS = dict.fromkeys(map(ord, "0123456789.+-"))
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,](?!000)\d{3}")


def number(cell: str) -> float:
    """What a cell says as a number, or NaN. Whole numbers are exact."""
    word = cell.strip("'=\" \xa0").lower()
    if word.isdecimal() and len(word) <= 20:
        return int(word)
    if _NUMBER.fullmatch(word):
        return float(word.replace(",", "."))
    return int(word, 16) if _HEX.fullmatch(word) else _TRUTH.get(word, _YES_NO.get(word, math.nan))


def count(cell: str) -> float:
    """A whole number from 0 up, or NaN. 1,234 might be either, so it is not one."""
    if cell.isdecimal() and len(cell) <= 20:
        return int(cell)
    value = number(cell)
    return value if value >= 0 and value % 1 == 0 and not _THOUSANDS.fullmatch(cell) else math.nan


def outcome(cell: str) -> float:
    """1 or 0 for a cell that says in words what happened, or NaN."""
    words = words_of(re.sub(r"(?i)timed? out", "timeout", cell).lower())
    if words - KNOWN or not words & (DELIVERED | LOST):
        return math.nan
    return math.nan if re.search(r"\d", cell) else bool(words & LOST) == bool(words & NEGATIONS)


def presence(cell: str) -> float:
    """1 for a value, 0 for none, and NaN for words that might be either."""
    if cell.lower() in MISSING:
        return 0
    return 1 if re.search(r"\d", cell) else outcome(cell)


def wording(text: str) -> str:
    return text.translate(_WITHOUT_NUMBERS)


def kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    if not math.isnan(number(cell)):
        return "yes or no" if cell.lower() in _YES_NO else "number"
    return "text" if math.isnan(outcome(cell)) else "outcome"


@lru_cache(maxsize=1024)
def words_of(name: str) -> frozenset[str]:
    """`rxSeq_2` is rx and seq."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[µμ]", "u", name))
    return frozenset(re.findall(r"[^\W\d_]+|[^\x00-\xff]|\?\?", spaced.lower()))


def unknown(name: str, known: set[str]) -> set[str]:
    """Without single letters that only tell columns apart."""
    alone = name.strip().lower() not in ("q", "x") and len(name.strip()) == 1
    return {word for word in words_of(name) - known if len(word) > 1 or alone or not word.isascii()}


def meaning_of_one(name: str) -> str | None:
    """What a 1 is, if the heading names an outcome and nothing in it could turn that round."""
    words = words_of(name)
    delivered, lost = bool(words & DELIVERED) or words == {"beta"}, bool(words & LOST)
    # "Packet loss log" names the subject, and does not say what a 1 is.
    if delivered == lost or (lost and len(name.split()) > 2):
        return None
    if unknown(name, KNOWN | {"log", "test", "trace"}):
        return None
    return "delivered" if delivered != bool(words & NEGATIONS) else "lost"


def may_number_arrivals(name: str) -> bool:
    """False for numbers of lost packets, running totals and clocks, which rise as well."""
    words = words_of(name)
    is_frame_counter = (words | words_of(name.lower())) & (SEQUENCE - {"cnt", "counter"})
    return not words & (LOST if is_frame_counter else LOST | TOTALS | CLOCKS | set(UNITS))
