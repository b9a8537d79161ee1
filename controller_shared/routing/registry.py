"""Finds and loads a scheme by its name."""

import importlib
import math
from collections.abc import Mapping
from numbers import Real

from controller_shared.errors import InputError, unknown
from controller_shared.network.information import Information
from controller_shared.routing.scheme import Scheme

PACKAGE = "controller_shared.routing.schemes"
ENTRY_POINT_GROUP = "dpim.schemes"

FOR_AMOUNTS = {
    "ns": "pair:NoSharing",
    "spi": "integer:Spi",
    "spi-p": "pbc:SpiP",
    "spi-pd": "primal_dual:SpiPd",
    "dpim": "integer:Dpim",
    "dpim-spp": "pair:DpimSpp",
    "dpim-spp2": "two_costs:DpimSpp2",
    "dpim-apf": "apf:DpimApf",
    "dpim-p": "pbc:DpimP",
    "dpim-probe": "pbc:DpimProbe",
    "dpim-plus": "plus:DpimPlus",
    "sr": "apf:SurvivableRouting",
    "ssr": "apf:SuccessiveSurvivableRouting",
    "sci": "integer:Sci",
    "sci-p": "pbc:SciP",
}
FOR_SLOTS = {
    "ksp-ff": "ksp:KspFirstFit",
    "ksp-sci": "ksp:KspSci",
    "ksp-dpim": "ksp:KspDpim",
    "ksp-dpim-plus": "ksp:KspDpimPlus",
}
BUILT_IN = FOR_AMOUNTS | FOR_SLOTS

# Every scheme accepts these parameters, so that a scenario which sets them can be run under any scheme.
_COMMON_PARAMS = ("c", "gamma", "equation", "backup_weight", "time_limit_s")


def load_scheme(name: str, params: Mapping[str, float] | None = None) -> Scheme:
    """Return an instance of the named scheme, with its parameters checked.

    `name` is a built-in name, `file.py[:Class]`, `package.module:Class`, or an installed entry point.
    """
    kind, _ = find_scheme(name)
    for param, value in (params or {}).items():
        if param not in kind.defaults and param not in _COMMON_PARAMS:
            raise InputError(
                f"scheme {name}: {unknown('parameter', param, [*kind.defaults, *_COMMON_PARAMS])}"
            )
        if not math.isfinite(value) or (value < 0 and name in BUILT_IN):
            raise InputError(f"scheme {name}: parameter {param} cannot be {value:g}")
    return kind(params) if name in BUILT_IN else _users_scheme(name, kind, params)


def _users_scheme(name: str, kind: type[Scheme], params: Mapping[str, float] | None) -> Scheme:
    if not isinstance(kind.information, Information):
        raise InputError(f"scheme {name}: information must be one of Information's, not {kind.information!r}")
    for param, default in kind.defaults.items():
        if not isinstance(default, Real):
            raise InputError(f"scheme {name}: the default of {param} must be a number, not {default!r}")
    try:
        scheme = kind(params)
        scheme.counters  # noqa: B018  (This raises an error if Scheme.__init__ was not called.)
    except InputError:
        raise
    except Exception as error:
        advice = "an __init__ of its own must take `params`, and call super().__init__(params)"
        raise InputError(f"scheme {name}: {type(error).__name__}: {error}; {advice}") from error
    return scheme


def find_scheme(name: str) -> tuple[type[Scheme], str]:
    """Return a scheme's class and a digest of its code. The digest is empty for a built-in scheme.

    It also covers whatever a user's scheme imports from outside site-packages.
    """
    if name not in BUILT_IN:
        return _users_class(name)
    where, _, class_name = BUILT_IN[name].partition(":")
    return getattr(importlib.import_module(f"{PACKAGE}.{where}"), class_name), ""


def _users_class(name: str) -> tuple[type[Scheme], str]:
    from controller_shared.routing.user_code import import_users

    reference = name if name.endswith(".py") or ":" in name else _entry_point(name)
    where, _, class_name = (reference, "", "") if reference.endswith(".py") else reference.rpartition(":")
    try:
        module, digest = import_users(where)
    except Exception as error:
        raise InputError(f"scheme {name}: cannot load {where}: {type(error).__name__}: {error}") from error
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, Scheme)
        and (class_name or value.__module__ == module.__name__)
    }
    if class_name in found:
        return found[class_name], digest
    if class_name:
        raise InputError(f"{where}: {unknown('Scheme subclass', class_name, found)}")
    if len(found) != 1:
        raise InputError(f"{where} defines {len(found)} Scheme subclasses; name one as {where}:Class")
    return found.popitem()[1], digest


def _entry_point(name: str) -> str:
    from importlib.metadata import entry_points

    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    if name not in installed:
        raise InputError(unknown("scheme", name, [*BUILT_IN, *installed]))
    return installed[name]
