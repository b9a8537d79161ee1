"""The written pages and the generated reference keep up with the code."""

import re
import shlex

import pytest
import yaml

from controller_shared.routing.registry import BUILT_IN
from dpim_lab import Connection, Event, Failure, Lab, Result, run
from manual.five_nodes import SCENARIO
from manual.reference import commands, commands_markdown
from manual.site import SETTINGS
from tests.support.pages import PAGES, blocks, page, prose, tables

# Capitals that abbreviate nothing, or that every programmer knows.
PLAIN = """
API ASCII CI CITATION CONTRIBUTING CPU CSV HTML HTTP II ISO IV JSON MB MIT MQ NP PDF PNG
QUADPACK README SIGTERM SSH SVG URL UTF XML YAML
"""
# The parts of schemes' names that are words.
WORDS = {"plus", "probe"}


def abbreviations(text):
    return set(re.findall(r"\b([A-Z]{2,})s?\b", prose(text)))


def glossary():
    terms = [row[0] for table in tables(page("glossary.md")) for row in table[1:]]
    return {each for term in terms for each in term.split(", ")}


def test_abbreviations_are_found_in_prose_and_not_in_code():
    assert abbreviations("Two LSPs, `--out DIR`, SRLG.\n```\nFILE\n```\nA [NS](NO.md)") == {
        "LSP",
        "SRLG",
        "NS",
    }


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_glossary_has_every_abbreviation_of_a_page(path):
    assert abbreviations(path.read_text(encoding="utf-8")) - glossary() - set(PLAIN.split()) == set()


def test_the_glossary_spells_out_the_name_of_every_scheme():
    parts = {part.rstrip("2") for name in BUILT_IN for part in name.split("-")}
    assert {part.upper() for part in parts - WORDS} - glossary() == set()


def test_every_page_is_in_the_menu():
    def leaves(entries):
        for [target] in map(dict.values, entries):
            yield from [target] if isinstance(target, str) else leaves(target)

    listed = set(leaves(yaml.safe_load(SETTINGS.read_text(encoding="utf-8"))["nav"]))
    assert listed - {"index.md", "CONTRIBUTING.md"} == {path.name for path in PAGES[1:]}


def test_the_pages_use_only_commands_and_flags_that_exist():
    flags = {
        name: {flag for each in command.params for flag in each.opts + each.secondary_opts} | {"--help"}
        for name, command in commands().items()
    }
    shown = "".join(
        block for path in PAGES for block in blocks(path.read_text("utf-8"), "(?:sh|console|text)")
    )
    lines = re.findall(r"^(?:\$ )?dpim ([a-z].*)", shown.replace("\\\n", ""), re.MULTILINE)
    assert lines
    for line in lines:
        name, *words = shlex.split(line.partition(" | ")[0].partition(" -- ")[0], comments=True)
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags[name], line


def test_the_reference_describes_every_flag_of_every_command():
    sections = dict(re.findall(r"^##+ (?:dpim )?(.*)\n((?:(?!##).*\n?)*)", commands_markdown(), re.MULTILINE))
    for name, command in commands().items():
        linked = [sections[title.capitalize()] for title in re.findall(r"\]\(#(\w+)\)", sections[name])]
        described = " ".join(
            re.findall(r"^\| `(.*)` \| \S.* \|$", "\n".join([sections[name], *linked]), re.MULTILINE)
        )
        shown = [each for each in command.params if not each.hidden]
        flags = {flag for each in shown for flag in each.opts if flag.startswith("--")}
        assert flags - set(re.findall(r"--[\w-]+", described)) == set(), name


def test_the_reference_names_every_key_of_the_json():
    def unnamed(documented, *documents):
        named = set(re.findall(r"`(\w+)`|^ +(\w+):", documented.__doc__, re.MULTILINE))
        return {key for each in documents for key in each} - {*map("".join, named), "format"}

    result = run(SCENARIO, faults="every-link").to_dict()
    parts = [result[key][0] for key in ("arcs", "failures", "series")]
    assert unnamed(Result.to_dict, result, *parts) == set()
    with Lab(SCENARIO, engine="sim") as lab:
        assert unnamed(Connection, lab.connect("B", "E", 1), *result["connections"]) == set()
        cut = lab.fail("link", "B", "E")
        assert unnamed(Failure, cut, lab.repair(cut)) == set()
        assert unnamed(Event, *lab.events(timeout=0)) == set()
