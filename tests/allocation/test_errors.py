"""Bad input and stated limits."""

import numpy as np
import pytest

import fastba
from fastba import Adc, Allocator, Link, allocate, evaluate

H = np.eye(6, 4)
DATASHEET = Adc((1, 3), power_watts=[1, 2])
REAL_POWERS = Adc(range(1, 17), power_watts=np.sqrt(np.arange(2, 18) + np.pi))


def spoiled(shape, place, value=np.nan):
    array = np.ones(shape)
    array[place] = value
    return array


CASES = [
    (
        lambda: allocate(spoiled((3, 5, 4, 4), (2, 1, 3, 0))),
        r"channel must be finite, got NaN at channel\[2, 1, 3, 0\]",
    ),
    (lambda: allocate(spoiled((70_000, 8, 8), (69_999, 0, 1), np.inf)), r"got inf at channel\[69999, 0, 1\]"),
    (lambda: Link(spoiled((200, 200), (7, 9))), r"NaN at channel\[7, 9\]"),
    (lambda: allocate(spoiled((200, 200), (7, 9))), r"NaN at channel\[7, 9\]"),
    (lambda: fastba.normalize(spoiled((2, 2), (1, 0))), r"NaN at channel\[1, 0\]"),
    (lambda: allocate(H * 1e200), r"largest singular value .* got 1.*e\+200|9.*e\+199"),
    (lambda: allocate(H * 1e-200), "largest singular value"),
    (lambda: allocate(Link(H * 1e200, combiner=np.eye(6))), "largest singular value"),
    (lambda: allocate(np.ones(4)), r"matrix .* got shape \(4,\)"),
    (lambda: allocate([[1, 2], [3]]), "rectangular"),
    (lambda: allocate(np.ma.masked_equal(H, 0)), "masked"),
    (lambda: allocate(H, streams=5), "streams must be at most 4 for a 6 × 4 channel, got 5"),
    (lambda: allocate(H, streams=0), "streams must be at least 1, got 0"),
    (lambda: allocate(Link(H, 2), streams=3), "link's 2, got 3"),
    (lambda: allocate(H, budget_bits=0.5), r"budget_bits must be at least 1, .*0.003952 W.* got 0.5"),
    (lambda: allocate(H, budget_watts=1e-3), r"budget_watts must be at least 0.003952, .* got 0.001"),
    (lambda: allocate(H, budget_watts=np.nan), "budget_watts must be finite"),
    (lambda: allocate(H, budget_bits=2, budget_watts=1), "not both"),
    (lambda: allocate(H, adc=DATASHEET), r"a budget must be given .* \[1, 3\]"),
    (lambda: allocate(H, objective="rate"), "'capacity', 'mse', 'kf', 'sum_rate', 'min_rate', 'lmmse', got 'rate'"),
    (lambda: allocate(H, method="random"), "'auto', 'exhaustive', 'mmsqe', 'uniform', 'greedy', got 'random'"),
    (lambda: allocate(H, workers=0), "workers must be at least 1"),
    (lambda: allocate(H, snr_db=[0, np.nan]), r"NaN at snr_db\[1\]"),
    (lambda: allocate([H, H], snr_db=[0, 1, 2]), r"channel \(2,\), snr_db \(3,\)"),
    (lambda: allocate(Link(H, combiner=np.eye(6)), objective="kf"), "6 chains and 4 streams"),
    (lambda: Link(H, adc_input="x"), "'physical', 'paper'"),
    (lambda: Link(H, precoder=np.eye(6)), "precoder must have a row for each of the 4 transmit"),
    (lambda: Link(H, 2, precoder=np.eye(4)), "precoder's 4 columns, got 2"),
    (lambda: Link(H, combiner=np.eye(6, 7)), r"all-zero column, got one at \[6\]"),
    (lambda: Link.hybrid(H, 3, rf_chains=2), "rf_chains must be from 3 to 4, got 2"),
    (lambda: evaluate(H, [1, 2, 3]), "4 chains"),
    (lambda: evaluate(H, [1, 2, 2.5, 1]), r"got 2.5 at bits\[2\]"),
    (lambda: evaluate(H, -np.inf), "got -inf"),
    (lambda: evaluate(H, 2, adc=DATASHEET), r"one of the ADC's \[0, 1, 3\]"),
    (lambda: Adc((1, 17)), "bits must be from 0 to 16, got 17"),
    (lambda: Adc((1, 1)), "distinct"),
    (lambda: Adc(()), "at least one"),
    (lambda: Adc((1, 2), distortion=[0.3, 1]), r"below 1, got 1.0 at distortion\[1\]"),
    (lambda: Adc((1, 2), power_watts=[1]), "one value for each"),
    (lambda: Adc((0, 2), power_watts=[1, 2]), "0 at 0 bits"),
    (lambda: Allocator(3)([1, 2]), r"3 chains, got shape \(2,\)"),
    (lambda: Allocator(2)(np.ones(2), 1000.0), "snr_db must be finite and within ±400"),
    (lambda: Allocator(2, method="mmsqe").plan, "method='auto'"),
    (lambda: fastba.solve(spoiled((2, 3, 2), (1, 2, 0)), [1, 2], 9), r"NaN at gain\[1, 2, 0\]"),
    (lambda: fastba.solve([[1, 2]], [1, -2], 9), r"cost\[1\] must be at least 0"),
    (lambda: fastba.solve([[1, 2]], [3, 4], 2), "budget must be at least 3"),
    (lambda: fastba.solve([[1, 2]], [3], 2), "shapes"),
    (lambda: fastba.nyusim_channel(seed=-1), "seed must be"),
    (lambda: fastba.simulate(H, 2, qam=8), "qam must be None or one of"),
    (lambda: allocate(H, max_gap=-0.1), "max_gap must be at least 0, got -0.1"),
    (lambda: allocate(H, effort=0), "effort must be above 0, got 0"),
    (lambda: allocate(H, effort=np.nan), "effort must be finite"),
    (lambda: Link.uplink(H, combiner="fft"), "None, 'dft' or a matrix, got 'fft'"),
    (lambda: Link(H, wideband=True), r"subcarrier axis.* got shape \(6, 4\)"),
    (lambda: fastba.normalize(H, wideband=True), "subcarrier axis"),
    (lambda: Link([H] * 3, combiner=[H] * 3, wideband=True), "one analog matrix for the whole band"),
    (lambda: Link([[H] * 3] * 2, combiner=[H] * 3, wideband=True), "one analog matrix for the whole band"),
    (lambda: Link([[H] * 3] * 2, combiner=[[H]] * 2, wideband=True), "no subcarrier axis"),
    (lambda: Link([H] * 3, precoder=[np.eye(4)] * 2, wideband=True), "1 or the channel's 3 subcarriers"),
    (lambda: allocate(Link([H] * 3, wideband=True), objective="kf"), "narrowband only.*'capacity', 'mse', 'sum_rate'"),
    (lambda: evaluate(H, 2, model="full"), "'diagonal', 'correlated', got 'full'"),
    (lambda: Adc(quantizer="flash"), "'lloyd-max', 'uniform', got 'flash'"),
    (lambda: Adc(converters=3), "converters must be from 1 to 2, got 3"),
    # Limits
    (lambda: evaluate(Link.uplink(np.ones((9000, 1))), 2, model="correlated"), "subcarriers × chains², got 1 × 9,000²"),
    (lambda: Link(np.broadcast_to(H, (10**8, 6, 4)), wideband=True), "subcarriers .* to 65,536, got 100000000"),
    (lambda: fastba.nyusim_channel(subcarriers=10**6), "subcarriers must be from 1 to 65,536"),
    (
        lambda: allocate(Link.uplink(np.ones((60_000, 2)), combiner="dft"), objective="sum_rate"),
        "at most 1,024 chains, got 60,000",
    ),
    (lambda: Allocator(65_537), "chains must be from 1 to 65,536, got 65537"),
    (lambda: Allocator(32, method="exhaustive"), r'366,352,221,443,208 members .* method="auto"'),
    (lambda: Allocator(65_536, method="exhaustive"), "more than 1,000,000,000,000 members"),
    (lambda: Allocator(500, method="exhaustive", adc=REAL_POWERS, budget_bits=8), "more than"),
    (lambda: fastba.feasible_set(18), r"86,330,494 members .* count_feasible"),
    (lambda: fastba.count_feasible(500, adc=REAL_POWERS, budget_bits=8), "over the limit"),
    (lambda: allocate(Link(np.ones((32, 2)), combiner=np.eye(32)), method="exhaustive"), "coupled exhaustive"),
    (lambda: allocate(Link(np.ones((2, 1)), combiner=np.ones((2, 1025)))), "at most 1,024"),
    (lambda: fastba.nyusim_channel(10**9), "over the limit"),
    (lambda: fastba.frontier(np.diag(np.geomspace(0.01, 30, 600)), snr_db=40, adc=Adc(range(1, 17))), "over the limit"),
]


