"""Flashing an emulated Pico whose own program runs under its hardware watchdog."""

import pytest

from anytime_hil import Target, TargetError, flash
from anytime_hil.boards import repl
from anytime_hil.boards.mpremote import NoRepl
from anytime_hil.boards.pico import emulated_pico
from anytime_hil.link.port import open_port

pytestmark = pytest.mark.xdist_group("watchdog")

GUARDED = """import machine, time
dog = machine.WDT(timeout=1000)
print("guarded")
while True:
    dog.feed()
    time.sleep_ms(20)
"""


def test_flash_gets_past_a_watchdog_and_lends_mpremote_its_port(pico_image, monkeypatch):
    class Reached(Exception):
        pass

    def outlast_the_watchdog(console, **_):  # in place of the copy, which test_flash.py has
        look = "import time; time.sleep(1.2); answer(main=open('main.py').read(), ls=os.listdir())"
        raise Reached(console.mpremote(["exec", look], timeout_s=60))

    monkeypatch.setattr("anytime_hil.jobs.flash._install", outlast_the_watchdog)
    with emulated_pico(Target("pico", image=pico_image), blank=True) as board:
        with open_port(board.port) as port:
            write = f"f = open('main.py', 'w'); f.write({GUARDED!r}); f.close()"
            port.write(b"\x01" + write.encode() + b"\x04\x02\x04")  # which ends in a soft reset
            assert repl._hear(port, 60, b"guarded\r")
        with pytest.raises(Reached) as reached:
            flash(board.port, dtr=False, rts=False)
    assert reached.value.args[0] == {"main": GUARDED, "ls": ["main.py"]}


def test_a_board_that_showed_a_prompt_is_never_said_to_lack_micropython(monkeypatch):
    """As under a watchdog in boot.py, which mpremote's own soft reset starts again."""

    def lose_it(*_, **__):
        raise NoRepl("mpremote found no REPL")

    monkeypatch.setattr(repl, "interrupt", lambda _: True)
    monkeypatch.setattr(repl, "reboot_without_main", lambda _: False)
    monkeypatch.setattr("anytime_hil.boards.console.mpremote", lose_it)
    with pytest.raises(TargetError, match=r"runs MicroPython, but .* boot\.py starts a watchdog"):
        flash("loop://")
