"""Makes a self-signed certificate for a lab's own broker."""

import ipaddress
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.credentials import CA_FILE
from dpim_lab.lab.access.folder import write_private

CERTIFICATE_FILE, KEY_FILE = "broker.pem", "broker.key"
_DAYS = 825
_REQUEST = """\
[req]
prompt = no
distinguished_name = subject
x509_extensions = extensions
[subject]
CN = dpim lab broker
[extensions]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, digitalSignature, keyCertSign
extendedKeyUsage = serverAuth
subjectKeyIdentifier = hash
subjectAltName = {names}
"""


def broker_certificate(folder: Path, host: str) -> dict[str, str]:
    """Return the folder's certificate and key by file name. They may be the user's, and are made if missing."""
    files = [folder / CERTIFICATE_FILE, folder / KEY_FILE]
    try:
        if not any(file.exists() for file in (*files, folder / CA_FILE)):
            certificate, key = _self_signed([host, "localhost", "127.0.0.1", "::1", socket.gethostname()])
            for name, text in (KEY_FILE, key), (CERTIFICATE_FILE, certificate), (CA_FILE, certificate):
                write_private(folder / name, text)
        return {file.name: file.read_text(encoding="utf-8", errors="replace") for file in files}
    except OSError as error:
        hint = f"for a new certificate, remove {CERTIFICATE_FILE}, {KEY_FILE} and {CA_FILE}"
        raise InputError(f"--tls: {error.filename}: {error.strerror}; {hint}") from None


def _self_signed(hosts: list[str]) -> tuple[str, str]:
    """Return a new certificate for these host names and its key, both as PEM."""
    if not (openssl := shutil.which("openssl")):
        raise InputError(f"--tls needs the openssl command, or your own {CERTIFICATE_FILE} and {KEY_FILE}")
    names = ", ".join(_alternative_name(host) for host in dict.fromkeys(hosts))
    with tempfile.TemporaryDirectory(prefix="dpim-") as scratch:
        Path(scratch, "request").write_text(_REQUEST.format(names=names), encoding="utf-8")
        options = (
            f"req -x509 -config request -newkey rsa:2048 -nodes -days {_DAYS} -keyout key -out certificate"
        )
        done = subprocess.run([openssl, *options.split()], cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            raise LabError(f"openssl made no certificate: {done.stderr.strip().splitlines()[-1:]}")
        return Path(scratch, "certificate").read_text(), Path(scratch, "key").read_text()


def _alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        return f"DNS:{host}"
