"""Other people's files. They have no licence to be copied here, so these tests skip without them."""

from pathlib import Path

import numpy as np
import pytest

import fastba

FOLDER = Path(__file__).parents[3] / "shared" / "channels"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the outside channel files are not here")


@pytest.mark.parametrize(
    ("name", "options", "shape", "sigma"),
    [
        ("insite_16x16x100.mat", {"axes": "rtb"}, (100, 16, 16), [8.62090e-5, 7.14109e-5, 6.59500e-5]),
        ("nyusim_28ghz_nlos_DirPDPInfo.txt", {}, (300, 64, 32), [3.67914e-4, 1.49858e-4, 5.28829e-6]),
        ("nyusim_30ghz_los_DirPDPInfo.mat", {}, (10, 64, 32), [3.71111e-3, 1.90586e-3, 1.33664e-3]),
        ("nyusim_los_CIR_Struct.mat", {}, (10, 64, 32), [4.8958e-4, 3.9926e-4, 3.7154e-4]),
        ("dma_v73_1x100x8x36.mat", {"axes": "bbrt"}, (1, 100, 8, 36), [1.63354, 1.44790, 1.23227]),
        ("dichasus_1000x2x4x16.npy", {"axes": "bctr"}, (1000, 16, 4), [13.0396, 10.2672, 3.89186]),
        ("vec16x32_13taps.txt", {"antennas": (16, 32)}, (13, 16, 32), [0.135383, 0.0919025, 0.0251847]),
        ("isac_cell_ragged.mat", {"variable": "H_total{2}"}, (32, 4), []),
    ],
)
@pytest.mark.filterwarnings("ignore:.*holds its own")
def test_readings(name, options, shape, sigma):
    channel = fastba.load_channel(FOLDER / name, **options)
    assert channel.shape == shape
    assert np.ravel(fastba.Link(channel).singular_values)[: len(sigma)] == pytest.approx(sigma, rel=2e-5)


def test_mean_capacity_of_ray_traced_channels():
    channel = fastba.normalize(fastba.load_channel(FOLDER / "insite_16x16x100.mat", axes="rtb"))
    found = [fastba.allocate(channel, streams=8, objective=o).capacity.mean() for o in ("capacity", "kf")]
    assert found == pytest.approx([20.2102, 16.3805], abs=5e-5)


def test_wideband_files():
    def band(name, axes):
        return fastba.normalize(fastba.load_channel(FOLDER / name, axes=axes), wideband=True)

    result = fastba.allocate(fastba.Link(band("sionna_cdlC_28ghz_uplink.npy", "bbrbtbf"), wideband=True))
    assert (result.capacity.mean(), result.optimal.all()) == (pytest.approx(14.2474, abs=5e-5), True)
    link = fastba.Link.uplink(band("insite_factory_60ghz_8users_uplink.npy", "bfrt"), combiner="dft", wideband=True)
    best, uniform = (fastba.allocate(link, objective="sum_rate", method=method) for method in ("auto", "uniform"))
    assert best.value.mean() > uniform.value.mean() == pytest.approx(12.0308, abs=5e-5)
