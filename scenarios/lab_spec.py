"""This module derives what a lab's nodes are told from a scenario, and checks that its scheme and engine can run
it.
"""

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.protocol.data_plane import Bfd
from controller_shared.protocol.equipment import equipment_of
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import FOR_SLOTS, load_scheme
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.spectrum.scheme import SpectrumScheme
from scenarios.scenario import Scenario
from scenarios.settings import Impairments, Settings
from scenarios.traffic.generator import any_bidirectional


def lab_spec(scenario: Scenario, paced: bool = False, *, data_plane: bool = False) -> LabSpec:
    """Return the settings that the nodes of a lab for this scenario are given.

    `data_plane` says whether the lab forwards real packets if the scenario leaves that open.
    """
    settings, information = scenario.settings, checked_scheme(scenario).information
    routing = (settings.scheme, information, settings.params, settings.protect)
    bfd = settings.bfd if settings.detection == "bfd" else None
    forwards = bool(bfd) or (data_plane if settings.data_plane is None else settings.data_plane)
    return LabSpec(
        scenario.topology,
        *routing,
        settings.reoptimise,
        paced,
        settings.timers,
        settings.disjoint,
        *equipment_of(settings.equipment, scenario.topology),
        data_plane=forwards and settings.engine == "mqtt",
        bfd=bfd,
    )


def checked_scheme(scenario: Scenario) -> Scheme:
    """Return the scenario's scheme, or raise an error if the scheme or the engine cannot do what the settings
    ask.
    """
    settings = scenario.settings
    scheme = load_scheme(settings.scheme, settings.params)
    require_same_resource(scenario, scheme)
    require_detectable(settings, settings.engine)
    if not scheme.two_way and any_bidirectional(scenario.requests):
        raise InputError(
            f"scheme {settings.scheme} cannot route two-way requests: take a heuristic such as dpim-p or sci-p"
        )
    if scheme.central and (scenario.faults or settings.sim != Impairments()):
        raise InputError(
            f"scheme {settings.scheme} needs one central controller, which has no protocol to meet faults "
            "or impairments with: leave those out, or take another scheme"
        )
    if scheme.central and settings.engine != "direct":
        raise InputError(
            f"scheme {settings.scheme} needs one central controller: run it with --engine direct"
        )
    if scenario.faults and settings.engine == "direct":
        raise InputError("the direct engine has no protocol to answer faults with: use --engine sim or mqtt")
    if settings.sim != Impairments() and settings.engine != "sim":
        raise InputError(f"the settings under `sim` have no effect on {settings.engine}: use --engine sim")
    if settings.reoptimise and scheme.information in (Information.RESIDUAL, Information.SPI):
        raise InputError(
            f"scheme {settings.scheme} has no profiles to move backups by: leave out --reoptimise"
        )
    return scheme


def require_detectable(settings: Settings, engine: str) -> None:
    """Refuse settings of BFD that could have no effect."""
    if settings.detection != "bfd":
        if settings.bfd != Bfd():
            raise InputError("the settings under `bfd` have no effect unless you give --detection bfd")
    elif engine != "mqtt":
        raise InputError(
            f"BFD needs real packets, which {engine} does not have: give --equipment detection_ms=N"
        )
    elif settings.data_plane is False:
        raise InputError("BFD runs between the forwarders: leave out --no-data-plane or --detection bfd")


def require_same_resource(scenario: Scenario, scheme: Scheme) -> None:
    name, has_slots = scenario.settings.scheme, scenario.topology.grid is not None
    if isinstance(scheme, SpectrumScheme) and not has_slots:
        raise InputError(f"scheme {name} assigns spectrum: give --slots, the number of slots on each arc")
    if has_slots and not isinstance(scheme, SpectrumScheme):
        raise InputError(
            f"scheme {name} books amounts of bandwidth, which has no meaning with --slots: "
            f"take {', '.join(FOR_SLOTS)} or a SpectrumScheme of your own"
        )
    if has_slots and scheme.information is Information.SPI:
        raise InputError(f"scheme {name}: SPI's estimate has no meaning with slots; take other information")
    if has_slots and (scenario.settings.reoptimise or scheme.moves_all_backups):
        raise InputError("backups are moved by the prices of amounts, not of slots: leave out --reoptimise")
