import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

import fastba
from fastba._cli.output import whole_file

from .. import naive

FIELDS = ["bits", "capacity", "mse", "kf", "power_watts", "optimal", "value", "bound", "gap", "search", "work"]


@pytest.fixture
def channels(rng, tmp_path):
    batch = naive.gaussian(rng, 2, 3, 6, 4)
    batch[0, 0, :, 0] = 0
    np.save(tmp_path / "=h.npy", batch)
    return batch


def test_as_a_module_it_shows_the_chains_and_the_comparison():
    printed = subprocess.run(
        [sys.executable, "-m", "fastba", "allocate"], capture_output=True, check=True
    ).stdout.decode(errors="replace")
    channel = fastba.normalize(fastba.nyusim_channel(seed=0))
    for label, settings in (
        ("optimum", {}),
        ("K_f (", {"objective": "kf"}),
        ("rev-MMSQE", {"method": "mmsqe"}),
        ("uniform", {"method": "uniform"}),
    ):
        line = next(line for line in printed.splitlines() if line.startswith(label))
        assert " ".join(map(str, fastba.allocate(channel, streams=8, **settings).bits)) in line
    assert f"{np.linalg.norm(channel, 2):.4g}" in printed


def test_json_and_summary(run, channels):
    line = "allocate =h.npy --snr-db -1e1 --bits 0,2-3 --budget-watts 0.009"
    printed, expected = (
        json.loads(run(line + " --json")[0]),
        fastba.allocate(channels, snr_db=-10, adc=fastba.Adc((0, 2, 3)), budget_watts=0.009),
    )
    assert list(printed) == FIELDS
    assert (printed["bits"], printed["mse"][0][0]) == (expected.bits.tolist(), None)
    assert f"{expected.capacity.mean():.6g}" in run(line)[0]


def test_hybrid_with_spare_chains(run):
    printed = run("allocate --hybrid --streams 3 --rf-chains 5 --phase-bits 3 --method mmsqe")[0]
    assert "optimum (capacity)" in printed
    assert "K_f (" not in printed


def test_path_loss_warning(run, channels):
    np.save("far.npy", np.concatenate(channels) * 1e-6)
    assert "--normalize" in run("allocate far.npy")[1]
    assert run("allocate far.npy --normalize")[1] == run("allocate far.npy --snr-db 120")[1] == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("allocate missing.npy", "missing.npy: No such file"),
        ("allocate .", "."),
        ("allocate =h.npy --axes bbrt --streams 5", "at most 4"),
        ("allocate =h.npy --axes rt", "4 letters"),
        ("allocate --budget-bits 0.2", "--budget-bits must be at least 1"),
        ("allocate --budget-bits 2 --budget-watts 1", "not both"),
        ("allocate --objective rate", "capacity"),
        ("allocate --bits 4-1", "must rise"),
        ("allocate --bits 1-20", "from 0 to 16"),
        ("allocate --snr-db nan", "--snr-db must be finite"),
        ("allocate --streams 32 --method exhaustive", "--method auto"),
        ("allocate --rf-chains 9", "--hybrid"),
        ("allocate --output out.xlsx", ".json, .csv"),
        ("allocate --output none/out.csv", "folder that exists"),
        ("allocate --uplink --hybrid", "different receivers"),
        ("allocate =h.npy --axes bbrt --uplink --streams 3", "4 users"),
        ("allocate --max-gap -1", "--max-gap must be at least 0"),
        ("allocate --subcarriers 4 --objective kf", "narrowband only"),
        ("allocate =h.npy --subcarriers 4", "--axes bfrt"),
        ("frontier =h.npy --axes bbrt", "--index"),
        ("frontier --target 999", "at most"),
        ("reproduce --channels 0", "--channels must be at least 1"),
        ("complexity --streams 0", "at least 1"),
        ("", "required"),
    ],
)
def test_errors_are_one_line(run, channels, line, message):
    usage = any(word in line for word in ("rate", "4-1")) or not line
    out, err = run(line, status=2 if usage else 1)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("fastba: error:")
    assert message in err


