import pytest

from tests.support.labs import Dpim


@pytest.fixture
def dpim(tmp_path):
    with Dpim(tmp_path) as command_line:
        yield command_line


@pytest.fixture(scope="module")
def module_dpim(tmp_path_factory):
    with Dpim(tmp_path_factory.mktemp("dpim")) as command_line:
        yield command_line


@pytest.fixture(scope="module")
def module_ring(module_dpim):
    return module_dpim.up("--per-process=5")


@pytest.fixture
def ring(module_ring):
    """A module's tests share this lab; each finds it empty, and must repair what it cuts."""

    async def release_all(client):
        for node, name in reading.connections:
            assert await client.release(node, name, only_own=False)

    yield module_ring
    reading = module_ring.audited()
    module_ring.ask(release_all)
    assert not any(arc.down for arc in reading.arcs)
