"""What a running daemon gives: replies, routes, metrics, topics, tables and exports."""

import asyncio
import csv
import json
import socket
from contextlib import AsyncExitStack, ExitStack, chdir

from prometheus_client.parser import text_string_to_metric_families

from rig.config import load_rig
from rig.daemon.data_dir import ensure_tokens
from rig.rehearsal import SteppedRig, load_simulation
from rig.store.server import engine_for, migrate
from rig.web import server
from tests import servers, support, threads
from tests.notify.receivers import Subscriber, webhook
from tests.processes import eventually, free_ports
from tests.releases.interface.fits import run
from tests.releases.interface.snapshot import add_keys

TIMING = {"on": {"fixed": "20min"}, "off": {"fixed": "10min"}}
TRIAL = support.campaign_text(
    support.condition(units=5, **TIMING),
    products={"lamp": {"claim": {"test": "boundary", "l70_h": 25000}}},
    applications=[{"name": "hall", "hours_per_day": 3, "junction_c": 60}],
    checkpoints={"esr": {"cycles": 100}},
)
GUIDED = support.campaign_text(
    support.condition(2, **TIMING),
    name="guided",
    checkpoints={"spectrum": {"cycles": 100, "guided": True}},
)
WHILE_IT_RUNS = (
    "status",
    "unit trial A1 cause solder",
    "unit trial A2 cause solder",
    "import trial sphere.csv",
    "note trial remark",
    "events",
    "measure guided --finish",
    "pause trial",
    "resume trial",
    "estop",
    "ack",
    "stop trial",
    "backup copy.db",
)
AFTERWARDS = (
    "lives trial",
    "report trial",
    "export trial",
    "restore copy.db",
    "init bench example",
    "rehearse rig.toml trial.toml --hours 0.1",
)


def daemon(folder, released):
    found = {}
    table = support.rig_table(2, slots=5, scan_every="2min", backup={"keep": 0})
    table = support.with_spectrometer(support.with_esr(table), in_place=False)
    faults = [support.fault("led", f"{30 + 30 * n}min", slot=n) for n in (1, 2, 3)]
    (folder / "trial.toml").write_text(TRIAL, encoding="utf-8")
    (folder / "guided.toml").write_text(GUIDED, encoding="utf-8")
    (folder / "sphere.csv").write_text("unit,hours,flux_lm\nA4,0,800\n")
    with chdir(folder), socket.create_server(("127.0.0.1", 0)) as listener, webhook() as hook:
        table["api"] = {"listen": f"127.0.0.1:{listener.getsockname()[1]}"}
        table["alarms"] = {"heartbeat": f"http://{hook.address}/beat"}
        rig = load_rig(support.write_files(folder, table, faults=faults, lamps={"l70_h": 5}))
        with SteppedRig(rig, load_simulation(rig)) as lab, threads.client(rig.api.url) as api:
            tokens, serving = ensure_tokens(rig), AsyncExitStack()
            api.headers["Authorization"] = f"Bearer {tokens.operator}"
            served = server.serving(lab.virtual.daemon, tokens, listener)
            lab.wait(serving.enter_async_context(served))
            try:
                _operate(found, lab, api)
            finally:
                lab.wait(serving.aclose())
        for line in (*AFTERWARDS, "test-alarm"):
            run(found, line)
    for path in (folder / "export").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            found[f"export {path.name}"] = [c.replace(" ", "_") for c in next(csv.reader(file))]
    columns = """select m.name as owner, c.name from sqlite_master m, pragma_table_info(m.name) c
        where m.type in ('table', 'view') and m.name not like 'sqlite%'"""
    for row in support.query(rig.database_path, columns):
        found.setdefault(f"SQLite {row['owner']}", []).append(row["name"])
    return found


def _operate(found, lab, api):
    def meanwhile(work, *arguments):
        """The daemon's loop turns only while the lab waits."""
        return lab.wait(asyncio.to_thread(work, *arguments))

    for name in ("trial", "guided"):
        meanwhile(run, found, f"start {name}.toml")
    lab.run("4h")
    meanwhile(_ask, found, api)
    for line in WHILE_IT_RUNS:
        meanwhile(run, found, line)


def _ask(found, api):
    """The commands print the replies of the other routes."""
    schema = api.get("/api/v1/openapi.json").json()
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            _add_route(found, f"{method.upper()} {path}", operation, schema["components"])
    for route in (
        "GET /",
        "GET /static/index.html",
        "GET /signin",
        "POST /signin",
        "POST /signout",
    ):
        found[f"{route} answers"] = [str(api.request(*route.split()).status_code)]
    lives = [f"/api/v1/campaigns/{name}/lives" for name in ("trial", "absent")]
    for path in ("/healthz", "/api/v1/role", *lives):
        add_keys(found, f"GET {path} gave", api.get(path).json())
    chart = api.get("/api/v1/campaigns/trial/chart?condition=c1&quantity=light")
    add_keys(found, "GET /api/v1/campaigns/trial/chart gave", chart.json())
    add_keys(found, "POST /api/v1/check gave", api.post("/api/v1/check", json={"text": ""}).json())
    _add_metrics(found, api)


