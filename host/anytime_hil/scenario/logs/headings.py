"""What the words of a delivery log say. A word that is not known here makes the reader ask."""

from .table import Column

# fmt: off
DELIVERED = {
    "delivered", "delivery", "deliveries", "received", "receive", "recv", "rx", "ok", "ack",
    "acked", "success", "successful", "arrived", "arrival", "good", "valid", "gamma",
}
LOST = {
    "lost", "loss", "losses", "dropped", "drop", "drops", "dropout", "dropouts", "missed", "miss",
    "missing", "erased", "erasure", "failed", "fail", "failure", "error", "errors", "err",
    "timeout", "undelivered", "nack", "bad",
}
_NEGATIONS = {"not", "no", "non", "never", "without"}
_TROUBLE = {
    "down", "late", "out", "off", "timed", "fault", "faults", "outage", "gap", "stale", "busy",
    "corrupt", "corrupted", "crc", "retry", "retries", "blocked", "offline", "discarded",
}
# Headings that leave the documented reading alone: 1 delivered, 0 lost.
_NEUTRAL = {
    "beta", "channel", "link", "trace", "value", "values", "data", "flag", "flags", "var",
    "column", "log", "packet", "packets", "pkt", "frame", "frames", "msg", "message", "sample",
}
_FILLER = _NEUTRAL | {"is", "was", "has", "status", "state", "bool", "uplink", "downlink"}

SEQUENCE = {"seq", "sequence", "seqno", "seqnum", "seqnr", "sn", "fcnt", "counter", "cnt"}
NUMBERING = SEQUENCE | {"packet", "pkt", "frame", "id", "number", "num", "nr", "received", "rx"}
ROW_INDEX = {"k", "step", "sample", "index", "idx"}
_OTHER_NUMBERS = {
    "total", "totals", "count", "cumulative", "sum", "bytes", "time", "timestamp", "millis", "ms",
    "us", "s", "t", "seconds", "ticks", "uptime",
}
SENDER = {"node", "device", "dev", "deveui", "devaddr", "sender", "source", "src", "mac"}
# fmt: on


def named_meaning(column: Column) -> str | None:
    """What a 1 is, if the heading names an outcome and nothing in it could turn that round."""
    words = column.separate_words
    delivered, lost = bool(words & DELIVERED), bool(words & LOST)
    # "Packet loss log" names the subject, and does not say what a 1 is.
    if delivered == lost or (lost and len(column.name.split()) > 2):
        return None
    if words - DELIVERED - LOST - _NEGATIONS - _FILLER:
        return None
    return "delivered" if delivered != bool(words & _NEGATIONS) else "lost"


def is_neutral(column: Column, may_be_title: bool) -> bool:
    """Whether nothing in the heading speaks against reading a 1 as a delivery."""
    if may_be_title and len(column.name.split()) > 1:
        return not column.words & (LOST | _NEGATIONS | _TROUBLE)
    if not column.name.isascii():
        return False
    if column.separate_words:
        return column.separate_words <= _NEUTRAL
    return column.words <= {"", "q", "x"}


def may_number_arrivals(column: Column) -> bool:
    """False for numbers of lost packets, running totals and clocks, which rise as well."""
    is_frame_counter = column.words & (SEQUENCE - {"cnt", "counter"})
    return not column.words & (LOST if is_frame_counter else LOST | _OTHER_NUMBERS)


def outcome(cell: str) -> int | None:
    """A cell that says in a word what happened."""
    word = cell.lower().replace(" ", "")
    return 1 if word in DELIVERED else 0 if word in LOST else None
