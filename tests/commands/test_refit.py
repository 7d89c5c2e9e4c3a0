import errno
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from dsfa_cli.runs.manifest import is_whole, save_manifest
from dsfa_cli.runs.run import Run
from dsfa_cli.workflows.config import load_config
from dsfa_cli.workflows.fit import made_by, recipe, same_estimates
from tests.fred_site import vintage_file

RUN = ("run", "c.yaml")


@pytest.fixture
def first_month(site, dsfa):
    Path("c.yaml").write_text("model: {factors: 6}\noutput: out\n")
    site.publish_vintage("2026-01")
    dsfa(*RUN)
    return Run("out/2026-01")


def listing(folder="out"):
    return sorted(name for name in os.listdir(folder) if name != ".lock")


def latest():
    run = Run("out/latest")
    assert is_whole(run.path, run.manifest) and Path("out/latest/report.html").exists()
    return run.manifest["input"]["vintage"]


def test_month_after_month(site, dsfa, first_month):
    written = Path("out/latest/manifest.json").stat().st_mtime_ns
    assert "Nothing to do" in dsfa(*RUN).stdout
    assert Path("out/latest/manifest.json").stat().st_mtime_ns == written

    site.publish_vintage("2026-02")
    facts = dsfa.json(*RUN)
    assert latest() == os.readlink("out/latest") == "2026-02"
    assert facts["changes"]["data"]["new_dates"] == ["2026-01"]
    assert not Run("out/latest").manifest["warm_start"]["names_only"]
    assert Run("out/latest").summary["label"].equals(first_month.summary["label"])


def test_a_new_config_fits_afresh_under_the_same_names(dsfa, first_month):
    labels = first_month.summary["label"]
    assert dsfa.json(*RUN, "--set", "model.factors=5")["fitted"]
    assert Run("out/latest").manifest["warm_start"]["names_only"]
    assert Run("out/latest").summary["label"].equals(labels)


def test_a_forecast_section_gives_forecasts_and_news(site, dsfa):
    Path("c.yaml").write_text("forecast: {horizon: 3, series: PAYEMS}\noutput: out\n")
    means = []
    for vintage in ("2026-01", "2026-02"):
        site.publish_vintage(vintage)
        facts = dsfa.json(*RUN)
        table = pd.read_parquet("out/latest/forecasts.parquet").query("series == 'PAYEMS'")
        assert list(table["horizon"]) == [1, 2, 3]
        means.append(table.set_index("date")["mean"]["2026-02-01"])
    (news,) = facts["changes"]["news"]
    assert [news["old"], news["new"]] == pytest.approx(means)
    assert "PAYEMS" in Path("out/latest/report.html").read_text("utf-8")


def test_another_horizon_keeps_the_fit_and_the_warm_start(site, dsfa, first_month):
    site.publish_vintage("2026-02")
    dsfa(*RUN, "--set", "forecast.horizon=3")
    before = Run("out/latest").manifest
    assert not before["warm_start"]["names_only"]

    assert not dsfa.json(*RUN, "--set", "forecast.horizon=5")["fitted"]
    assert Run("out/latest").manifest["created"] == before["created"]
    assert pd.read_parquet("out/latest/forecasts.parquet")["horizon"].max() == 5
    assert json.loads(Path("out/latest/changes.json").read_text())["news"]
    assert "Nothing to do" in dsfa(*RUN, "--set", "forecast.horizon=5").stdout

    assert dsfa.json(*RUN, "--set", "model.forecast=ar")["fitted"]
    assert not Run("out/latest").manifest["warm_start"]["names_only"]


def test_a_recipe_that_includes_the_forecast_section_is_still_known(dsfa, first_month):
    config = load_config(Path("c.yaml"), [], overrides=["forecast.horizon=3"])
    old = {"config": config.resolved(), "recipe": recipe(config, without=())}
    save_manifest(first_month.path, first_month.manifest | old)
    assert not dsfa.json(*RUN, "--set", "forecast.horizon=4")["fitted"]


def test_force_refits_warm_and_cold_refits_afresh(site, dsfa, first_month):
    site.publish_vintage("2026-02")
    dsfa(*RUN)
    assert dsfa.json(*RUN, "--force")["fitted"]
    forced = Run("out/latest").manifest
    assert not forced["warm_start"]["names_only"]

    assert dsfa.json(*RUN, "--cold")["fitted"]
    cold = Run("out/latest")
    dsfa("fit", "c.yaml", "-o", "alone")
    assert cold.manifest["warm_start"]["names_only"]
    assert cold.manifest["iterations"] > forced["iterations"]
    pd.testing.assert_frame_equal(cold.table("fitted"), Run("alone").table("fitted"))
    assert cold.summary["label"].equals(first_month.summary["label"])


