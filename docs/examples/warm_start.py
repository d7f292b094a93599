"""Follow a slowly fading uplink. Each slot starts from the last one's bits, and gets a hundredth of the usual work."""

import time

import numpy as np

import fastba

SLOTS, ANTENNAS, USERS, CORRELATION = 40, 64, 8, 0.999  # the last is that of the channel from one slot to the next

drops = fastba.normalize(fastba.nyusim_channel(SLOTS * USERS, seed=0, rx=ANTENNAS, tx=1))
channel, *innovations = drops.reshape(SLOTS, USERS, ANTENNAS).swapaxes(1, 2)
bits = fastba.allocate(fastba.Link.uplink(channel), snr_db=10, objective="sum_rate").bits
shares, seconds = [], []
for innovation in innovations:
    channel = CORRELATION * channel + np.sqrt(1 - CORRELATION**2) * innovation

    began, link = time.perf_counter(), fastba.Link.uplink(channel)
    quick = fastba.allocate(link, snr_db=10, objective="sum_rate", start=bits, effort=0.01)
    bits = quick.bits
    seconds.append(time.perf_counter() - began)

    shares.append(quick.value / fastba.allocate(link, snr_db=10, objective="sum_rate").value)  # only to compare

print(f"{np.mean(shares):.2%} of the full search's sum rate, in {1e3 * np.median(seconds):.1f} ms a slot")
