"""Plants a bug, and holds the fault runner to finding it."""

from itertools import chain

from dpim_lab.analysis.chaos.trial import try_seed


def assert_runner_finds(monkeypatch, bug, owner, name, symptom, first, **draw):
    """Put `bug` in place of `owner.name`. Some seed must then show `symptom`, and be clean without the bug.

    The bug gets the original as its first argument. The seed `first` is tried first, and `draw` goes to `try_seed`.
    """
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments, **named: bug(original, *arguments, **named))
    seeds = chain([first], range(1, 200))
    seed = next(seed for seed in seeds if any(symptom in each for each in try_seed(seed, **draw).problems))
    monkeypatch.undo()
    assert try_seed(seed, **draw).problems == []
