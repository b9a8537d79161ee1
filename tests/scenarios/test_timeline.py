from scenarios.timeline import timeline
from tests.support.simulated import ask, cut


def steps(requests, faults=()):
    return [(step.name.lower(), index) for _, step, index in timeline(requests, faults)]


def test_at_equal_times_releases_come_first_then_faults_then_arrivals_in_file_order():
    requests = [ask("b", "A", "B", 1, 0.3), ask("a", "A", "B", 1, 0.1, 0.2), ask("c", "A", "B", 1, 0.3)]
    assert steps(requests, [cut(0.3, "A-B")]) == [
        ("arrive", 1),
        ("release", 1),
        ("fault", 0),
        ("arrive", 0),
        ("arrive", 2),
    ]


def test_it_ends_with_the_last_arrival_or_fault():
    requests = [ask("a", "A", "B", 1, 0, 5)]
    assert steps(requests) == [("arrive", 0)]
    assert steps(requests, [cut(9, "A-B")]) == [("arrive", 0), ("release", 0), ("fault", 0)]
