"""What a client learns of a forwarding table from its log."""

from controller_shared.protocol.commands import Receipt
from controller_shared.protocol.forwarding import ConnectionKey, CrossConnect, Port, TableChange
from controller_shared.protocol.spec import LabSpec
from dpim_node.core.table_log import TableLog
from scenarios.accounting.walk.history import NEVER, TableHistory
from tests.support.simulated import network

S = 1_000_000


def entry(number):
    return CrossConnect(ConnectionKey(1, str(number)), Port(0, 16 + number), ())


def started(*numbers, at=1):
    log = TableLog()
    log.record(at, [TableChange((), tuple(map(entry, numbers)), whole=True)])
    return log


def read(history, log, now, since=0, between_pages=lambda: None):
    """Returns the number of records that came."""
    history.begin_reading(0, since * S)
    records, more = 0, True
    while more:
        page = log.page(Receipt(0, 0), now, history.nodes[0].position, since * S, ())
        records, more = records + len(page.entries), history.add_page(0, page)
        between_pages()
    return records


def present(history):
    return {span.what for span in history.nodes[0].present.values()}


def known(history):
    return [(span.start / S, None if span.end == NEVER else span.end / S) for span in history.nodes[0].known]


def fresh():
    return TableHistory(LabSpec(network("A-B")))


def test_a_reader_gets_the_whole_table_while_it_changes_and_then_only_the_changes():
    log, history, doomed = started(*range(2000)), fresh(), [1999, 0, 700]
    read(
        history,
        log,
        2,
        between_pages=lambda: doomed and log.record(2, [TableChange((entry(doomed.pop()),), ())]),
    )
    assert present(history) == {each.entry for each in log.table.values()}
    assert len(present(history)) == 1997
    log.record(3, [TableChange((entry(5),), ())])
    assert read(history, log, 9, since=8) == 1
    assert entry(5) not in present(history)
    assert known(history) == [(1, 2), (8, None)]


def test_the_log_is_bounded_and_a_reader_that_fell_behind_starts_over():
    log, history = started(0, 1), fresh()
    read(history, log, 2)
    log.record(3, [TableChange((entry(1),), ())])
    for number in range(10_000):
        log.record(4 + number, [TableChange((), (entry(2),))])
        log.record(4.5 + number, [TableChange((entry(2),), ())])
    assert read(history, log, 20_000) < 6_000
    assert present(history) == {entry(0)}
    [before, after] = known(history)
    assert before == (1, 2)
    assert after[0] > 4_900


def test_the_time_around_a_restart_that_lost_the_log_is_unknown():
    history = fresh()
    read(history, started(0, 1), 2)
    read(history, started(1, at=5), 6)
    assert (present(history), known(history)) == ({entry(1)}, [(1, 2), (5, None)])
