"""The address of an MQTT broker, and a client for it that reconnects by itself."""

import os
import secrets
import ssl
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from signals.errors import InputError, check_extra

if TYPE_CHECKING:
    from paho.mqtt.client import Client

PASSWORD_VARIABLE, CA_VARIABLE = "FLEXLOOP_MQTT_PASSWORD", "FLEXLOOP_MQTT_CA"
KEEPALIVE_S = 20
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def is_broker(url: object) -> bool:
    return isinstance(url, str) and url.lower().startswith(("mqtt://", "mqtts://"))


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool
    user: str | None

    @classmethod
    def at(cls, url: str) -> "Broker":
        """No message repeats the URL, in case it holds a password."""
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
        except (ValueError, KeyError):
            parts, port = urlsplit(""), 0
        if not parts.hostname or parts.password is not None or parts.query or parts.path.strip("/"):
            raise InputError(
                "Write the broker's URL as mqtt://127.0.0.1:1883, or with TLS and a user as "
                f"mqtts://user@host:8883. A password goes in {PASSWORD_VARIABLE}."
            )
        user = unquote(parts.username) if parts.username else None
        return cls(parts.hostname, port, parts.scheme == "mqtts", user)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.host}:{self.port}"

    def client(self) -> "Client":
        """Not yet connected. Its session is clean, so that no old message waits for it."""
        check_extra("mqtt", "MQTT", "paho")
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        client = Client(CallbackAPIVersion.VERSION2, f"flexloop-{secrets.token_hex(6)}")
        client.disable_logger()  # the bridge says what matters, in its own words
        client.reconnect_delay_set(1, 4)
        password = os.environ.get(PASSWORD_VARIABLE)
        if password and not self.user:
            raise InputError(f"{PASSWORD_VARIABLE} needs a user. Write mqtt://user@{self.host}.")
        if self.user:
            client.username_pw_set(self.user, password)
        if self.tls:
            try:
                client.tls_set_context(
                    ssl.create_default_context(cafile=os.environ.get(CA_VARIABLE))
                )
            except OSError as error:
                raise InputError(
                    f"{CA_VARIABLE} cannot be read as certificates: {error.strerror}. "
                    "Name the PEM file of the authority that signed the broker's."
                ) from None
        return client

    def refusal(self, cause: object) -> str:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"{self} is not trusted: {cause.verify_message}. Put the certificate of its "
                f"authority in {CA_VARIABLE}, and use the name that it is made out to."
            )
        if isinstance(cause, OSError):
            return f"No broker answers at {self}: {cause.strerror or type(cause).__name__}."
        return f"{self} refused the connection: {cause}. Check the user and {PASSWORD_VARIABLE}."
