import gc
import json
import subprocess

import pytest
import trustme

from rig.config import load_rig
from rig.errors import InputError
from rig.notify.mqtt import MqttOutlet, level
from rig.service import check_outlets
from tests import threads
from tests.notify.receivers import Subscriber
from tests.processes import eventually
from tests.programs import need
from tests.support import campaign_text, rig_table


def logged(api, kind):
    return [e for e in api.get("/api/v1/events").json()["events"] if e["kind"] == kind]


def notes(events):
    return [event["message"] for event in events if event["kind"] == "note"]


def write_note(api, text):
    api.post("/api/v1/notes", json={"text": text}).raise_for_status()


def outlet_trouble(api):
    return api.get("/api/v1/status").json()["warnings"]


def test_commands_need_the_token_are_answered_and_act_once(tmp_path, broker, bare_rig):
    broker.start()
    rig = bare_rig(mqtt={"url": broker.url, "commands": True})
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "token").write_text("the-operators")

    def note(text, **keys):
        command = {"id": text, "token": "the-operators", "command": "note", "text": text}
        return json.dumps(command | {"who": "night script"} | keys)

    def answer(text):
        before = len(client.heard("replies"))
        client.send("commands", text)
        (reply,) = eventually(lambda: client.heard("replies")[before:], "a reply")
        return reply

    with Subscriber(broker.port, tmp_path / "heard") as client:
        client.send("commands", note("left there earlier"), "--retain")
        with threads.daemon(rig) as api:
            eventually(lambda: client.texts("status"))
            client.send("commands", note("retained while it listens"), "--retain")
            reader = (tmp_path / "data" / "read-token").read_text()
            for text, words in (
                (note("a", token="wrong"), "token is missing or wrong"),
                (note("b", token=reader), "token is missing or wrong"),
                (note("c", token=None), "token is missing or wrong"),
                ("[" * 5000, "one JSON object"),
                (note("d", command="explode"), "command: Input should be"),
                (note("e", command="pause"), "pause needs a campaign"),
                (note("f", command="stop", campaign="absent"), "no campaign 'absent'"),
                (note("g\0"), "control character"),
            ):
                reply = answer(text)
                assert (reply["ok"], words in reply["error"]) == (False, True), reply
            first = answer(note("once"))
            assert first == {"id": "once", "ok": True, "result": {"note": "once", "warnings": []}}
            assert answer(note("once")) == first | {"repeated": True}
            assert answer(note("h", command="estop"))["ok"]
            assert answer(note("i", command="status"))["result"]["emergency_stop"]
            assert len(answer(note("j", command="ack"))["result"]["acknowledged"]) == 1
        with threads.daemon(rig) as api:
            eventually(lambda: client.texts("status") == ["online", "offline", "online"])
            assert answer(note("once"))["repeated"]
            assert notes(logged(api, "note")) == ["once"]
            audited = {"who": "night script", "door": "mqtt", "what": "note", "id": "once"}
            assert audited in [event["data"] for event in logged(api, "command")]
            assert len(logged(api, "command_failed")) == 3


def test_events_follow_an_outage_and_a_restart_and_commands_are_off(tmp_path, broker, bare_rig):
    rig = bare_rig(mqtt={"url": broker.url})
    with threads.daemon(rig) as api:
        eventually(lambda: outlet_trouble(api))
        write_note(api, "before it was ever reached")
    broker.start()
    with Subscriber(broker.port, tmp_path / "heard") as client, threads.daemon(rig) as api:
        eventually(lambda: notes(client.heard("events")))
        token = (tmp_path / "data" / "token").read_text()
        client.send("commands", json.dumps({"id": "1", "token": token, "command": "estop"}))
        broker.stop()
        eventually(lambda: outlet_trouble(api))
        write_note(api, "in the outage")
        broker.start()
        eventually(lambda: "outlet_back" in [each["kind"] for each in client.heard("events")])
        journal = api.get("/api/v1/events").json()["events"]
        heard = {event["number"]: event for event in client.heard("events")}
        assert list(heard.values()) == journal
        assert notes(journal) == ["before it was ever reached", "in the outage"]
        assert (len(logged(api, "outlet_lost")), logged(api, "emergency_stop")) == (2, [])
        assert (client.texts("status")[-1], client.texts("replies")) == ("online", [])


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_with_a_password_and_a_client_certificate(tmp_path, broker, bare_rig):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    stranger.cert_pem.write_to_path(tmp_path / "stranger.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        pem := tmp_path / "own.pem"
    )
    passwords = tmp_path / "passwords"
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", passwords, "rig", "p@ss"], check=True)
    broker.start(
        *(f"cafile {ca}", f"certfile {pem}", f"keyfile {pem}", "require_certificate true"),
        *(f"password_file {passwords}", "allow_anonymous false"),
    )
    good = {
        "url": f"mqtts://rig:p%40ss@127.0.0.1:{broker.port}",
        "ca_file": "ca.pem",
        "cert_file": "own.pem",
    }
    options = ("--cafile", ca, "--cert", pem, "--key", pem, "-u", "rig", "-P", "p@ss")
    with Subscriber(broker.port, tmp_path / "heard", *options) as client:
        for wrong, words in (
            ({"ca_file": "stranger.pem"}, "certificate verify failed"),
            ({"password": "mistaken"}, "Not authorized"),
        ):
            with threads.daemon(bare_rig(mqtt=good | wrong)) as api:
                (trouble,) = eventually(lambda api=api: outlet_trouble(api))
                assert words in trouble
        assert client.texts("status") == []
        with threads.daemon(bare_rig(mqtt=good)):
            assert eventually(lambda: client.texts("status")) == ["online"]
    gc.collect()
    with pytest.raises(InputError, match=r"rig\.toml: mqtt: a certificate or key cannot be loaded"):
        check_outlets(load_rig(bare_rig(mqtt=good | {"ca_file": "absent.pem"})))


def test_a_zones_topic_goes_back_to_an_older_campaign_that_is_reopened(open_lab):
    lab, retained = open_lab(rig_table(mqtt={"url": "mqtt://127.0.0.1"})), {}
    outlet = MqttOutlet(lab.virtual.daemon, lab.rig.mqtt, "")

    class Client:
        async def publish(self, topic, payload, **_):
            retained[topic] = json.loads(payload)

    def zone():
        lab.wait(outlet._publish_news(Client()))
        state = retained["ledrig/test/zones/z1/state"]
        return state["campaign"], state["phase"]

    lab.start(campaign_text(name="older", stop={"failures": 1}))
    lab.run("5min")
    lab.wait(lab.commands.rule("older", "A1", "failed"))
    lab.run_until(lambda: zone() == ("older", "done"), within="1h")
    lab.start(campaign_text(name="newer"))
    lab.stop("newer")
    assert zone() == ("newer", "done")
    lab.wait(lab.commands.rule("older", "A1", "alive"))
    assert zone() == ("older", "paused")
    lab.stop("older")
    assert zone() == ("older", "done")


def test_a_name_stays_one_level_of_a_topic():
    assert level("Prüf 1/a+b#50%\U0001fffe") == "Prüf 1%2Fa%2Bb%2350%25%F0%9F%BF%BE"
