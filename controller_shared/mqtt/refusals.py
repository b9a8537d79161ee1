"""Explains why a broker refused a connection or could not be reached, in words that tell the user what to do."""

import ssl

from aiomqtt.exceptions import MqttConnectError

from controller_shared.errors import LabError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.client import HungUpError
from controller_shared.mqtt.credentials import CA, CREDENTIALS, PASSWORD, USER

_WRONG_NAME = (62, 64)  # OpenSSL's codes for a host name and an address that a certificate does not cover


class DeniedError(LabError):
    """The broker accepted the login, but its ACL forbids a topic that is needed."""


def lasting_refusal(error: Exception, broker: Broker) -> str | None:
    """Return the message for a refusal that trying again cannot overcome, or None if another try may help."""
    if isinstance(error, DeniedError):
        return str(error)
    cause, where = error.__context__, f"the broker at {broker.url}"
    if isinstance(cause, ssl.SSLCertVerificationError):
        if cause.verify_code in _WRONG_NAME:
            return f"the certificate of {where} is not for {broker.host}; use a name that it lists"
        trusted = broker.ca_file or "the system's authorities"
        return (
            f"the certificate of {where} does not pass against {trusted} ({cause.verify_message}); "
            f"{CA} names the authority's PEM file"
        )
    if isinstance(cause, ssl.SSLError) and not isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError):
        return f"TLS with {where} failed ({cause.reason}); if it has no TLS, use mqtt://"
    if not isinstance(error, MqttConnectError) or error.rc == "Server unavailable":
        return None
    if error.rc not in ("Not authorized", "Bad user name or password"):
        return f"{where} refused the connection: {error.rc}"
    if not broker.login:
        return f"{where} wants a login: set {CREDENTIALS}, or {USER} and {PASSWORD}"
    source = broker.credentials or f"{USER} and {PASSWORD}"
    return f"{where} refused {broker.who}: wrong user or password in {source}"


def unreachable(error: Exception, broker: Broker) -> str:
    """Return the message for a broker that cannot be reached, with a hint if TLS may be the cause."""
    hung_up = isinstance(error, HungUpError) or isinstance(
        error.__context__, ssl.SSLError | ConnectionResetError
    )
    hint = "; if it has no TLS, use mqtt://" if broker.tls else "; if it wants TLS, use mqtts://"
    where = " or ".join(broker.urls)
    return f"cannot reach the broker at {where}: {error}{hint if hung_up else broker.advice}"
