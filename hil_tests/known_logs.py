"""Writes a known delivery log in one of the many ways that people keep one, and damages it."""

import random
from dataclasses import dataclass, field

GOOD = ["delivered", "received", "ok", "ACK", "rx_ok", "Success", "isValid"]
BAD = ["lost", "dropped", "not_received", "Timeout", "packet_lost", "Missed"]
STRANGE = ["status", "verloren", "link_down", "丢包", "rx_late", "lost (0 = yes)", "e"]
COUNTERS = ["seq", "fCnt", "Sequence Number", "packet_id", "counter", "frame"]
SPELLINGS = [("0", "1")] * 3 + [("FALSE", "TRUE"), ("no", "yes"), ("0.0", "1.0"), ("N", "Y")]
WORDS = [("lost", "ok"), ("Fail", "Success"), ("TIMEOUT", "ACK"), ("not received", "received")]
STRANGE_WORDS = [("NG", "ACK"), ("weg", "da"), ("timed out", "reply"), ("-", "ok")]
TITLES = ["Café roof link", "Link test 3", "# run 7", "Packet loss log", "Exported,2026"]
NOISE = ["rst:0x1 (POWERON_RESET),boot:0x13", "WiFi reconnecting...", "ÿþÿ", "E (5012) radio: busy"]
# A line for a packet that arrived and for one that did not, with its number and its strength.
MONITORS = [
    ("Received frame {n} level {s}", None),
    ("rx seq={n} rssi={s} len=1", None),
    ("{clock} -> Got packet #{n}, RSSI: {s}", None),
    ("I ({ms}) espnow: recv seq: {n}, ch: 1", None),
    ('{{"node": 1, "seq": {n}, "rssi": {s}}}', None),
    ("node 1 got {n}", None),
    ("Got {n} rssi {s}", "Timeout"),
    ("Send status: Success", "Send status: Fail"),
    ("{clock} -> Delivery Success", "{clock} -> Delivery Fail"),
    ("lost: 0", "lost: 1"),
    ("t={ms} lost=0", "t={ms} lost=1"),
    ("Sending {n}... ok", "Sending {n}... failed"),
    ("packet {n} ch 1 ok", "packet {n} ch 1 no ack"),
    ("TX {n} done 1", "TX {n} gave up 1"),
    ("Packet {n} delivered", "Packet {n} not delivered"),
]


@dataclass
class Known:
    flags: list[int]
    top: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    end: list[str] = field(default_factory=list)
    arrivals_only: bool = False
    clear: bool = False  # it says what it means, so a question would be a nuisance
    damage: str = ""
    data: bytes = b""

    def right(self, flags):
        """A packet on a damaged line may be left out, but no other."""
        sent = self.flags
        if self.damage == "first line cut":
            rest = sent[sent.index(1, 1) if self.arrivals_only else 1 :]
            return flags in (sent, rest, [0, *sent[1:]])  # "1.0" can be cut to "0"
        if self.damage == "last line cut":
            return flags in (sent, sent[: -1 - sent[-2::-1].index(1) * self.arrivals_only])
        if self.damage == "garbled" and len(flags) == len(sent):
            return [a - b for a, b in zip(sent, flags, strict=True) if a != b] in ([], [1])
        return flags == sent


