import pytest

from tests.support.live_view import View, chromium


@pytest.fixture(scope="module")
def module_view(module_dpim, module_ring):
    return View.start(module_dpim, *module_ring.flags)


@pytest.fixture
def view(module_view, ring):
    """The live view of the shared ring, once it has seen that the ring is empty."""
    module_view.until_live()
    module_view.until(lambda frame: not frame["totals"]["active"] and not frame["totals"]["backup"])
    return module_view


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running
