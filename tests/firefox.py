"""Firefox as Debian builds it, driven by WebDriver BiDi. Playwright needs a build of its own."""

import contextlib
import json
import re
import shutil
import subprocess

import pytest

ENTER, RIGHT = "\ue007", "\ue014"


class Tab:
    def __init__(self, socket):
        self._socket = socket
        self._send("session.new", capabilities={})
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **parameters):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": parameters}))
        reply = json.loads(self._socket.recv(timeout=120))
        assert reply["type"] == "success", reply
        return reply["result"]

    def goto(self, address):
        self._send("browsingContext.navigate", context=self._context, url=address, wait="complete")

    def evaluate(self, expression):
        given = {"target": {"context": self._context}, "awaitPromise": True}
        found = self._send("script.evaluate", expression=f"JSON.stringify({expression})", **given)
        return json.loads(found["result"]["value"])

    def press(self, *keys):
        self._act("key", [{"type": way, "value": k} for k in keys for way in ("keyDown", "keyUp")])

    def drag(self, *points):
        """With one point, a click."""
        moves = [{"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in points]
        down, up = ({"type": way, "button": 0} for way in ("pointerDown", "pointerUp"))
        self._act("pointer", [moves[0], down, *moves[1:], up])

    def _act(self, kind, actions):
        source = {"type": kind, "id": kind, "actions": actions}
        self._send("input.performActions", context=self._context, actions=[source])


@contextlib.contextmanager
def firefox_tab(profile, downloads):
    client = pytest.importorskip("websockets.sync.client")
    program = shutil.which("firefox-esr") or shutil.which("firefox") or pytest.skip("needs Firefox")
    settings = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    profile.mkdir()
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", profile]
    command += ["--remote-debugging-port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
        try:
            said = (re.search(r"ws://\S+", line) for line in browser.stderr)
            address = next(filter(None, said))[0]
            with client.connect(f"{address}/session", proxy=None) as socket:
                yield Tab(socket)
        finally:
            browser.terminate()
