"""Draws the measured MSE over each model's, against SNR, for 64 antennas and several numbers of users."""

import numpy as np
from matplotlib.figure import Figure

import fastba

snr_db, drops = np.arange(-20, 31, 10), 8
figure = Figure(figsize=(7, 4.5), layout="constrained")
axes = figure.subplots()
for users in 1, 2, 4, 8:
    columns = fastba.normalize(fastba.nyusim_channel(drops * users, seed=users, tx=1))
    link = fastba.Link.uplink(columns.reshape(drops, 1, users, 64).swapaxes(-1, -2))
    chosen = fastba.allocate(link, snr_db=snr_db, objective="mse", max_gap=0.02)
    measured = fastba.simulate(link, chosen.bits, snr_db=snr_db, symbols=20_000, seed=0).mse
    true = fastba.simulate(link, chosen.bits, snr_db=snr_db, symbols=20_000, seed=0, model="correlated")
    over_diagonal, over_correlated = (np.median(x, axis=0) for x in (measured / chosen.mse, true.mse / true.model_mse))
    (line,) = axes.plot(snr_db, over_diagonal, "o-", label=f"{users} user{'s' * (users > 1)}, diagonal model")
    axes.plot(snr_db, over_correlated, "x:", color=line.get_color(), label="correlated model" * (users == 8))
    print(
        f"{users} users: largest ratio {over_diagonal.max():.2f} (diagonal), {over_correlated.max():.2f} (correlated)"
    )
axes.set(xlabel="SNR (dB)", ylabel="Measured MSE / model's MSE", title="An ADC on each of 64 antennas")
axes.grid(alpha=0.25)
axes.legend()
figure.savefig("model_against_measurement.png", dpi=110)
