import numpy as np
import pytest
from scipy.io import savemat

import fastba
from fastba._channels.nyusim import draw_paths

DROPS = 1500


@pytest.mark.parametrize(
    ("los", "bandwidth_hz", "paths", "under_8", "under_12", "spread_ns", "ratios"),
    [  # from an independent implementation of the model, 3,000 drops; the ratios are of σ₂, σ₄, σ₈, σ₁₂ to σ₁
        (False, 80e6, 15.2, 0.26, 0.41, 27.1, [0.29, 0.027, 2.7e-5, 5e-14]),
        (True, 800e6, 53.7, 0.04, 0.08, 17.4, [0.62, 0.26, 0.034, 3.1e-4]),
        (True, 100e6, 10.7, 0.35, 0.58, 15.4, [0.31, 0.020, 1.1e-7, 6e-17]),
    ],
)
def test_statistics(rng, los, bandwidth_hz, paths, under_8, under_12, spread_ns, ratios):
    drops = [draw_paths(rng, 1, los, bandwidth_hz, None)[0] for _ in range(DROPS)]
    counts = np.array([len(drop.delay_ns) for drop in drops])
    assert counts.mean() == pytest.approx(paths, rel=0.06)
    assert [(counts < 8).mean(), (counts < 12).mean()] == pytest.approx([under_8, under_12], abs=0.05)
    spreads = [np.sqrt(np.cov(d.delay_ns, aweights=abs(d.amplitude) ** 2, ddof=0)) for d in drops]
    assert np.median(spreads) == pytest.approx(spread_ns, rel=0.1)
    sigma = np.linalg.svd(fastba.nyusim_channel(DROPS, seed=rng, los=los, bandwidth_hz=bandwidth_hz), compute_uv=False)
    found = np.median(sigma[:, [1, 3, 7, 11]] / sigma[:, :1], axis=0)
    # The deeper the ratio, the wider it spreads, so compare logarithms relatively.
    assert np.log(found) == pytest.approx(np.log(ratios), rel=0.15)


@pytest.mark.parametrize(
    ("settings", "loss_db"), [({}, 101.4), ({"los": False, "distance_m": 10}, 93.4), ({"frequency_hz": 56e9}, 107.4)]
)
def test_path_loss(settings, loss_db):
    power = (abs(fastba.nyusim_channel(1000, seed=1, **settings)) ** 2).mean(axis=(1, 2))
    assert -10 * np.log10(power).mean() == pytest.approx(loss_db, abs=0.8)


def test_seeds_and_shapes():
    three = fastba.nyusim_channel(3, seed=7, rx=5, tx=2)
    assert three.shape == (3, 5, 2)
    np.testing.assert_array_equal(three[0], fastba.nyusim_channel(seed=7, rx=5, tx=2))
    assert not np.array_equal(three[0], fastba.nyusim_channel(seed=8, rx=5, tx=2))
    assert fastba.nyusim_channel(0).shape == (0, 64, 32)


def test_lobes_and_line_of_sight(rng):
    for _ in range(30):
        drop = draw_paths(rng, 1, True, 800e6, 1)[0]
        assert np.ptp(drop.departure_deg) < 10 * 8.5
        assert drop.arrival_deg[0] - drop.departure_deg[0] == pytest.approx(180)


def test_a_band_follows_the_delays_and_keeps_the_narrowband_drop_on_the_carrier():
    band = fastba.nyusim_channel(2, seed=3, rx=5, tx=3, subcarriers=6, bandwidth_hz=1e8)
    np.testing.assert_allclose(band[:, 3], fastba.nyusim_channel(2, seed=3, rx=5, tx=3, bandwidth_hz=1e8), rtol=1e-12)
    paths = draw_paths(np.random.default_rng(3), 1, True, 1e8, None)[0]
    response = np.exp(-2j * np.pi * np.outer(np.arange(-3, 3) * 1e8 / 6, 1e-9 * paths.delay_ns)) @ paths.amplitude
    np.testing.assert_allclose(band[0, :, 0, 0] / band[0, 3, 0, 0], response / response[3])


def test_path_lists_and_cir_structs_as_a_band(tmp_path):
    delay, power_dbm, phase, departure, arrival = np.array([[300, 320], [-60, -70], [0.5, 2], [10, 80], [200, 40.0]])
    rows = [
        [1, 90, *path[:4], 0, path[4], 0, 100, 1]
        for path in zip(delay, power_dbm, phase, departure, arrival, strict=True)
    ]
    np.savetxt(tmp_path / "paths.txt", rows)
    fields = {"pathPowers": 10 ** (power_dbm / 10), "pathPhases": phase, "AODs": departure, "AOAs": arrival}
    savemat(tmp_path / "cir.mat", {"CIR": fields | {"pathDelays": delay}})
    savemat(tmp_path / "bare.mat", {"CIR": fields})
    a, b = (np.exp(1j * np.pi * np.outer(range(n), np.cos(np.radians(x)))) for n, x in ((3, arrival), (2, departure)))
    gains = 10 ** (power_dbm / 20) * np.exp(1j * phase - 2j * np.pi * np.outer([-2e7, -1e7, 0, 1e7], [0, 20e-9]))
    for name in "paths.txt", "cir.mat":
        band = fastba.load_channel(tmp_path / name, antennas=(3, 2), subcarriers=4, bandwidth_hz=4e7)
        np.testing.assert_allclose(band, [(a * gains[:, None]) @ b.conj().T])
    with pytest.raises(ValueError, match="no pathDelays"):
        fastba.load_channel(tmp_path / "bare.mat", subcarriers=4)


def test_seeded_drops_are_those_of_the_first_release():
    drops = fastba.nyusim_channel(400, seed=7, rx=5, tx=3)
    np.testing.assert_allclose(
        [drops[0, 4, 2], drops[399, 1, 1]],
        [-2.6364632857037842e-08 - 2.3349649555919313e-06j, -4.76471901611492e-06 + 8.730200731880389e-07j],
        rtol=1e-11,
    )
    np.testing.assert_array_equal(drops[:3], fastba.nyusim_channel(3, seed=7, rx=5, tx=3))
