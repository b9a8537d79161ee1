import pytest

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from dpim_lab.lab.remote.address import announced, find_broker


@pytest.fixture(autouse=True)
def _home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.delenv("DPIM_BROKER", raising=False)


def port(url=None, lab="a/b"):
    return find_broker(url, lab).port


def test_the_flag_then_the_record_then_the_environment_then_compose(monkeypatch):
    assert port() == 1883
    monkeypatch.setenv("DPIM_BROKER", "127.0.0.1:2")
    with announced("a/b", Broker("127.0.0.1", 3)):
        assert (port("127.0.0.1:4"), port(), port(lab="other")) == (4, 3, 2)
    assert port() == 2


def test_several_brokers_come_as_a_list_or_between_commas(monkeypatch):
    urls = ["mqtt://127.0.0.1:2", "mqtts://[::1]:8883"]
    monkeypatch.setenv("DPIM_BROKER", "127.0.0.1:2, mqtts://[::1]")
    for given in (None, urls, ",".join(urls), [",".join(urls), urls[0]]):
        assert find_broker(given, "lab").to_json() == {"broker": urls[0], "brokers": urls}
    for bad in ("127.0.0.1:2,", [], [urls[0], "http://127.0.0.1"]):
        with pytest.raises(InputError, match="expected mqtt://"):
            find_broker(bad, "lab")


def test_one_url_of_a_lab_that_is_up_here_stands_for_both():
    both = Broker.from_url("127.0.0.1:2,127.0.0.1:3")
    with announced("a/b", both):
        assert [find_broker(url, "a/b") for url in (None, *both.urls)] == [both] * 3
        assert find_broker("127.0.0.1:4", "a/b").others == ()


def test_a_lab_that_is_not_up_here_is_named_beside_those_that_are():
    with announced("mine", Broker("127.0.0.1", 3)):
        assert (
            find_broker(None, "mien").advice == "; no `dpim up` of lab 'mien' is ready here, only of 'mine'"
        )


def test_a_record_that_nobody_holds_is_ignored_and_removed(tmp_path):
    with announced("a/b", Broker("127.0.0.1", 3)):
        [record] = tmp_path.rglob("*.json")
        text = record.read_text()
    for left in ("[", text):
        record.write_text(left)
        assert port() == 1883
    assert not record.exists()


def test_a_home_that_cannot_be_written_costs_only_a_warning(tmp_path, caplog):
    (tmp_path / "dpim").write_text("in the way")
    with announced("a/b", Broker("127.0.0.1", 3)):
        assert port() == 1883
    assert "other commands will need --broker" in caplog.text
