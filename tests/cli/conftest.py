from types import SimpleNamespace

import httpx
import pytest

from rig import signpost
from rig.cli import client
from rig.daemon.data_dir import Tokens
from rig.web.app import create_app


@pytest.fixture
def open_desk(open_lab, monkeypatch):
    """As `open_lab`, and the commands reach that daemon through its API, with no socket."""

    def open_one(table, **simulation):
        lab = open_lab(table, **simulation)
        transport = httpx.ASGITransport(create_app(lab.virtual.daemon, Tokens("key", "look")))
        api = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")

        class Connection:
            def request(self, method, path, body, headers):
                self.reply = lab.wait(api.request(method, path, content=body, headers=headers))

            def getresponse(self):
                reply = self.reply
                return SimpleNamespace(status=reply.status_code, reason="", read=reply.read)

            def close(self):
                pass

        contact = signpost.Contact("http://127.0.0.1", "key", None)
        monkeypatch.setattr(signpost, "follow", lambda _: contact)
        monkeypatch.setattr(client, "_connection", lambda *_: (Connection(), ""))
        return lab

    return open_one
