"""Idle connections and costly requests take nothing from control or from an operator."""

import json
import select
import socket
from contextlib import ExitStack, suppress

import pytest
import trustme

from rig.config import load_rig, parse_campaign
from rig.config.reading import nearest
from rig.notify.mqtt_commands import CommandDesk
from rig.web import connections
from tests import threads
from tests.processes import QuickBench, eventually
from tests.support import campaign_text, condition
from tests.web.site import TOKENS, of_campaign

COSTLY = {
    "dotted key": ("a." * 5000 + "a = 1", "nested too deeply"),
    "quoted heading": ("[" + '"#" . ' * 5000 + "a]", "nested too deeply"),
    "inline tables": ("a = " + "{ a = " * 100, "nested too deeply"),
    "long number": ("a = 0x" + "f" * 1_000_000, "200000 characters"),
    "many lines": ("\n" * 1_000_000, "20000 lines"),
    "many values": ("a = [" + "1," * 500_000 + "]", "20000 words"),
    "many keys": ("".join(f"k{n} = 1\n" for n in range(5000)), "k0: unknown key"),
    "many units": (campaign_text(condition(units=2001)), "2000 units"),
    "many conditions": (campaign_text(*[condition(units=1)] * 201), "200 entries"),
}


def closed(line):
    with suppress(ConnectionError):
        return bool(select.select([line], [], [], 0)[0]) and not line.recv(4096)
    return True


@pytest.mark.parametrize("tls", [False, True])
def test_idle_connections_are_bounded_and_timed_out_and_keep_nobody_out(tmp_path, monkeypatch, tls):
    monkeypatch.setattr(connections, "_MOST_CONNECTIONS", 8)
    monkeypatch.setattr(connections, "_REQUEST_WAIT_S", 3600.0)
    monkeypatch.setattr(connections, "_SWEEP_S", 0.05)
    bench = QuickBench(tmp_path)
    if tls:
        issued = trustme.CA().issue_cert("127.0.0.1")
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "own.pem")
        bench.rig.write_text(bench.rig.read_text().replace("[api]", '[api]\ncert_file = "own.pem"'))
    with threads.simulators(bench.rig), threads.daemon(bench.rig) as api, ExitStack() as stack:
        address = load_rig(bench.rig).api.listen
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(40)]
        idle[-1].sendall(b"\x16" if tls else b"GET /healthz HT")
        eventually(lambda: sum(map(closed, idle)) == 32, "the bound")
        text = campaign_text(condition(delta_t_k=70, on={"dwell": "1h"}))
        api.post("/api/v1/campaigns", json={"text": text}).raise_for_status()
        eventually(lambda: bench.outputs() == [True, True], "lamps and heater on")
        monkeypatch.setattr(connections, "_REQUEST_WAIT_S", 0.1)
        eventually(lambda: all(map(closed, idle)), "the time-out")


@pytest.mark.parametrize("kind", COSTLY)
def test_a_costly_campaign_is_refused_at_every_door(lab, ask, kind):
    text, words = COSTLY[kind]
    assert words in ask("POST", "check", json={"text": text}).json()["problems"][0]
    assert words in ask("POST", "campaigns", json={"text": text}).json()["error"]
    command = {"id": kind, "token": TOKENS.operator, "command": "start", "text": text}
    desk = CommandDesk(lab.virtual.daemon, TOKENS.operator)
    assert words in lab.wait(desk.answer(json.dumps(command).encode()))["error"]


def test_costly_json_is_refused_before_it_is_parsed(lab, ask):
    row = {"unit": "absent", "values": {"flux_lm": 1}}
    for route, body, words in (
        ("notes", {"text": [[]] * 20_000}, "10000 JSON values"),
        ("notes", dict.fromkeys(map(str, range(51))), "50 keys"),
        (of_campaign("measurements"), {"rows": [1] * 400_000}, "300000 JSON values"),
        (of_campaign("measurements"), {"rows": [row] * 5000}, "and 4980 more problems"),
    ):
        reply = ask("POST", route, json=body)
        assert (reply.status_code, words in reply.json()["error"]) == (400, True)
    desk = CommandDesk(lab.virtual.daemon, TOKENS.operator)
    assert "10000 JSON values" in lab.wait(desk.answer(b"[" + b"[]," * 20_000))["error"]


def test_comments_and_strings_cost_nothing(ask):
    awkward = "a." * 30 + "[{" * 15
    text = campaign_text(condition(zone=2), name=awkward) + f'# {awkward},"\\ {"x" * 900}\n' * 1000
    assert ask("POST", "check", json={"text": text}).json()["campaign"] == awkward


def test_a_stored_campaign_is_read_whatever_its_size():
    text = campaign_text(condition(units=12_000)) + "\n" * 30_000
    assert len(parse_campaign(text).conditions[0].units) == 12_000


def test_the_nearest_of_very_many_names_is_still_found():
    assert nearest("lamp-1234x", [f"lamp-{n}" for n in range(2000)]) == "did you mean 'lamp-1234'?"
