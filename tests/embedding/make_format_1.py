"""Writes `format_1.pickle` into the current folder. It must be run with fastba at commit 91efe41."""

import pickle
from pathlib import Path

import numpy as np

import fastba

adc, h = fastba.Adc((0, 2, 4), power_watts=(0, 1, 3)), np.array([[3, 1j], [0.5, -1], [1j, 0.25]])
links = fastba.Link(h), fastba.Link.hybrid(h, 2), fastba.Link(h, precoder=np.eye(2), combiner=np.eye(3))
results = [fastba.allocate(link, snr_db=5) for link in links]  # a used link holds its decompositions
saved = adc, fastba.Allocator(2, adc=adc, budget_watts=4), links, results, fastba.frontier(h)
Path("format_1.pickle").write_bytes(pickle.dumps({protocol: pickle.dumps(saved, protocol) for protocol in (0, 4)}))
