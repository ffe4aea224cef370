"""The tables of rig.toml that lead out of the rig: the API, PostgreSQL, MQTT and alarms.

Errors about a secret never quote it.
"""

import ipaddress
from collections.abc import Callable
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from rig.config.values import Flag, Folder, Listen, ListenAddress, Seconds, Section, could_be_host


def _url(example: str, *schemes: str, needs_host: bool = True) -> Callable[[SecretStr], SecretStr]:
    def check(url: SecretStr) -> SecretStr:
        try:
            parts = urlsplit(url.get_secret_value())
            usable = parts.scheme in schemes
            if needs_host:
                _ = parts.port  # raises for one that is no number
                usable = usable and could_be_host(parts.hostname or "")
        except ValueError:
            usable = False
        if not usable:
            raise ValueError(
                f'is not a usable URL; write it like "{example}", with any @ : / or # in the '
                "password percent-encoded"
            )
        return url

    return check


POSTGRES_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg")
PostgresUrl = Annotated[
    SecretStr,
    AfterValidator(_url("postgresql://lab@127.0.0.1/ledrig", *POSTGRES_SCHEMES, needs_host=False)),
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class _Certificate(Section):
    cert_file: Folder | None = None
    key_file: Folder | None = None

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("has key_file and no cert_file; add that")
        return self


class Api(_Certificate):
    listen: ListenAddress = Listen("127.0.0.1", 8470)

    @property
    def url(self) -> str:
        """As this computer reaches it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen.host, self.listen.host)
        host = f"[{host}]" if ":" in host else host
        return f"{'https' if self.cert_file else 'http'}://{host}:{self.listen.port}"

    def warnings(self) -> list[str]:
        if self.cert_file or is_loopback(self.listen.host):
            return []
        return [
            f"api.listen: {self.listen.host} is beyond loopback and there is no TLS, so the tokens "
            "cross the network in the clear; add api.cert_file and api.key_file"
        ]


class Mqtt(_Certificate):
    url: Annotated[SecretStr, AfterValidator(_url("mqtt://127.0.0.1:1883", "mqtt", "mqtts"))]
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Folder | None = None
    commands: Flag = False

    @model_validator(mode="after")
    def _files_need_tls(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.url.get_secret_value().startswith("mqtts"):
            raise ValueError("has a certificate, but its url is not mqtts://; change that")
        return self


class Alarms(Section):
    notify: tuple[SecretStr, ...] = ()
    """Apprise URLs."""
    severity: Literal["warning", "alarm"] = "warning"
    repeat_every_s: Annotated[Seconds, Field(ge=1)] = Field(default=3600.0, alias="repeat_every")
    least_gap_s: Annotated[Seconds, Field(ge=1)] = Field(default=60.0, alias="least_gap")
    heartbeat: (
        Annotated[SecretStr, AfterValidator(_url("https://example.org/ping", "http", "https"))]
        | None
    ) = None
    heartbeat_every_s: Annotated[Seconds, Field(ge=0.1)] = Field(
        default=60.0, alias="heartbeat_every"
    )
