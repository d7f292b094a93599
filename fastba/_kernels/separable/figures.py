"""Capacity, MSE, K_f and power of given bits behind ideal beamformers."""

import math

import numpy as np

from ..._types import Floats, Ints
from ..runtime.arithmetic import LN2
from ..runtime.jit import kernel, unsigned
from .tables import noise_power

CAPACITY, MSE, KF, POWER, LIVE_MSE, FIGURES = 0, 1, 2, 3, 4, 5  # rows of the result
_LARGE = 1e30  # two numbers below this can be multiplied


@kernel
def ideal_figures(sigma: Floats, snr_db: Floats, paper: bool, converter: Floats, bits: Ints, out: Floats) -> None:
    """Fill out[figure, row], with one SNR or one a row. `converter` holds g and then watts, indexed by `bits`.

    Capacity tracks Π(1 + q) − 1, which keeps a tiny q and needs one logarithm for many streams.
    """
    noise = noise_power(snr_db[0])
    for row in range(unsigned(len(sigma))):
        noise = noise_power(snr_db[row]) if len(snr_db) > 1 else noise
        nats, product, live_mse, dead_mse, kf, watts = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(unsigned(sigma.shape[1])):
            power, option = sigma[row, i] * sigma[row, i], unsigned(bits[row, i])
            disturbance = noise + converter[0, option] * (power + (1.0 if paper else noise))
            snr = power / disturbance
            if product > _LARGE or snr > _LARGE:
                nats, product = nats + math.log1p(product), 0.0
            product, kf, watts = product + snr + product * snr, kf + snr, watts + converter[1, option]
            if power > 0.0:
                live_mse += disturbance / power
            else:
                dead_mse = np.inf
        out[CAPACITY, row], out[MSE, row] = (nats + math.log1p(product)) / LN2, live_mse + dead_mse
        out[KF, row], out[POWER, row], out[LIVE_MSE, row] = kf, watts, live_mse