@pytest.mark.parametrize(("call", "message"), CASES, ids=[message for _, message in CASES])
def test_value_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: allocate("channel.mat"), "channel must hold numbers"),
        (lambda: allocate(H, streams=2.0), "streams must be an integer, got 2.0"),
        (lambda: allocate(H, adc=(1, 2)), "adc must be an Adc"),
        (lambda: allocate(H, budget_bits="2"), "budget_bits must be a real number"),
        (lambda: allocate(H, snr_db=None), "snr_db must hold real numbers"),
        (lambda: Allocator(2)([1j, 1]), "singular_values must hold real numbers"),
        (lambda: Adc((1.5, 2)), "bits must be an integer"),
    ],
)
def test_type_errors(call, message):
    with pytest.raises(TypeError, match=message):
        call()


@pytest.mark.parametrize(
    ("chains", "method"), [(4, "auto"), (90, "auto"), (4, "exhaustive"), (4, "mmsqe"), (4, "uniform")]
)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1])
def test_every_method_refuses_bad_singular_values(chains, method, bad):
    for allocator in (
        Allocator(chains, method=method),
        Allocator(chains, method=method, objective="mse", adc=Adc((0, 2)), budget_bits=1),
    ):
        with pytest.raises(ValueError, match=r"singular_values\[2\]"):
            allocator(spoiled(chains, 2, bad))
        with pytest.raises(ValueError, match=r"singular_values\[20, 3\]"):
            allocator(spoiled((21, chains), (20, 3), bad))
