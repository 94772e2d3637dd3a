"""Headless Chromium, driven through its debugging pipe."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest


class Tab:
    def __init__(self, commands, replies):
        self._commands, self._replies, self._buffer = commands, replies, b""
        self.events, self._session = [], {}
        target = self.send("Target.createTarget", url="about:blank")["targetId"]
        attached = self.send("Target.attachToTarget", targetId=target, flatten=True)
        self._session = {"sessionId": attached["sessionId"]}
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def send(self, method, **parameters):
        message = {"id": 1, "method": method, "params": parameters, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        while "id" not in (reply := self._receive()):
            pass
        return reply["result"]

    def open(self, path):
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self.heard("Page.loadEventFired"):
            self._receive()

    def value(self, script):
        return self.send("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _receive(self):
        while b"\0" not in self._buffer:
            more = os.read(self._replies, 1 << 20)
            assert more, "the browser has gone"
            self._buffer += more
        message, self._buffer = self._buffer.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]


@contextmanager
def chromium(profile):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    (its_input, commands), (replies, its_output) = os.pipe(), os.pipe()
    options = [
        "--headless", "--no-sandbox", "--remote-debugging-pipe", f"--user-data-dir={profile}",
        "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
    ]  # fmt: skip
    # It expects the two ends of the pipe as its files 3 and 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *options]
    with subprocess.Popen(
        command, stdin=its_input, stdout=its_output, stderr=subprocess.DEVNULL
    ) as child:
        os.close(its_input)
        os.close(its_output)
        try:
            yield Tab(commands, replies)
        finally:
            child.terminate()
            os.close(commands)
            os.close(replies)
