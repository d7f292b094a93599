import numpy as np
import pytest

from fastba import Adc, Link, allocate, cell_free_channel, evaluate, frontier, least_power, sweep

H = np.arange(12.0).reshape(6, 2)
UPLINK, BATCH, EYE = Link.uplink(H), Link.uplink([H, 2 * H]), np.eye(6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Link(H, extra_noise=np.tri(6)), r"Hermitian.* at extra_noise\[0, 1\]"),
        (lambda: Link(H, extra_noise=1j * EYE), "Hermitian"),
        (
            lambda: Link(H, extra_noise=[EYE, 1 - 1e-6 * EYE]),
            r"semidefinite, got an eigenvalue of -1e-06 in extra_noise\[1\]",
        ),
        (lambda: Link(H, extra_noise=np.diag([1e12, -1, 0, 0, 0, 0])), "eigenvalue of -1"),
        (lambda: Link(H, extra_noise=np.ones(6)), "np.diag"),
        (lambda: Link(H, extra_noise=EYE * np.nan), "finite"),
        (lambda: Link(np.ones((3, 6, 2)), wideband=True, extra_noise=[EYE] * 3), "for the whole band"),
        (lambda: Link(H, interferers=np.ones(6)), "a row for each of the 6"),
        (lambda: Link(H, interferers=H * np.nan), "interferers must be finite"),
        (lambda: Link(np.ones((3, 6, 2)), wideband=True, interferers=[H, H]), "3 subcarriers"),
        (lambda: Link([H] * 3, interferers=[H, H]), r"interferers \(2,\)"),
        (lambda: Link.hybrid(H, 2, interferers=H, adc_input="paper"), "paper's rule"),
        (lambda: allocate(Link(H, extra_noise=EYE), objective="kf"), "only white noise"),
        (lambda: allocate(UPLINK, weights=[1, 2]), "'sum_rate', 'min_rate', 'lmmse'; got 'capacity'"),
        (lambda: evaluate(UPLINK, 2, weights=[1, 2], objective="mse"), "got 'mse'"),
        (lambda: allocate(UPLINK, weights=[1, -2], objective="lmmse"), r"not negative, got -2.0 at weights\[1\]"),
        (lambda: allocate(UPLINK, weights=[0, 0], objective="min_rate"), "only zeros"),
        (lambda: allocate(UPLINK, weights=[1, 2, 3], objective="sum_rate"), "axis of 2 streams"),
        (lambda: allocate(UPLINK, weights=[1, 1e-40], objective="sum_rate"), "from 1e-30"),
        (lambda: allocate(BATCH, weights=np.eye(2), objective="min_rate", same_bits=True), "same in every draw"),
        (lambda: allocate(UPLINK, total_bits=12, budget_bits=2), "budget_bits or total_bits, not both"),
        (lambda: allocate(H, total_bits=1), "total_bits must be at least 2"),
        (lambda: allocate(UPLINK, budget_groups=4), "divide the 6 chains"),
        (lambda: allocate(UPLINK, budget_groups=[2, 3]), "which sum to 5"),
        (lambda: allocate(UPLINK, budget_groups=[6, 0]), "at least 1, got 0"),
        (lambda: allocate(UPLINK, budget_groups=2, total_bits=[4, 1, 4]), "in block 2 .* at least 2, .* got 1"),
        (lambda: allocate(UPLINK, budget_groups=2, total_bits=[4, 4]), "each of the 3 blocks"),
        (lambda: allocate(UPLINK, bit_groups=4), "divide the 6 chains"),
        (lambda: allocate(UPLINK, bit_groups=2, budget_groups=3), "got 2 with a block of 3"),
        (lambda: allocate(np.ones((0, 2, 2)), same_bits=True), "at least one channel"),
        (lambda: allocate(UPLINK, snr_db=np.broadcast_to(0.0, 10**7), same_bits=True), "on a sample"),
        (lambda: allocate(Link.uplink(np.ones((64, 2))), budget_groups=4, method="exhaustive"), 'method="auto"'),
        (lambda: least_power(UPLINK, [1, -1]), "rates must be finite and not negative"),
        (lambda: least_power(BATCH, np.ones((3, 2))), r"rates \(3,\)"),
        (lambda: least_power(BATCH, np.eye(2), same_bits=True), "rates must be the same"),
        (lambda: least_power(Link.uplink(np.ones((2000, 2))), 1, adc=Adc()), "1,024"),
        (lambda: frontier(BATCH), "same_bits=True"),
        (lambda: sweep(BATCH, weights=np.eye(2), objective="sum_rate"), "one set"),
        (lambda: cell_free_channel(users=0), "users must be at least 1"),
    ],
)
def test_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "wrong", [{"same_bits": 1}, {"bit_groups": [3, 3]}, {"budget_groups": 2.0}, {"total_bits": [6, 6]}]
)
def test_types(wrong):
    with pytest.raises(TypeError, match=next(iter(wrong))):
        allocate(UPLINK, **wrong)
