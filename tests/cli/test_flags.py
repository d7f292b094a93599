"""Numbers and lists as people type them, and messages that name the right flag."""

import json

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _channel(run):
    np.save("h.npy", [[3, 1j], [1, -2], [0.5, 0.5], [2j, 1]])


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (["--rates", "1", "0.5"], "--rates 1,0.5"),
        (["--rates=1,", "0.5"], "--rates 1,0.5"),
        (["--bits", "1, 2, 3"], "--bits 1,2,3"),
        (["--bits", "1:3"], "--bits 1,2,3"),
        (["--bits", "0:2:5"], "--bits 0,2,4"),
        (["--snr-db", "\N{MINUS SIGN}5"], "--snr-db -5"),
    ],
)
def test_other_spellings_of_numbers(run, typed, plain):
    assert run(["allocate", "--uplink", *typed, "h.npy"]) == run(f"allocate h.npy --uplink {plain}")


@pytest.mark.parametrize(
    ("typed", "snrs"), [("0:10:20", [0, 10, 20]), ("0:4:10", [0, 4, 8]), ("-1:1 5", [-1, 0, 1, 5]), ("3:-2:0", [3, 1])]
)
def test_ranges_are_matlabs_and_leave_the_file_alone(run, typed, snrs):
    assert json.loads(run(f"sweep --json --snr-db {typed} h.npy")[0])["snr_db"] == snrs


def test_a_list_of_budgets_asks_for_its_blocks(run):
    assert "--budget-groups" in run("allocate h.npy --uplink --total-bits 4,4", status=1)[1]


@pytest.mark.parametrize("converter", ["--bits 1,3 --power-watts 1,2", "--bits 3,4", "--bits 3,4 --budget-groups 2"])
def test_a_default_budget_is_not_blamed_on_the_user(run, converter):
    message = run(f"allocate h.npy --uplink {converter}", status=1)[1]
    assert "the default is" in message and "--budget-watts" in message and "got 2" not in message


def test_the_names_of_files_and_arrays_are_not_taken_for_flags(run):
    np.savez("snr_db  run.npz", snr_db=np.eye(2), max_gap=np.eye(3))
    message = run(["allocate", "snr_db  run.npz"], status=1)[1]
    assert "snr_db  run.npz" in message and "max_gap" in message and "--snr-db" not in message
