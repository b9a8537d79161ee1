import stat

import pytest

from controller_shared.errors import InputError
from controller_shared.mqtt.credentials import read_login
from dpim_lab.lab.access.folder import issue_credentials


def passwords(folder):
    return {file.stem: read_login(file).password for file in folder.glob("*.env")}


def test_logins_are_private_distinct_and_kept(tmp_path):
    folder = tmp_path / "new"
    issue_credentials(folder, "lab", ["a", "b"])
    first = passwords(folder)
    assert set(first) == {"driver", "observer", "node-a", "node-b"}
    assert len(set(first.values())) == 4
    assert {stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir()} == {0o600}
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700

    (folder / "observer.env").unlink()
    files = issue_credentials(folder, "lab", ["a", "c"])
    second = passwords(folder)
    assert {account for account in first if first[account] != second[account]} == {"observer"}
    assert "node-b" not in files["mosquitto.passwords"]
    assert not any(password in text for password in second.values() for text in files.values())


def test_a_folder_that_holds_other_things_is_left_alone(tmp_path):
    (tmp_path / "mosquitto.acl").write_text("mine")
    for place in (tmp_path, tmp_path / "mosquitto.acl"):
        with pytest.raises(InputError, match="needs a folder of its own"):
            issue_credentials(place, "lab", ["a"])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_login_without_a_password_is_refused(tmp_path):
    issue_credentials(tmp_path, "lab", ["a"])
    (tmp_path / "driver.env").write_text("DPIM_MQTT_USER=driver\nDPIM_MQTT_PASSWORD=\n")
    with pytest.raises(InputError, match=r"driver\.env must hold user driver and a password"):
        issue_credentials(tmp_path, "lab", ["a"])
