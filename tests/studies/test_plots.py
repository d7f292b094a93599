"""What the pictures hold, read back from their axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastba
from fastba import Adc, Link
from fastba._cli.main import main

from .. import naive


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_an_allocation_beside_its_baselines(rng):
    link, settings = Link.uplink(naive.gaussian(rng, 8, 3)), {"snr_db": 5, "total_bits": 20, "objective": "sum_rate"}
    result = fastba.allocate(link, **settings)
    figure = fastba.plot_allocation(link, result, **settings)
    left, right, behind = figure.axes
    assert left.lines[0].get_ydata().tolist() == result.bits.tolist()
    power = 1 + (abs(link.channel) ** 2).sum(axis=1) * 10**0.5
    assert behind.patches[0].get_data().values == pytest.approx(10 * np.log10(power))
    rates = [fastba.stream_rates(link, bits, snr_db=5) for bits in (result.bits, 2)]
    assert [bar.get_height() for k in (0, 2) for bar in right.containers[k]] == pytest.approx(np.ravel(rates))
    assert legend(right)[::2] == ["optimum, 20 bits in all", "uniform 2 bits, 16 bits in all"]
    assert figure.get_suptitle() == "Uplink of 3 users, an ADC on each of 8 antennas\nbudget 20 bits in all, SNR 5 dB"
    cell_free = fastba.plot_allocation(link, result, access_points=2, **settings)
    assert cell_free.get_suptitle().startswith("Cell-free uplink of 3 users to 2 access points of 4 antennas")
    assert cell_free.axes[0].get_xticks().tolist() == [2.5, 6.5]


def test_a_batch_as_distributions_on_a_users_own_axes(rng):
    channels, figure = naive.gaussian(rng, 30, 6, 4), Figure()
    axes, result = figure.subfigures(2)[1].subplots(1, 2), fastba.least_power(channels, 1, streams=2)
    assert fastba.plot_allocation(channels, result, axes=axes, streams=2, rates=1) is figure
    assert axes[1].lines[0].get_xdata() == pytest.approx(
        np.sort(fastba.stream_rates(channels, result.bits, streams=2), None)
    )
    assert axes[0].get_yticks().tolist() == np.unique(result.bits).tolist()
    assert (legend(axes[1])[-1], figure.get_suptitle()) == ("target", "")


def test_the_curves_of_a_batch_differ_in_style_and_no_legend_covers_them(rng):
    channels = naive.gaussian(rng, 30, 6, 4)
    figure = fastba.plot_allocation(channels, fastba.allocate(channels, streams=3), streams=3)
    figure.draw_without_rendering()
    rates = figure.axes[1]
    assert len({line.get_linestyle() for line in rates.lines}) == 4
    for axes in figure.axes:
        assert 0 < axes.get_legend().get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0


def test_a_frontier_with_its_uniform_receivers_and_its_bound(rng):
    link, settings = (
        Link.uplink(naive.gaussian(rng, 24, 6)),
        {"snr_db": 20, "adc": Adc(range(4)), "objective": "sum_rate"},
    )
    curve = fastba.frontier(link, effort=0.01, **settings)
    (axes,) = fastba.plot_frontier(link, curve, marks={"mine": curve[3]}, **settings).axes
    assert legend(axes) == ["best found at each budget", "up to the bound", "the same bits on every chain", "mine"]
    assert axes.lines[1].get_ydata() == pytest.approx(fastba.evaluate(link, np.c_[1:4].repeat(24, 1), **settings).value)
    assert "24 antennas" in axes.get_title()


def test_a_sweeps_band_reaches_the_mean_bound(rng):
    link, snr_db = Link.uplink(naive.gaussian(rng, 3, 32, 8)), np.array([20, 0])
    for objective in "sum_rate", "lmmse":
        (axes,) = fastba.plot_sweep(fastba.sweep(link, snr_db, objective=objective, effort=0.01)).axes
        result = fastba.allocate(link, snr_db=snr_db[::-1, None], objective=objective, effort=0.01)
        assert axes.lines[0].get_ydata() == pytest.approx(result.value.mean(axis=1))
        corners = axes.collections[0].get_paths()[0].vertices
        assert np.isclose(corners, [20, result.bound[1].mean()]).all(axis=1).any()
    assert not fastba.plot_sweep(fastba.sweep(count=2, seed=0)).axes[0].collections


@pytest.mark.parametrize("forgotten", ["snr_db", "objective", "adc"])
def test_settings_that_did_not_give_the_result_are_refused(rng, forgotten):
    link, settings = (
        Link.uplink(naive.gaussian(rng, 6, 2)),
        {"snr_db": 9, "objective": "lmmse", "adc": Adc(converters=2)},
    )
    result = fastba.allocate(link, **settings)
    with pytest.raises(ValueError, match="those that gave the result"):
        fastba.plot_allocation(link, result, **{name: value for name, value in settings.items() if name != forgotten})
    with pytest.raises(TypeError, match="2 Matplotlib Axes"):
        fastba.plot_allocation(link, result, axes=Figure().subplots(), **settings)
    with pytest.raises(TypeError, match="got 'snr'"):
        fastba.plot_allocation(link, result, snr=9)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
@pytest.mark.parametrize("command", ["allocate", "sweep", "frontier"])
def test_each_command_draws_each_format_even_with_a_dead_stream(tmp_path, command, suffix, start):
    np.save(tmp_path / "h.npy", np.diag([3j, 1, 0]))
    objective = {"png": "mse", "pdf": "min_rate", "svg": "capacity"}[suffix]
    line = [
        command,
        str(tmp_path / "h.npy"),
        "--bits",
        "0-3",
        "--objective",
        objective,
        "--plot",
        str(tmp_path / f"a.{suffix}"),
    ]
    assert main(line) == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("other", [{}, {"total_bits": 8}, {"total_bits": 48}, {"total_bits": 16, "bit_groups": 4}])
def test_a_result_is_not_drawn_against_the_baselines_of_another_budget(rng, other):
    link, adc = fastba.Link.uplink(rng.normal(size=(8, 2))), fastba.Adc(range(9))
    result = fastba.allocate(link, adc=adc, snr_db=20, total_bits=16)
    with pytest.raises(ValueError, match="same budget"):
        fastba.plot_allocation(link, result, adc=adc, snr_db=20, **other)


def test_given_bits_over_the_budget_are_drawn_with_a_warning():
    with pytest.warns(UserWarning, match="must fit the budget"):
        fastba.plot_allocation(np.eye(2), fastba.evaluate(np.eye(2), 4))


@pytest.mark.parametrize("text", ["from $x^$ up", "_mine", r"$\alpha$ and $\nothing$", r"$\alpha$"])
def test_a_users_text_is_shown_as_it_is(text):
    channel = np.diag([3.0, 1])
    curve, shown = fastba.frontier(channel), text if text in ("_mine", r"$\alpha$") else text.replace("$", r"\$")
    marked = fastba.plot_frontier(channel, curve, marks={text: curve[1]}, title=text)
    assert marked.axes[0].get_legend().get_texts()[-1].get_text() == marked.axes[0].get_title() == shown
    swept = fastba.plot_sweep(fastba.sweep(channel, [0], streams=2), title=text)
    for figure in marked, swept, fastba.plot_allocation(channel, fastba.allocate(channel), title=text):
        figure.draw_without_rendering()
