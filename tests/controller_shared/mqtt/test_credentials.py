import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.credentials import Login, node_accounts


@pytest.fixture(autouse=True)
def _no_credentials(monkeypatch):
    for name in [name for name in os.environ if name.startswith("DPIM_MQTT")]:
        monkeypatch.delenv(name)


def write_logins(folder, *accounts):
    for account in accounts:
        (folder / f"{account}.env").write_text(f"DPIM_MQTT_USER={account}\r\nDPIM_MQTT_PASSWORD=a=b c\r\n")


@given(st.lists(st.text("aA -é東$x", min_size=1, max_size=4) | st.text(min_size=1), unique=True))
def test_every_node_has_a_plain_account_of_its_own(nodes):
    accounts = node_accounts(nodes)
    assert list(accounts) == nodes
    assert len(set(accounts.values())) == len(nodes)
    assert all(re.fullmatch(r"node-[a-z0-9-]{0,50}[a-z0-9]", account) for account in accounts.values())


def test_accounts_are_readable_where_they_can_be():
    accounts = node_accounts(["7", "São Paulo", "oslo", "Oslo"])
    assert list(accounts.values())[:3] == ["node-7", "node-sao-paulo", "node-oslo"]
    assert accounts["Oslo"].startswith("node-oslo--")


def test_a_password_comes_from_the_environment_or_a_file_and_is_never_shown(monkeypatch, tmp_path):
    monkeypatch.setenv("DPIM_MQTT_USER", "ada")
    monkeypatch.setenv("DPIM_MQTT_PASSWORD", "first")
    assert Broker.from_url("localhost").login == Login("ada", "first")
    (tmp_path / "secret").write_text("\ufeffsecond \r\n")
    monkeypatch.setenv("DPIM_MQTT_PASSWORD_FILE", str(tmp_path / "secret"))
    broker = Broker.from_url("mqtts://localhost")
    assert (broker.login, broker.url) == (Login("ada", "second "), "mqtts://localhost:8883")
    assert "second" not in repr(broker) + repr(broker.environment)


def test_a_folder_gives_a_client_the_best_login_and_a_node_its_own(monkeypatch, tmp_path):
    monkeypatch.setenv("DPIM_MQTT_CREDENTIALS", str(tmp_path))
    for account in ("node-a", "observer", "driver"):
        write_logins(tmp_path, account)
        assert Broker.from_url("localhost").login == Login(account, "a=b c")
    assert Broker.from_url("localhost").for_account("node-a").login.user == "node-a"
    with pytest.raises(InputError, match=r"cannot read .*node-b\.env"):
        Broker.from_url("localhost").for_account("node-b")


@pytest.mark.parametrize("url", ["mqtt://ada:hunter2@localhost", "mqtt://localhost?password=hunter2"])
def test_credentials_in_a_url_are_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="must hold no credentials") as caught:
        Broker.from_url(url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"DPIM_MQTT_PASSWORD": "hunter2"}, "DPIM_MQTT_USER is not set"),
        ({"DPIM_MQTT_USER": "ada", "DPIM_MQTT_PASSWORD": "hunter2\udcff"}, "must be UTF-8"),
        ({"DPIM_MQTT_PASSWORD_FILE": "missing"}, "cannot read missing: No such file"),
        ({"DPIM_MQTT_CREDENTIALS": "bare"}, "bare has no line DPIM_MQTT_USER="),
        ({"DPIM_MQTT_CREDENTIALS": "."}, r"cannot read driver\.env"),
        ({"DPIM_MQTT_CA": "bare"}, "bare: it holds no PEM certificate"),
        ({"DPIM_MQTT_CA": "missing"}, "missing: No such file"),
    ],
)
def test_bad_settings_are_named(variables, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bare").write_text("hunter2")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message) as caught:
        Broker.from_url("mqtts://localhost").tls_context()
    assert "hunter2" not in str(caught.value)
