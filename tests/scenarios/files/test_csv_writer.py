import csv

from hypothesis import given

from scenarios.files.csv_writer import guard, unguard, write_csv
from tests.support.inputs import any_name


@given(any_name)
def test_guarding_is_undone_exactly_and_starts_no_formula(name):
    assert unguard(guard(name)) == name
    assert guard(name)[0] not in "=+-@ \t\r\n"


def test_only_risky_text_is_changed(tmp_path):
    write_csv(
        tmp_path / "out.csv", ["=h"], [["=1+1", "007", "#1", "東京", "'s-Bosch", -2.5, 0.1 + 0.2, None]]
    )
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as file:
        header, row = csv.reader(file)
    assert header == ["'=h"]
    assert row == ["'=1+1", "007", "#1", "東京", "'s-Bosch", "-2.5", "0.30000000000000004", ""]
