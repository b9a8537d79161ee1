import pytest

from controller_shared.errors import InputError
from scenarios.files.xml_reader import parse_xml
from scenarios.files.yaml_reader import line_of, parse_yaml
from tests.support.inputs import network_from, origin_with


def test_yaml_scalars_stay_as_typed():
    text = "a: [NO, 007, 1e3, 12:30, 2024-01-01, 'null', null]"
    assert parse_yaml(text, origin_with()) == {"a": ["NO", "007", "1e3", "12:30", "2024-01-01", "null", None]}


def test_yaml_aliases_and_merges_work_and_keep_their_lines():
    document = parse_yaml("a: &x {p: 1, q: 2}\nb:\n  q: 3\n  <<: *x\n", origin_with())
    assert document["b"] == {"p": "1", "q": "3"}
    assert (line_of(document, ["b", "p"]), line_of(document, ["b", "q"])) == (1, 3)


def _doubling_aliases():
    return "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (_doubling_aliases(), "limit of 1,000,000 values"),
        ("a: &a [*a]", "no finished anchor"),
        ("a: " + "[" * 500 + "]" * 500, "nested deeper"),
        ("a: !include other.yaml", "tag !include is not read"),
        ("a: !!python/name:math.pi ''", "is not read"),
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is already set on line 1"),
        ("a: 1\n---\nb: 2", "second document"),
        ("params: {c: 0,5}", "decimal comma"),
        ("a:\n\tb: 1", "line 2.*not tabs"),
        ('a: "C:\\data\\x.csv"', "single quotes"),
    ],
)
def test_yaml_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text, origin_with())


def test_xml_entities_are_refused_before_any_is_read(tmp_path):
    (tmp_path / "other").write_text("private")
    for entity in ('"many"', f'SYSTEM "{(tmp_path / "other").as_uri()}"'):
        with pytest.raises(InputError, match="declares XML entities"):
            parse_xml(f"<!DOCTYPE a [<!ENTITY e {entity}>]><a>&e;</a>", origin_with())


def test_xml_may_name_a_dtd_and_use_namespaces():
    text = '\n<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE a SYSTEM "a.dtd"><a xmlns="urn:x"><b>é</b></a>'
    assert parse_xml(text, origin_with()).findtext("b") == "é"


@pytest.mark.parametrize("text", ["<a>" * 100_000, '{"a":' * 100_000, "graph [ " * 100_000], ids=len)
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError, match="nested deeper than the limit of 64"):
        network_from(text)
