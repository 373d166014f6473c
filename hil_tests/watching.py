"""`anytime watch` in a process of its own, and the requests that its page would make."""

import json
import signal
import struct
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from anytime_hil import load_record
from support import ANYTIME, wait_until


def request(address, path, body=None, headers=None):
    """The status and the body of the answer. A header that is None is left out."""
    host = urlsplit(address).netloc
    own = {"Host": host}
    if body is not None:
        own |= {"Origin": f"http://{host}", "Content-Type": "application/json"}
        own["Content-Length"] = len(body)
    with closing(HTTPConnection(host, timeout=60)) as connection:
        connection.putrequest("GET" if body is None else "POST", path, skip_host=True)
        for name, value in (own | (headers or {})).items():
            if value is not None:
                connection.putheader(name, value)
        connection.endheaders(body)
        answer = connection.getresponse()
        return answer.status, answer.read()


class Watched:
    def __init__(self, process, out):
        self.process, self.out = process, out
        self.address = process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:"), process.stderr.read()

    def _latest(self):
        _, answer = request(self.address, "/steps?from=999999999")
        return int(struct.unpack_from("<d", answer)[0]), json.loads(answer[16:])

    @property
    def steps(self):
        return self._latest()[0]

    @property
    def status(self):
        return self._latest()[1]

    def send(self, command):
        assert request(self.address, "/command", json.dumps(command).encode()) == (200, b"")

    def run_for(self, steps):
        until = self.steps + steps
        wait_until(lambda: self.steps >= until, f"step {until}")

    def ended(self, ctrl_c=False):
        if ctrl_c:
            self.process.send_signal(signal.SIGINT)
        self.printed, errors = self.process.communicate(timeout=120)
        assert self.process.returncode == 0, errors
        assert "Traceback" not in errors
        return load_record(self.out)

    def stop(self):
        self.send("stop")
        return self.ended()


@contextmanager
def watching(out, scenario, *options, settings=None, browser=False, **popen):
    changed = [f"--set={key}={value}" for key, value in (settings or {}).items()]
    command = [*ANYTIME, "watch", scenario, "--out", out, *changed, *map(str, options)]
    command += ["--no-browser"] * (not browser)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **popen) as process:
        try:
            yield Watched(process, out)
        finally:
            process.kill()
