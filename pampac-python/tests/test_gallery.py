"""The models of the gallery, as they are and in disguise."""

import numpy as np
import pytest
from gallery import MODELS
from reference import events_and_verdicts
from variants import Variant, judge, plain, random_variant

# Those whose values the reference method gave. The others have a closed form, or come from AUTO-07p.
COMPUTED = [
    "oregonator",
    "gray_scott",
    "morris_lecar",
    "wilson_cowan",
    "hindmarsh_rose",
    "spruce_budworm",
    "thermohaline",
    "snowball_earth",
    "toggle_switch",
    "repressilator",
    "dual_phosphorylation",
    "tunnel_diode",
    "watt_governor",
    "mode_coupling",
    "ignition",
]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_right_with_default_settings(name):
    assert judge(Variant(name)) == ("right", "")


@pytest.mark.parametrize("name", COMPUTED)
def test_the_right_values_are_those_of_another_method(name):
    model, x = MODELS[name], plain(name).x
    sizes = np.abs(x).max(axis=0)
    events, verdicts = events_and_verdicts(model, x[0], np.where(sizes > 1e-12, sizes, 1))
    assert events == [(kind, pytest.approx(place, rel=1e-7)) for kind, place in model.events]
    assert verdicts == model.verdicts


def test_no_disguise_makes_a_result_wrong_and_few_make_a_run_stop_short():
    verdicts = {seed: judge(random_variant(seed)) for seed in range(450)}
    others = {seed: verdict for seed, verdict in verdicts.items() if verdict[0] != "right"}
    assert all(verdict == "short" for verdict, _ in others.values()) and len(others) <= 4, others
