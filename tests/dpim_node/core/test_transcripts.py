"""Who sends what, for each thing that the protocol does."""

from tests.support.simulated import by_hand, cut, mend, network

RING = network("A-B B-C A-D D-E E-C", capacity=10)


def lines(text):
    return [line.strip() for line in text.strip().splitlines()]


def heard_after(step, topology=RING, seconds=0.3):
    """The transcript of `step`, once connection c is up from A to C."""

    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.transcript()
        await step(bench)
        return await bench.transcript(seconds)

    return by_hand(topology, script)


def test_set_up_signals_both_paths_and_ends_in_one_advert():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        return await bench.transcript()

    assert by_hand(RING, script) == lines("""
        A > D: Signal c backup
        A > B: Signal c active
        D > E: Signal c backup
        B > C: Signal c active
        E > C: Signal c backup
        C > B: Ack c active
        C > E: Ack c backup
        B > A: Ack c active
        E > D: Ack c backup
        D > A: Ack c backup
        A > client: Accepted c on ABC and ADEC
        A > all: Advert A>B A>D B>C D>E E>C
    """)


def test_release():
    assert heard_after(lambda bench: bench.release("c", "A")) == lines("""
        A > B: Tear c active
        A > D: Tear c backup
        B > C: Tear c active
        D > E: Tear c backup
        C > B: Ack c active
        E > C: Tear c backup
        B > A: Ack c active
        C > E: Ack c backup
        E > D: Ack c backup
        D > A: Ack c backup
        A > client: Released
        A > all: Advert A>B A>D B>C D>E E>C
    """)


def test_crankback_undoes_both_paths_and_avoids_the_arc_that_refused():
    async def script(bench):
        bench.drop = lambda line: "Advert" in line
        await bench.connect("hog", "B", "C", 8)
        await bench.transcript()
        bench.drop = lambda line: False
        await bench.connect("c", "A", "C", 3, in_step=False)
        return await bench.transcript()

    assert by_hand(network("A-B B-C:10 A-D D-C A-E E-C B-E", capacity=20), script) == lines("""
        A > D: Signal c backup
        A > B: Signal c active
        D > C: Signal c backup
        B > A: Ack c active refused at B>C
        C > D: Ack c backup
        D > A: Ack c backup
        A > B: Tear c active
        A > D: Tear c backup
        B > A: Ack c active
        D > C: Tear c backup
        C > D: Ack c backup
        D > A: Ack c backup
        A > E: Signal c backup
        A > D: Signal c active
        E > C: Signal c backup
        D > C: Signal c active
        C > E: Ack c backup
        C > D: Ack c active
        E > A: Ack c backup
        D > A: Ack c active
        A > client: Accepted c on ADC and AEC
        A > all: Advert A>B A>D A>E B>C D>C E>C
    """)


def test_switch_over():
    assert heard_after(lambda bench: bench.fault(cut(0, "B-C"))) == lines("""
        B > A: Notice
        A > B: Noted
        A > D: Signal c backup carry
        A > client: Changed c down
        D > E: Signal c backup carry
        E > C: Signal c backup carry
        C > E: Ack c backup
        E > D: Ack c backup
        D > A: Ack c backup
        A > client: Changed c on backup
        B > all: Advert B>C
        C > all: Advert C>B
        C > A: Notice
        A > C: Noted
        A > all: Advert A>D D>E E>C
    """)


def test_traffic_returns_only_after_the_wait_to_restore_and_is_never_down():
    async def script(bench):
        await bench.connect("c", "A", "C", 3)
        await bench.fault(cut(0, "B-C"))
        await bench.transcript(0.3)
        await bench.fault(mend(0, "B-C"))
        return await bench.transcript(0.19), await bench.transcript(0.05)

    waiting, reverting = by_hand(RING, script)
    # The backup is signalled again, under the rank that gives way to any real failure.
    assert waiting == lines("""
        B > A: Notice
        A > B: Noted
        A > D: Signal c backup carry
        D > E: Signal c backup carry
        E > C: Signal c backup carry
        C > E: Ack c backup
        E > D: Ack c backup
        D > A: Ack c backup
        B > all: Advert B>C
        C > all: Advert C>B
        C > A: Notice
        A > C: Noted
    """)
    assert reverting == lines("""
        A > D: Signal c backup
        A > client: Changed c on active
        D > E: Signal c backup
        E > C: Signal c backup
        C > E: Ack c backup
        E > D: Ack c backup
        D > A: Ack c backup
    """)


def test_a_restarted_ingress_gets_its_connection_back_from_its_neighbours():
    assert heard_after(lambda bench: bench.restart("A"), seconds=0.1) == lines("""
        A > B: Recover
        A > D: Recover
        B > A: Recovery, c active
        D > A: Recovery, c backup
        A > B: Signal c active
        A > D: Signal c backup
        A > client: Alive
        A > all: Refresh
        B > C: Signal c active
        D > E: Signal c backup
        C > B: Ack c active
        E > C: Signal c backup
        B > A: Ack c active
        C > E: Ack c backup
        E > D: Ack c backup
        D > A: Ack c backup
        A > client: Changed c on active
    """)


def test_a_lost_message_is_repeated_from_the_ingress_and_booked_once():
    async def script(bench):
        losses = ["C > B: Ack c active"]
        bench.drop = lambda line: line in losses and not losses.remove(line)
        await bench.connect("c", "A", "C", 3)
        return [line for line in await bench.transcript() if "active" in line], await bench.reading()

    heard, reading = by_hand(RING, script)
    assert heard == 2 * ["A > B: Signal c active", "B > C: Signal c active", "C > B: Ack c active"] + [
        "B > A: Ack c active"
    ]
    assert sum(arc.active for arc in reading.arcs) == 2 * 3_000_000
