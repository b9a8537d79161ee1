"""The schemes of a study. Each may have a label and parameters of its own, as in `Ours=dpim-p@c=1@gamma=0.6`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import ValidationError

from controller_shared.errors import InputError, unknown
from controller_shared.network.information import Information
from controller_shared.routing.registry import find_scheme
from controller_shared.routing.scheme import Scheme
from dpim_lab.analysis.studies.offline import OFFLINE
from scenarios.scheme_file import locate_scheme, scheme_file_digest
from scenarios.settings import Settings

_SPEC = re.compile(r"(?P<scheme>.*?)(?P<own>(@\w+=[^@/\\]*)*)", re.DOTALL)
REOPTIMISE = "reoptimise"
# What a study runs when the user names no schemes. The first of each is the baseline.
USUAL_FOR_AMOUNTS = ("ns", "dpim-apf", "dpim-p", "sr", "sci-p")
USUAL_FOR_SLOTS = ("ksp-ff", "ksp-dpim", "ksp-sci")


class LabelledScheme(NamedTuple):
    """A scheme as the user named it, before its code is loaded."""

    label: str  # what tables and legends show; the same as `spec` unless the user chose a label
    spec: str  # the scheme's name or file, with its parameters

    @classmethod
    def read(cls, text: str) -> Self:
        """Split `LABEL=SCHEME` at the first `=` that belongs neither to a parameter nor to a file's name."""
        scheme, own = _split_parameters(text)
        while "=" in scheme and not scheme_file_digest(scheme):
            scheme = scheme.partition("=")[2]
        spec = scheme + own
        return cls(text, text) if spec == text else cls.checked(text[: -len(spec) - 1], spec.lstrip())

    @classmethod
    def checked(cls, label: object, spec: str) -> Self:
        if not isinstance(label, str) or not label.strip() or not label.isprintable():
            raise InputError(f"the label of scheme {spec} must be one line of text, not {label!r}")
        if label.strip() == OFFLINE:
            raise InputError(f"the label {OFFLINE!r} is kept for --bound: give scheme {spec} another")
        if not spec:
            raise InputError(f"the label {label!r} is followed by no scheme, as in Ours=mine.py")
        return cls(label.strip(), spec)


@dataclass(frozen=True)
class StudiedScheme:
    """A scheme whose code has been found, with the parameters that are fixed for this scheme alone."""

    label: str
    spec: str
    scheme: str  # the name by which any process can load the scheme
    kind: type[Scheme]
    own: Mapping[str, float]
    digest: str  # of a user's code; empty for a built-in scheme

    @classmethod
    def load(cls, named: LabelledScheme) -> Self:
        scheme, parameters = _split_parameters(named.spec)
        try:
            kind, digest = find_scheme(scheme)
        except InputError as error:
            if named.label == named.spec:
                raise
            # The user may have meant a file with `=` in its path, and mistyped it.
            raise InputError(f"{error} ({named.label!r} was taken as its label)") from error
        own = {}
        for name, _, value in (part.partition("=") for part in parameters.split("@")[1:]):
            if name not in kind.defaults and name != REOPTIMISE:
                raise InputError(
                    f"scheme {named.spec}: {unknown('parameter', name, [*kind.defaults, REOPTIMISE])}"
                )
            own[name] = number(value, f"scheme {named.spec}: {name}")
        scheme = locate_scheme(scheme, Path())  # a worker may have another working directory
        return cls(named.label, named.spec, scheme, kind, own, digest)

    @property
    def can_move_backups(self) -> bool:
        return self.kind.information not in (Information.RESIDUAL, Information.SPI)

    def settings(self, shared: Settings) -> Settings:
        """Return the study's settings without those that do not apply to this scheme."""
        params = {
            name: value for name, value in {**shared.params, **self.own}.items() if name in self.kind.defaults
        }
        reoptimise = self.own.get(REOPTIMISE, shared.reoptimise if self.can_move_backups else 0)
        return changed(shared, scheme=self.scheme, params=params, reoptimise=reoptimise)


def load_schemes(
    schemes: Iterable[str | LabelledScheme], baseline: str, *, baseline_chosen: bool
) -> list[StudiedScheme]:
    """Return the schemes of a study, each once, with the baseline first.

    A baseline that is also among `schemes` keeps the label that it has there. If the user chose the baseline,
    it may be given by that label alone.
    """
    named = [LabelledScheme.read(each) if isinstance(each, str) else each for each in schemes]
    if not named:
        raise InputError("a study needs at least one scheme")
    by_label = [each for each in named if baseline_chosen and each.label == baseline]
    by_spec = sorted(
        (each for each in named if each.spec == baseline), key=lambda each: each.label != baseline
    )
    first = next(iter(by_label + by_spec), None) or LabelledScheme.read(baseline)
    specs: dict[str, str] = {}
    for label, spec in first, *named:
        if specs.setdefault(label, spec) != spec:
            raise InputError(
                f"{specs[label]} and {spec} are both labelled {label!r}: give each its own label"
            )
    return [StudiedScheme.load(LabelledScheme(*each)) for each in specs.items()]


def _split_parameters(spec: str) -> tuple[str, str]:
    match = _SPEC.fullmatch(spec)
    assert match  # both parts may be empty
    return match["scheme"], match["own"]


def changed(settings: Settings, **changes: object) -> Settings:
    """Return a copy of `settings` with these fields replaced, or raise `InputError` if a value is not allowed."""
    try:
        return Settings.model_validate(dict(settings) | changes)
    except ValidationError as error:
        flaw = error.errors()[0]
        raise InputError(
            f"{'.'.join(map(str, flaw['loc'][:2]))} cannot be {flaw['input']}: {flaw['msg']}"
        ) from error


def number(text: str | float, what: str) -> float:
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{what} must be a number, not {text!r}")
    return int(value) if value.is_integer() else value