def test_output_files_hold_the_result_the_settings_and_version_1(run, channels, tmp_path):
    expected = fastba.allocate(channels, snr_db=-3)
    for suffix in "json", "csv", "npz", "mat":
        run(f"allocate =h.npy --snr-db -3 --output out.{suffix}")
    text, archive = json.loads((tmp_path / "out.json").read_text()), dict(np.load("out.npz"))
    matlab = loadmat("out.mat", simplify_cells=True)
    for saved, settings in (
        (text, text["settings"]),
        (archive, json.loads(archive["settings"].item())),
        (matlab, matlab["settings"]),
    ):
        assert (saved["format_version"], settings["snr_db"], settings["file"]) == (1, -3, "=h.npy")
        assert settings["budget_watts"] == pytest.approx(16 * naive.STEP_WATTS)
        assert np.array_equal(saved["search"], expected.search)
        for field in set(FIELDS) - {"search"}:
            found = np.array(saved[field], float)
            np.testing.assert_array_equal(np.where(np.isnan(found), np.inf, found), getattr(expected, field))
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["mse"]) for row in rows] == expected.mse.ravel().tolist()
    assert [int(rows[5][key]) for key in ("index_0", "index_1", "bits_1")] == [1, 2, expected.bits[1, 2, 0]]
    assert (rows[0]["file"], rows[0]["snr_db"], rows[0]["format_version"]) == ("'=h.npy", "-3.0", "1")


def test_the_input_is_never_overwritten(run, channels, tmp_path):
    np.savez("h.npz", H=channels)
    (tmp_path / "link.npz").hardlink_to("h.npz")
    for target in "./h.npz", "link.npz":
        assert "input file" in run(f"allocate h.npz --output {target}", status=1)[1]
    np.testing.assert_array_equal(np.load("h.npz")["H"], channels)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(found.name, found.read_text()) for found in tmp_path.iterdir()] == [("out.csv", "old")]


def test_frontier(run, channels, tmp_path):
    line = "frontier =h.npy --index 4 --target 6 --other-watts 0.1"
    printed, expected = (
        json.loads(run(line + " --json --plot f.png --output f.csv")[0]),
        fastba.frontier(channels[1, 1]),
    )
    assert printed["capacity"] == expected.capacity.tolist()
    assert printed["least_power"]["bits"] == expected.least_power(6).bits.tolist()
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "f.csv").read_text().splitlines()) == len(expected) + 1
    assert "most efficient" in run(line)[0]


@pytest.mark.parametrize("hybrid", ["", " --hybrid"])
def test_reproduce(run, tmp_path, monkeypatch, hybrid):
    monkeypatch.setattr("fastba._progress._QUIET_SECONDS", 1e9)
    assert run("reproduce --out figures --channels 3" + hybrid)[1] == ""
    tables = sorted((tmp_path / "figures").glob("*.csv"))
    assert len(tables) == len(list((tmp_path / "figures").glob("*.png"))) == 4
    for path in tables:
        curves, sign = np.genfromtxt(path, delimiter=",", names=True), -1 if "mse" in path.name else 1
        np.testing.assert_allclose(curves["exact"], curves["exhaustive"], rtol=1e-10)
        for other in "1bit", "2bit", "kf", "mmsqe":
            assert (sign * (curves["exact"] - curves[other]) >= -1e-10 * curves[other]).all()
        assert (sign * (curves["unquantized"] - curves["exact"]) > 0).all()


def test_complexity(run, tmp_path):
    assert "1,502,400c + 192" in run("complexity --streams 8")[0]
    rows = json.loads(run("complexity --streams 3-4 --bits 1-3 --budget-bits 2.5 --json --plot c.svg")[0])["rows"]
    assert [row["members"] for row in rows[::4]] == [len(naive.b_set(n, [1, 2, 3], n * 2**2.5)) for n in (3, 4)]
    assert b"<svg" in (tmp_path / "c.svg").read_bytes()


def test_new_csv_columns_follow_those_of_the_first_release(run, tmp_path):
    run("allocate --streams 2 --effort inf --output out.csv")
    header = (tmp_path / "out.csv").read_text().splitlines()[0]
    assert header.startswith(
        "bits_1,bits_2,capacity,mse,kf,power_watts,optimal,file,variable,axes,snr_db,objective,hybrid,phase_bits,"
        "adc_input,seed,normalize,antennas,streams,chains,resolutions,step_joules,sample_rate_hz,method,budget_watts,"
        "format_version,fastba_version,value,bound,gap,"
    )
    for suffix in "json", "npz", "mat":
        run(f"allocate --streams 2 --effort inf --output out.{suffix}")


def test_an_uplink_report_shows_the_gap_and_each_user(run, rng):
    np.save("users.npy", h := naive.uplink(rng, 256, 6)[0])
    printed = run("allocate users.npy --beamspace --snr-db 20 --objective sum_rate --effort 0.001")[0]
    link = fastba.Link.uplink(h, combiner="dft")
    expected = fastba.allocate(link, snr_db=20, objective="sum_rate", effort=0.001)
    assert f"no allocation's sum rate is above {expected.bound:.6g}" in printed
    assert all(f"{rate:.4f}" in printed for rate in fastba.stream_rates(link, expected.bits, snr_db=20))
    assert len(printed.splitlines()) < 40
    assert max(map(len, printed.splitlines()[1:])) < 140


