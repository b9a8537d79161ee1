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