def test_a_rewritten_vintage_keeps_the_old_run(site, dsfa, first_month):
    before = Path("out/2026-01/loadings.parquet").read_bytes()
    site.publish_vintage("2026-01", vintage_file("2026-01", seed=1))
    assert dsfa.json(*RUN)["fitted"]
    (kept,) = Path("out/superseded").iterdir()
    assert (kept / "loadings.parquet").read_bytes() == before


def test_without_the_site_latest_stays(site, dsfa, first_month):
    site.links.clear(), site.answers.clear()
    dsfa(*RUN, status=3)
    assert latest() == "2026-01"


def test_a_held_lock_is_status_3(dsfa, first_month):
    with FileLock("out/.lock"):
        assert "holds the lock" in dsfa.error(*RUN, status=3)


def test_a_full_disk_leaves_latest_whole(site, dsfa, first_month, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    site.publish_vintage("2026-02")
    with monkeypatch.context() as patch:
        patch.setattr("dsfa_cli.runs.staging.flush_to_disk", full)
        assert "disk space" in dsfa.error(*RUN, status=3)
    assert (latest(), listing()) == ("2026-01", ["2026-01", "latest"])

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    stopped = subprocess.run(
        [sys.executable, "-m", "dsfa_cli", *RUN], preexec_fn=small_files_only, capture_output=True
    )
    assert stopped.returncode == 3 and b"Traceback" not in stopped.stderr
    assert (latest(), listing()) == ("2026-01", ["2026-01", "latest"])


KILL_AT = """
import os, pkgutil, signal, sys
from dsfa_cli.cli.app import main
module, _, name = sys.argv.pop(1).rpartition(".")
setattr(pkgutil.resolve_name(module), name, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
main()
"""


@pytest.mark.parametrize(
    "moment",
    [
        "files.flush_to_disk",
        "workflows.fit.write_manifest",
        "runs.staging._swap_in",
        "workflows.refit._point_latest",
    ],
)
def test_after_a_kill_latest_is_whole_and_the_next_call_clears_up(site, dsfa, first_month, moment):
    site.publish_vintage("2026-02")
    assert (
        subprocess.run([sys.executable, "-c", KILL_AT, f"dsfa_cli.{moment}", *RUN]).returncode == -9
    )
    assert latest() == "2026-01"
    dsfa(*RUN)
    assert (latest(), listing()) == ("2026-02", ["2026-01", "2026-02", "latest"])
    assert not list(Path().rglob("*.partial"))


def test_crons_bare_environment(site):
    Path("c.yaml").write_text("data: {source: données.csv}\noutput: résultats\n", "utf-8")
    Path("données.csv").write_bytes(vintage_file("2026-01").replace(b"IPMAT", "生産".encode()))
    done = subprocess.run([sys.executable, "-m", "dsfa_cli", *RUN], env={}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("résultats/latest/report.html").exists()


def test_replaying_real_vintages_keeps_the_factors(dsfa, fred):
    months = ["2025-09", "2025-10", "2025-11", "2025-12", "2026-01", "2026-02", "2026-03"]
    previous = None
    for month in months:
        warm = ("--warm-start", previous.path) if previous else ()
        dsfa("fit", "--data", fred / f"fred-md-{month}.csv", "-o", month, *warm)
        run = Run(month)
        if previous:
            old, new = previous.wide("factors", "value"), run.wide("factors", "value")
            assert old.columns.isin(new.columns).mean() >= 0.95
            assert (old.corrwith(new).reindex(old.columns) >= 0.95).mean() >= 0.9
            assert run.manifest["iterations"] <= Run(months[0]).manifest["iterations"] / 2
        previous = run
    # The shutdown left a hole around 2025-10, where no more loadings may switch than usual.
    on = run.loadings.value != 0
    switches = (on[:, 1:] != on[:, :-1]).sum(axis=0)
    assert switches[-6:].max() <= np.quantile(switches, 0.99)


def test_a_run_from_when_average_was_the_default_is_still_of_its_config():
    """Its recipe leaves the method out, as a default."""
    written, silent = (load_config({"model": own}, []) for own in ({"forecast": "average"}, {}))
    manifest = {"recipe": recipe(silent), "config": written.resolved()}
    assert made_by(manifest, written) and same_estimates(manifest, silent)
    assert not made_by(manifest | {"config": silent.resolved()}, written)
