"""A real headless Chromium, and a small driver for it over its DevTools pipe."""

import itertools
import json
import os
import shutil
import subprocess
import time

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync", "--no-proxy-server"]


def chromium(folder):
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    return [CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}"]


class Browser:
    def __init__(self, folder, address):
        # It reads its commands on descriptor 3, and answers on 4.
        command = [
            "sh",
            "-c",
            'exec "$@" 3<&0 4>&1 >/dev/null',
            "sh",
            *chromium(folder),
            "--remote-debugging-pipe",
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process, self._ids, self._session = subprocess.Popen(command, **pipes), itertools.count(1), {}
        page = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **page)
        self.call("Page.navigate", url=address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.communicate()

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            answer = json.loads(b"".join(iter(lambda: self._process.stdout.read(1) or b"\0", b"\0")))
            if answer.get("id") == request["id"]:
                return answer.get("result", {})

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return None if "exceptionDetails" in answer else answer.get("result", {}).get("value")

    def until(self, expression, patience=120):
        """`patience` only keeps a broken test from hanging."""
        deadline = time.monotonic() + patience
        while not self.value(expression):
            assert time.monotonic() < deadline, f"it never happened: {expression}"
            time.sleep(0.1)

    def click(self, element_id, across=0.5):
        """With the mouse, at this share of the element's width."""
        self.value(f"byId('{element_id}').scrollIntoView({{block: 'center'}})")
        box = self.value(f"byId('{element_id}').getBoundingClientRect().toJSON()")
        place = {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)