def known_log(seed):
    rng = random.Random(seed)
    q, stay = rng.choice([0.21, 0.6, 0.6, 0.95]), rng.choice([0, 0, 0.7])
    flags = [1]
    for _ in range(rng.choice([40, 120, 700])):
        flags.append(flags[-1] if rng.random() < stay else int(rng.random() < q))
    log = Known([*flags, 0, 1, 1, 1, 1])
    (_monitor if rng.random() < 0.25 else _table)(log, rng)
    if rng.random() < 0.5:
        _damage(log, rng)
    lines = log.top + log.rows + log.end
    text = rng.choice(["\n", "\n", "\r\n", "\r", "\n\n"]).join(lines) + rng.choice(["", "\n"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    log.data = text.encode(encoding, errors="replace")
    return log


def _facts(k, first, rng):
    clock = f"10:{k // 600:02}:{k // 10 % 60:02}.{k % 10}00"
    return {"n": first + k, "s": rng.randint(-90, -60), "ms": 100 * k + 7, "clock": clock}


def _monitor(log, rng):
    arrived, lost = rng.choice(MONITORS)
    first, log.arrivals_only = rng.choice([0, 1, 5001]), lost in (None, "Timeout")
    for k, flag in enumerate(log.flags):
        if flag or lost:
            log.rows.append((arrived if flag else lost).format(**_facts(k, first, rng)))
    log.top = rng.choice([[], [], ["LoRa Receiver"], ["boot v1.2", "channel 1", "Ready"]])


def _table(log, rng):
    kind = rng.choice(["good", "bad", "strange", "words", "strange words", "counter", "blank"])
    log.arrivals_only = kind == "counter"
    if not log.arrivals_only and rng.random() < 0.2:
        log.flags = [0] * rng.choice([1, 50, 300]) + log.flags
    name, cell = _signal(kind, rng)
    others = {
        "k": lambda k, _: k,
        "time": lambda k, _: f"{0.02 * k:.2f}",
        "t_ms": lambda k, _: 20 * k + rng.randint(0, 3),
        "stamp": lambda k, _: "2026-01-05 " + _facts(k, 0, rng)["clock"],
        "rssi": lambda _, flag: rng.randint(-90, -60) if flag else "",
        "dt": lambda k, _: "0.02" if k else "",
        "node": lambda *_: 1,
        "note": lambda k, _: "moved, antenna" if k == 9 else "",
        "No.": lambda *_: len(log.rows) + 1,
    }
    separator = rng.choice([",", ",", ";", "\t", ", ", " ", "|"])
    if log.arrivals_only:
        del others["k"], others["note"]
    if separator == " ":
        others = {each: others[each] for each in ("time", "t_ms", "node")}
    columns = rng.sample(sorted(others.items()), rng.choice([0, 1, 1, 2, 3]))
    if kind == "blank" and not columns:
        columns = [("time", others["time"])]
    columns.insert(rng.randint(0, len(columns)), (name, cell))
    quote = rng.choice(["", "", "", '"']) * (separator != "|")

    def line(cells):
        cells = [str(each) for each in cells]
        if separator == ";":
            cells = [each.replace(".", ",") if each[:1].isdigit() else each for each in cells]
        cells = [f'"{c}"' if quote or separator[0] in c else c for c in cells]
        return f"| {' | '.join(cells)} |" if separator == "|" else separator.join(cells)

    for k, flag in enumerate(log.flags):
        if flag or not log.arrivals_only:
            log.rows.append(line(cell(k, flag) for _, cell in columns))
    log.top = rng.choice([[], [], [rng.choice(TITLES)]])
    headed = kind in ("bad", "strange") or rng.random() < 0.8
    if headed:
        log.top.append(rng.choice(["", "", "", "# "]) + line(name for name, _ in columns))
        if separator == "|":
            log.top.append("|" + "---|" * len(columns))
        elif rng.random() < 0.1 and len(columns) > 1:
            log.top.append(line(rng.choice(["sec", "[-]", "flag", "(ms)"]) for _ in columns))
    log.end = rng.choice([[], [], [], ["# end"], [line(["Total", 17])] * (len(columns) > 1)])
    log.clear = headed and kind in ("good", "bad", "words", "counter")


def _signal(kind, rng):
    """The heading of the column that tells of losses, and what it holds for a packet."""
    if kind == "counter":
        first, wrap = rng.choice([(0, 2**32), (1, 2**32), (5001, 2**32), (65500, 2**16)])
        return rng.choice(COUNTERS), lambda k, _: (first + k) % wrap
    if kind == "blank":
        return "rtt", lambda _, flag: f"{rng.uniform(2, 30):.1f}" if flag else "NaN"
    if kind.endswith("words"):
        said = rng.choice(WORDS if kind == "words" else STRANGE_WORDS)
        return rng.choice(["status", "result"]), lambda _, flag: said[flag]
    said = rng.choice(SPELLINGS)
    if kind == "good":
        return rng.choice(GOOD), lambda _, flag: said[flag]
    name = rng.choice(BAD if kind == "bad" else STRANGE)
    return name, lambda _, flag: said[flag if "yes" in name else 1 - flag]


def _damage(log, rng):
    rows, at = log.rows, rng.randrange(2, len(log.rows) - 2)
    kinds = ["last line cut", "noise", "blank line", "heading again"]
    kinds += ["first line cut"] * 2 * (not log.top) + ["garbled", "repeat"] * log.arrivals_only
    log.damage = rng.choice(kinds)
    log.clear &= log.damage in ("blank line", "repeat")
    if log.damage == "first line cut":
        rows[0] = rows[0][rng.randint(1, len(rows[0])) :]
    elif log.damage == "last line cut":
        rows[-1], log.end = rows[-1][: rng.randrange(len(rows[-1]))], []
    elif log.damage == "garbled":
        digits = [i for i, c in enumerate(rows[at]) if c.isdigit()] or [0]
        place = rng.choice(digits)
        rows[at] = rows[at][:place] + rng.choice(["999", "?", "48151623"]) + rows[at][place:]
    else:
        extra = {"noise": [rng.choice(NOISE)], "heading again": log.top, "repeat": [rows[at]]}
        rows[at:at] = extra.get(log.damage, [""])