def test_generated_users_and_bands(run):
    assert "1 channel of 16 × 3, normalised, uplink of 3 users" in run("allocate --uplink --antennas 16x3")[0]
    assert "wideband (12 subcarriers" in run("allocate --subcarriers 12 --hybrid --streams 3")[0].splitlines()[0]
    assert (
        "points of best min_rate" in run("frontier --beamspace --antennas 6x2 --subcarriers 5 --objective min_rate")[0]
    )


def test_an_f_in_the_axes_makes_the_link_wideband(run, channels):
    printed = json.loads(run("allocate =h.npy --axes bfrt --normalize --uplink --json")[0])
    link = fastba.Link.uplink(fastba.normalize(channels, wideband=True), wideband=True)
    assert printed["capacity"] == fastba.allocate(link).capacity.tolist()
    assert len(printed["bits"]) == 2


def test_a_long_batch_shows_progress(run, rng, monkeypatch):
    np.save("many.npy", naive.gaussian(rng, 300, 6, 2))
    monkeypatch.setattr("fastba._progress._QUIET_SECONDS", 0)
    out, err = run("allocate many.npy --uplink --json")
    assert "300/300" in err
    assert json.loads(out)["bits"] == fastba.allocate(fastba.Link.uplink(np.load("many.npy"))).bits.tolist()


def test_the_correlated_model_is_reported_and_a_large_difference_is_warned_of(run, rng):
    np.save("one.npy", h := naive.uplink(rng, 32, 1)[0])
    line, link = (
        "allocate one.npy --uplink --snr-db 20 --objective mse --bits 1-2 --budget-bits 1.2",
        fastba.Link.uplink(h),
    )
    stated, err = run(line + " --json")
    assert "true, correlated errors" in err
    bits, true = json.loads(stated)["bits"], json.loads(run(line + " --model correlated --json")[0])
    assert true["mse"] == pytest.approx(fastba.evaluate(link, bits, snr_db=20, model="correlated").mse)
    assert (true["bits"], true["diagonal_value"], true["gap"]) == (bits, json.loads(stated)["value"], None)
    printed = run(line + " --model correlated")[0]
    assert f"{fastba.evaluate(link, 1, snr_db=20, model='correlated').mse:.6g}" in printed  # the uniform baseline
    assert run(line + " --snr-db -25")[1] == ""


def test_saved_results_record_the_converter(run, tmp_path):
    for command in "allocate", "frontier":
        converter = "--quantizer uniform --converters 2 --step-joules 25e-15 --sample-rate-hz 2e9"
        run(f"{command} --streams 3 {converter} --output o.json")
        saved = json.loads((tmp_path / "o.json").read_text())
        names = "quantizer", "converters", "step_joules", "sample_rate_hz"
        assert [saved["settings"][name] for name in names] == ["uniform", 2, 25e-15, 2e9]
        assert np.ravel(saved["power_watts"]) == pytest.approx(
            np.ravel(1e-4 * (2.0 ** np.array(saved["bits"])).sum(-1))
        )


def test_a_files_precision_is_used_or_else_warned_of(run):
    h = fastba.normalize(fastba.nyusim_channel(20, seed=0))[19].astype(np.complex64)
    np.save("single.npy", h)
    np.save("widened.npy", h.astype(complex))
    for flag in "", " --normalize":
        out, err = run("allocate single.npy --objective mse --json" + flag)
        assert (json.loads(out)["bits"], err) == ([2, 3, 3, 1, 1, 1, 1, 1], "")
    assert "--objective lmmse" in run("allocate widened.npy --objective mse")[1]


def test_a_readers_advice_comes_as_flags(run, rng):
    h = naive.gaussian(rng, 4, 3)
    np.savez("parts.npz", H_re=h.real, H_im=h.imag)
    assert "--variable H_re --imaginary H_im" in run("allocate parts.npz", status=1)[1]
    assert run("allocate parts.npz --variable H_re")[1].startswith("fastba: warning: parts.npz: H_re may be only half")
    out, err = run("allocate parts.npz --variable H_re --imaginary H_im --json")
    assert (json.loads(out)["capacity"], err) == (fastba.allocate(h).capacity, "")
