import math

import pytest

from controller_shared.errors import InputError
from controller_shared.routing.registry import load_scheme

IMPORT = "from controller_shared.routing.scheme import Scheme\n"


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("dpimp", {}, "unknown scheme 'dpimp'; did you mean 'dpim-p'"),
        ("dpim-p", {"gama": 1}, "unknown parameter 'gama'; did you mean 'gamma'"),
        ("dpim-p", {"c": -1}, "parameter c cannot be -1"),
        ("sci", {"backup_weight": math.nan}, "parameter backup_weight cannot be nan"),
        ("dpim-p", {"equation": 7}, "must be 8 or 9, not 7"),
        ("spi-p", {"equation": 8}, "SPI does not have"),
        ("no_such_package.schemes:Mine", {}, "cannot load no_such_package.schemes: ModuleNotFoundError"),
        ("no_such_file.py", {}, "cannot load no_such_file.py: FileNotFoundError"),
    ],
)
def test_a_wrong_name_or_parameter_is_explained(name, params, message):
    with pytest.raises(InputError, match=message):
        load_scheme(name, params)


def test_a_common_parameter_is_ignored_by_a_scheme_without_it():
    assert load_scheme("ns", {"c": 2, "backup_weight": 0.5}).params == {}


@pytest.mark.parametrize(
    ("source", "suffix", "message"),
    [
        ("class (", "", "SyntaxError"),
        (IMPORT, "", "defines 0 Scheme subclasses"),
        (IMPORT + "class One(Scheme): ...\nclass Two(Scheme): ...", "", "defines 2 Scheme subclasses"),
        (IMPORT + "class Mine(Scheme): ...", ":Mein", "did you mean 'Mine'"),
        (IMPORT + "class Mine(Scheme): defaults = {'mode': 'fast'}", "", "default of mode must be a number"),
        (IMPORT + "class Mine(Scheme): information = 'complete'", "", "one of Information's"),
        (IMPORT + "class Mine(Scheme):\n def __init__(self): ...", "", "must take `params`"),
        (IMPORT + "class Mine(Scheme):\n def __init__(self, params): ...", "", "call super"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, source, suffix, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        load_scheme(f"{tmp_path}/mine.py{suffix}")


def test_a_file_is_loaded_anew_once_edited(tmp_path):
    file = tmp_path / "mine.py"
    for default in 1, 22:
        file.write_text(f"{IMPORT}class Mine(Scheme):\n    defaults = {{'k': {default}}}")
        assert load_scheme(str(file)).params == {"k": default}


def with_helper(folder, value, late=False):
    """A scheme whose `value()` comes from the module beside it, by way of another."""
    folder.mkdir(exist_ok=True)
    (folder / "registry_test_deep.py").write_text(f"VALUE = {value}")
    (folder / "registry_test_helper.py").write_text("from registry_test_deep import VALUE")
    importing = "from registry_test_helper import VALUE"
    head, body = ("", f"{importing}; return VALUE") if late else (importing, "return VALUE")
    (folder / "mine.py").write_text(f"{IMPORT}{head}\nclass Mine(Scheme):\n def value(self): {body}")
    return str(folder / "mine.py")


@pytest.mark.parametrize("late", [False, True])
def test_the_modules_beside_a_file_are_loaded_anew_once_edited(tmp_path, late):
    assert [load_scheme(with_helper(tmp_path, value, late)).value() for value in (1, 22, 1)] == [1, 22, 1]


@pytest.mark.parametrize("late", [False, True])
def test_two_files_each_get_the_module_beside_them_of_one_name(tmp_path, late):
    one, two = (with_helper(tmp_path / f"v{value}", value, late) for value in (1, 2))
    assert [load_scheme(name).value() for name in (one, two, one, two)] == [1, 2, 1, 2]


def test_unchanged_code_is_loaded_once(tmp_path):
    name = with_helper(tmp_path, 1)
    assert type(load_scheme(name)) is type(load_scheme(name))


def test_a_module_beside_a_file_that_another_would_hide_is_refused(tmp_path, monkeypatch):
    with_helper(tmp_path / "first", 1)
    monkeypatch.syspath_prepend(tmp_path / "first")
    with pytest.raises(InputError, match=r"first.registry_test_helper.py hides .*: rename one"):
        load_scheme(with_helper(tmp_path / "second", 2))


def test_a_package_is_loaded_anew_once_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "registry_test_package").mkdir()
    (package / "mine.py").write_text(
        f"{IMPORT}from .part import K\nclass Mine(Scheme): defaults = {{'k': K}}"
    )
    for default in 1, 22:
        (package / "part.py").write_text(f"K = {default}")
        assert load_scheme("registry_test_package.mine:Mine").params == {"k": default}


def test_an_edit_reaches_a_module_even_if_another_scheme_saw_it_first(tmp_path):
    name = with_helper(tmp_path, 1)
    (tmp_path / "other.py").write_text(f"{IMPORT}import registry_test_deep\nclass Other(Scheme): ...")
    assert load_scheme(name).value() == 1
    with_helper(tmp_path, 22)
    load_scheme(str(tmp_path / "other.py"))
    assert load_scheme(name).value() == 22
