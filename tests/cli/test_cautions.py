"""What the commands say about links that are probably not what they seem."""

import numpy as np

from .. import naive


def test_a_user_who_is_not_heard_is_named_and_the_others_least_rate_is_shown(run, rng):
    h = naive.gaussian(rng, 6, 3)
    np.save("all.npy", h * [1, 0, 1]), np.save("live.npy", h[:, ::2])
    for command in "allocate", "frontier":
        (printed, warned), (live, _) = (
            run(f"{command} {name}.npy --beamspace --objective min_rate") for name in ("all", "live")
        )
        assert warned.count("warning") == 1 and "user 2 is not heard" in warned
        assert "least live rate" in printed and "e-3" not in printed
        value = next(line for line in live.splitlines() if line.startswith(("optimum", "0 "))).split()[-4]
        assert f" {value} " in printed


def test_more_users_than_antennas_until_that_is_confirmed(run, rng):
    np.save("h.npy", naive.gaussian(rng, 3, 9))
    assert "9 users and only 3 antennas" in run("allocate h.npy --uplink")[1]
    assert "users and only" not in run("allocate h.npy --uplink --streams 9")[1]


def test_empty_subcarriers(run, rng):
    np.save("h.npy", naive.uplink(rng, 4, 2, 8) * (np.arange(8) > 2)[:, None, None])
    printed, warned = run("allocate h.npy --axes frt --uplink")
    assert "3 of 8 subcarriers are empty" in warned and " inf " in printed
    printed, warned = run("allocate h.npy --axes frt --uplink --skip-empty-subcarriers")
    assert "empty" not in warned and " inf " not in printed
    assert "needs a band" in run("allocate h.npy --skip-empty-subcarriers", status=1)[1]


def test_the_report_names_the_search_and_its_work(run):
    assert "search: separable\n" in run("allocate")[0]
    assert "search: enumeration, 1,896 steps" in run("allocate --method exhaustive")[0]
    assert "search: branch and bound, " in run("allocate --beamspace")[0]


def test_more_effort_is_advised_only_for_a_gap_that_it_can_close(run):
    narrow, wide = (
        run(f"allocate --uplink --effort 0.2 {rest}")[0] for rest in ("--snr-db 10", "--snr-db 20 --streams 16")
    )
    assert "higher --effort narrows" in narrow
    assert "narrows" not in wide and "the bound is loose" in wide
