import pytest

from dpim_lab import InputError, compare, run

BUSY = {"count": 120, "warm_up": 40, "load": 60, "traffic": {"classes": "protected"}}


def spectrum_study(**arguments):
    return compare("spectrum-nsfnet", **{"schemes": ["ksp-dpim"], "seeds": 2, "jobs": 1, **BUSY, **arguments})


def test_each_figure_of_a_sweep_of_slots_is_that_of_the_single_runs():
    study = spectrum_study(sweep={"slots": [20, 40]})
    assert (study.schemes, study.ok) == (["ksp-ff", "ksp-dpim"], True)
    for slots in 20, 40:
        runs = [run("spectrum-nsfnet", scheme="ksp-dpim", slots=slots, seed=seed, **BUSY) for seed in (1, 2)]
        for metric in "blocking_pct", "utilisation_pct", "fragmentation_pct":
            expected = [getattr(each, metric) for each in runs]
            assert all(expected)
            assert study.values(metric, "ksp-dpim", slots) == pytest.approx(expected)
    assert "Utilisation, %" in str(study)
    assert study.plot("fragmentation_pct").axes[0].get_xlabel() == "Spectrum per link (slots)"


@pytest.mark.parametrize(("classes", "told"), [("unprotected", True), ("protected", False)])
def test_a_study_with_nothing_to_share_says_so(classes, told):
    study = spectrum_study(count=50, seeds=1, traffic={"classes": classes})
    assert any("--classes protected" in note for note in study.notes) == told


def test_slots_can_fill_so_no_blocking_is_shown_as_a_bound():
    assert "< " in str(spectrum_study(load=1, count=50))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bound": True}, "no meaning with slots"),
        ({"schemes": ["dpim-p"]}, "take ksp-ff"),
        ({"sweep": {"capacity": [10, 20]}}, "no meaning with slots"),
        ({"sweep": {"slots": [20.5]}}, "slots"),
    ],
)
def test_what_has_no_meaning_with_slots_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        spectrum_study(**arguments)
