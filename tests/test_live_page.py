"""`--live`, on a real graph and in a real browser."""

import http.client
import json
import re
import signal
import socket
import subprocess
import time
from concurrent.futures import Future
from urllib.parse import urlsplit

import pytest

from chicane_bringup.graph import Graph
from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.runtime import topics
from chicane_tools.live.server import LiveServer
from tests.browser import Browser, needs_browser
from tests.support import CLI, Probe, chicane, corridor, scan_of


@needs_browser
def test_the_page_follows_a_race_tunes_it_and_stops_it(tmp_path):
    command = [
        *CLI,
        "race",
        "--map=oval",
        "--mode=reactive",
        "--laps=0",
        "--live",
        "--set=live.port=0",
        "--json",
    ]
    # The browser takes much of a test machine, and a stall of it is no fault of the page's.
    command += ["--set=safety_gate.timeout=1.5", "--set=backstop.timeout=2", "--set=tuning.speed_cap=2"]
    command += ["--set=simulator.patience=600", f"--output={tmp_path}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            address = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+", line)))
            with Browser(tmp_path, address) as page:
                page.until("newestCar.speed > 1.5 && replay.duration > 1 && byId('driven').children.length")
                assert page.value("byId('knob-speed_cap').value") == "2"
                assert page.value("byId('knob-controller') === null")
                page.click("knob-speed_cap", 0.14)
                page.until(
                    "newestCar.speed < 1.3 && byId('settings').textContent.includes('tuning.speed_cap')"
                )
                page.click("stop")
                page.until("byId('safety').textContent == 'stopped' && newestCar.speed < 0.01")
                assert "emergency stop" in page.value("byId('safety-detail').textContent")
                page.click("release")
                page.until("newestCar.speed > 0.5")
                run.terminate()
                page.until("byId('safety').textContent == 'no answer'")
        finally:
            run.terminate()
        result = json.loads(run.communicate()[0])
    changes = {change["name"]: change["value"] for change in result["setting_changes"]}
    assert result["contacts"] == 0 and 0.8 < changes["safety_gate.speed_cap"] < 1.3


def test_the_car_drives_on_when_the_page_hangs_and_when_it_dies():
    profile = resolve(RunOptions("reactive", "gym", live=True, assignments=["live.port=0"]))
    with Graph(profile) as graph, Probe() as probe:
        drives, send = probe.collect(topics.DRIVE, "/drive"), probe.writer(topics.SCAN, "/scan")
        probe.node.create_timer(0.025, lambda: send(scan_of(corridor(), time.time())))
        probe.until(lambda: drives and drives[-1].speed > 0 and "live" in probe.node.get_node_names())
        page = graph.processes["live"]
        for fault in (signal.SIGSTOP, signal.SIGKILL):
            page.send_signal(fault)
            drives.clear()
            probe.until(lambda: sum(drive.speed > 0 for drive in drives) > 120)  # more than any queue holds
        assert page.wait() == -signal.SIGKILL and graph.ended() is None


@pytest.fixture
def served():
    def page():
        answer = Future()
        answer.set_result("the page")
        return answer

    def stop(body):
        if body:
            raise InputError("<b>no</b>")
        stops.append(body)

    stops, server = [], LiveServer(0, {"": page}, {"stop": stop})
    address = urlsplit(server.address)

    def ask(method, path, query=address.query, body=None, **headers):
        connection = http.client.HTTPConnection(address.netloc)
        connection.request(method, f"{path}?{query}", body, headers)
        with connection.getresponse() as answer:
            return answer.status, answer.read().decode(), answer.headers["Content-Type"]

    yield address, ask, stops
    server.close()


def test_only_the_page_itself_with_its_token_is_answered(served):
    address, ask, stops = served
    assert address.hostname == "127.0.0.1" and ask("GET", "/")[:2] == (200, "the page")
    for method, path in (("GET", "/"), ("POST", "/stop")):
        assert {ask(method, path, query)[0] for query in ("", "token=", "token=wrong", "token=%C3%A9")} == {
            403
        }
        for origin in ("http://elsewhere.invalid", "null", "http://127.0.0.1:1"):
            assert ask(method, path, Origin=origin)[0] == 403
        assert ask(method, path, Host="elsewhere.invalid", Origin="http://elsewhere.invalid")[0] == 403
    assert ask("GET", "/stop")[0] == 404 and stops == []
    assert ask("POST", "/stop", body="[1]") == (400, "<b>no</b>", "text/plain; charset=utf-8")
    # As through `ssh -L`, on another port.
    assert ask("POST", "/stop", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200
    assert stops == [{}]


def test_a_port_that_is_taken_gives_way_to_another():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = LiveServer(taken.getsockname()[1], {}, {})
        assert urlsplit(server.address).port != taken.getsockname()[1]
    server.close()


def test_a_fast_run_has_no_live_page():
    done = chicane("race", "--fast", "--live")
    assert done.returncode == 2 and "leave out --fast" in done.stderr