def _add_route(found, route, operation, components):
    def add(subject, schema, sent):
        if "$ref" in schema:
            schema = components["schemas"][schema["$ref"].rpartition("/")[2]]
        for each in schema.get("anyOf", ()):
            add(subject, each, sent)
        if "items" in schema:
            add(f"{subject}[]", schema["items"], sent)
        if "enum" in schema:
            found[subject] = sorted(schema["enum"])
        keys, needed = sorted(schema.get("properties", ())), schema.get("required", ())
        if keys and sent:
            found[f"{subject}()"] = ["*", *(key if key in needed else f"{key}=" for key in keys)]
        elif keys:
            found[subject] = keys
        for key in keys:
            add(f"{subject} .{key}".replace("] .", "]."), schema["properties"][key], sent)

    asked = operation.get("parameters", ())
    found[f"{route}()"] = ["*", *(each["name"] + "=" * (not each["required"]) for each in asked)]
    for each in asked:
        add(f"{route} ?{each['name']}", each["schema"], True)
    parts = {"body": operation.get("requestBody", {})} | operation["responses"]
    for name, part in parts.items():
        if name == "body" or name.startswith("2"):
            schema = part.get("content", {}).get("application/json", {}).get("schema", {})
            add(f"{route} {name}", schema, name == "body")


def _add_metrics(found, api):
    for family in text_string_to_metric_families(api.get("/metrics").text):
        for sample in family.samples:
            found[f"metric {sample.name}"] = [f"({family.type})", *sorted(sample.labels)]


def outlets(folder, released, postgres):
    """In real time, since a rehearsal has no outlets, and `safe` and `--probe` use real links."""
    found, broker, url = {}, servers.Broker(folder / "broker"), postgres.new_database()
    migrate(engine := engine_for(url))
    engine.dispose()
    columns = """select table_name, column_name from information_schema.columns
        where table_schema = 'public' order by ordinal_position"""
    for row in servers.query(url, columns):
        found.setdefault(f"PostgreSQL {row['table_name']}", []).append(row["column_name"])

    api_port, relays, daq = free_ports(3)
    table = support.rig_table(scan_every="0.2s", api={"listen": f"127.0.0.1:{api_port}"})
    table |= {"postgres": url, "mqtt": {"url": broker.url, "commands": True}}
    table["instruments"]["relays"]["address"] = f"modbus-rtu+tcp://127.0.0.1:{relays}?unit=1"
    table["instruments"]["daq"]["address"] = f"TCPIP::127.0.0.1::{daq}::SOCKET"
    path = support.write_files(folder, table)
    with chdir(folder), threads.simulators(path), ExitStack() as stack:
        run(found, "check rig.toml --probe")
        run(found, "safe rig.toml")
        stack.callback(broker.stop)
        broker.start()
        client = stack.enter_context(Subscriber(broker.port, folder / "heard"))
        api = stack.enter_context(threads.daemon(path))
        _converse(found, client, load_rig(path).token_path.read_text())
        _add_metrics(shown := {}, api)
    return found | {name: shown[name] for name in shown if "outlet" in name or "forward" in name}


def _converse(found, client, token):
    def send(command, **keys):
        before = len(client.heard("replies"))
        body = {"id": command, "token": token, "command": command, "who": "a test"} | keys
        client.send("commands", json.dumps(body))
        (reply,) = eventually(lambda: client.heard("replies")[before:], f"a reply to {command}")
        assert reply["ok"] == (command != "unknown"), reply
        # A result is the reply of the route of the same name.
        add_keys(found, f"MQTT replies to {command}", reply, opaque=["result"])

    found["MQTT status"] = eventually(lambda: client.texts("status"), "the daemon's status")[:1]
    send("start", text=support.campaign_text())
    eventually(lambda: client.heard("zones/z1/readings"), "readings")
    for command in ("status", "pause", "resume", "estop", "unknown"):
        send(command, campaign="trial")
    eventually(lambda: any(each["alarms"] for each in client.heard("alarms")), "the alarm")
    send("ack", number=client.heard("alarms")[-1]["alarms"][-1]["number"])
    send("stop", campaign="trial")
    for _ in range(2):  # the second is answered as a repeat
        send("note", text="remark")
    for topic in ("zones/z1/state", "zones/z1/readings", "alarms", "events"):
        for message in client.heard(topic):
            add_keys(found, f"MQTT {topic}", message, opaque=["data", "bad"])
