import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

QUICK = ["--draws", "100", "--tune", "100", "--seed", "1"]


@pytest.fixture
def inputs(command, tmp_path):
    command("simulate", "-o", tmp_path / "data", "--sizes", "1,2,2", "--cascades", 60, "--seed", 1)
    return [tmp_path / "data" / "cascades.csv", "--nodes", tmp_path / "data" / "nodes.csv"]


def scored(command, result, truth):
    return json.loads(command("score", result, truth, "--json").out)


def test_simulate_reconstruct_score_check_and_report(command, inputs, tmp_path):
    out = tmp_path / "out"
    assert "candidate links" in command("reconstruct", *inputs, "-o", out, *QUICK).out
    figures = scored(command, out, tmp_path / "data" / "edges.csv")
    assert figures["f1"] > max(0.9, figures["baseline_f1"])
    assert "no network" in command("check", out, "--folds", 2).out
    assert command("changes", out, "--from-cascade", 31).out.startswith(
        "source,target,appeared,vanished"
    )
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    command("report", out)
    assert (out / "report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--spread", "nan"], "spread must be above 0 and below 1, not nan"),
        (["--leak", "-1"], "leak must be at least 0"),
        (["--draws", "0"], "draws must be at least 1"),
        (["--seed", "-3"], "seed must be at least 0"),
        (["--min-steps", "50"], "--min-steps 50"),
        (["--link", "power:steam"], "steam"),
        (["--model", "nowhere.toml"], "nowhere.toml"),
        (["--noisy", "--leak", "0"], "a leak above 0"),
    ],
)
def test_bad_settings_are_short_errors_and_write_nothing(command, inputs, tmp_path, flags, message):
    printed = command("reconstruct", *inputs, "-o", tmp_path / "out", *flags, status=2)
    assert message in printed.err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_trust_refits", "no_report")
def test_links_are_checked_at_half_and_double_the_gaps(command, tmp_path):
    starts = pd.date_range("2024-01-01", periods=30, freq="D")
    delays = {"a": 0, "b": 100, "c": 400}  # b follows a too closely to survive a 120 s step gap
    rows = [
        (node, start + pd.Timedelta(seconds=lag))
        for start in starts
        for node, lag in delays.items()
    ]
    pd.DataFrame(rows, columns=["asset", "time"]).to_csv(tmp_path / "log.csv", index=False)
    command("reconstruct", tmp_path / "log.csv", "-o", tmp_path / "out", "--check-gaps", *QUICK)
    link = pd.read_csv(tmp_path / "out" / "edges.csv", index_col=[0, 1]).loc["a", "b"]
    assert (
        min(link["probability"], link["probability_half_gaps"])
        > 0.9
        > link["probability_double_gaps"]
    )


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_saves_the_draws_so_far(inputs, tmp_path):
    # Says when the first draws are in, so that the test waits on progress and not on the clock.
    # A shell's background job inherits an ignored SIGINT, so the script restores a terminal's.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import sys; from ici_pymc.sampling.run.chains import Run\n"
        "from ici_pymc.cli.main import main\n"
        "add = Run._add\n"
        "def telling(run, *others): add(run, *others); print(run.n_draws, flush=True)\n"
        "Run._add = telling; main(sys.argv[1:])"
    )
    flags = [
        "-o",
        tmp_path / "out",
        "--draws",
        "10000000",
        "--tune",
        "0",
        "--chains",
        "2",
        "--cores",
        "2",
    ]
    words = [
        sys.executable,
        "-c",
        script,
        "reconstruct",
        *inputs,
        *flags,
        "--trace-megabytes",
        "10000",
    ]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, process_group=0) as process:
        draws = int(process.stdout.readline())
        time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
        try:
            assert "interrupted" in process.communicate(timeout=240)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 130
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["sampling"]["draws"] >= draws


@pytest.mark.parametrize(
    ("case", "flags"),
    [
        ("one-sector", "--density 0.3 --spread 0.4 --leak 0"),
        ("with-leak", "--density 0.5 --spread 0.6 --leak 0.05"),
        ("two-sectors", "--density 0.25 --spread 0.4 --leak 0 --link power:water"),
    ],
)
@pytest.mark.usefixtures("no_trust_refits", "no_report")
def test_independently_enumerated_cases(command, shared_data, tmp_path, case, flags):
    data = shared_data / "exact" / case
    command(
        "reconstruct",
        data / "cascades.csv",
        "--nodes",
        data / "nodes.csv",
        "-o",
        tmp_path,
        "--seed",
        1,
        *flags.split(),
    )
    found, exact = (
        pd.read_csv(path, index_col=[0, 1])["probability"].sort_index()
        for path in (tmp_path / "edges.csv", data / "expected.csv")
    )
    assert found.index.equals(exact.index)
    np.testing.assert_allclose(found, exact, atol=0.02)


def test_the_real_shelby_county_network_is_recovered(command, shared_data, tmp_path):
    data = shared_data / "shelby"
    command(
        "reconstruct",
        data / "cascades.csv",
        "--nodes",
        data / "nodes.csv",
        "-o",
        tmp_path,
        "--model",
        "utility",
        "--chains",
        2,
        *QUICK,
    )
    assert scored(command, tmp_path, data / "edges.csv")["f1"] >= 0.95


@pytest.mark.usefixtures("no_trust_refits", "no_report")
def test_links_called_in_the_real_alarm_log_are_mostly_published_ones(
    command, shared_data, tmp_path
):
    flags = "--node-column alarm_id --time-column start_timestamp --site-column device_id"
    flags += " --model utility --cascade-gap 60s --step-gap 0s"
    command(
        "reconstruct", shared_data / "alarms" / "log.csv", "-o", tmp_path, *flags.split(), *QUICK
    )
    figures = scored(command, tmp_path, shared_data / "alarms" / "edges.csv")
    assert figures["precision"] > 0.55  # 0.23 of all pairs are links
    assert figures["recall"] > 0.15
