"""Runs that are interrupted, lose their cluster, meet a locked file, or are given too much."""

import os
import threading
from concurrent.futures import CancelledError
from pathlib import Path

import dask
import openpyxl
import pytest
from distributed import Client, LocalCluster

from tests.support.commands import xlcb
from xlcb import Convertible, InputError, Market, value_bond
from xlcb.base import limits, parallel

BOOK = (
    "name,underlying,spot,conversion_ratio,maturity,coupon,rate,spread,vol,position\nA,a,75,1,5,0.06,0.07,0.03,0.2,10\n"
)


def test_long_work_in_a_thread_ends_at_its_next_valuation_once_its_result_is_not_wanted():
    has_started, ends = threading.Event(), []

    def work(count):
        try:
            for _ in range(count):
                has_started.set()
                _ = value_bond(Convertible(1, 5, 0.02), Market(100, 0.03, 0.3)).price
        except CancelledError:
            ends.append("cancelled")

    def items():
        yield 20_000
        has_started.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(parallel.thread_map(work, items()))
    assert ends == ["cancelled"]


@pytest.mark.parametrize("is_first_run", [True, False])
def test_a_report_and_the_files_beside_it_are_replaced_together_or_not_at_all(is_first_run, tmp_path, monkeypatch):
    (tmp_path / "b.csv").write_text(BOOK)
    for name in () if is_first_run else ("r.csv", "r-shifts.csv", "r-hedges.csv"):
        (tmp_path / name).write_text("yesterday")
    before, replace = {path.name: path.read_text() for path in tmp_path.iterdir()}, os.replace

    def locked(source, target):
        if "r-hedges.csv" in (Path(source).name, Path(target).name):
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    done = xlcb("book", tmp_path / "b.csv", "-o", tmp_path / "r.csv", "--shifts", "--force")
    assert done.status == 2 and "r-hedges.csv cannot be written" in done.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_folder_past_the_limit_is_refused_before_any_file_is_read(suffix, tmp_path, monkeypatch):
    header, row = (line.split(",") for line in BOOK.splitlines())
    for day in (1, 2):
        path, workbook = tmp_path / f"2025-07-0{day}{suffix}", openpyxl.Workbook()
        for line in (header, *([f"A{k}", "a", *map(float, row[2:])] for k in range(3))):
            workbook.active.append(line)
        lines = (",".join(map(str, line)) for line in workbook.active.values)
        workbook.save(path) if suffix == ".xlsx" else path.write_text("\n".join(lines))
    monkeypatch.setattr(limits, "HISTORY_ROWS", 6)
    assert xlcb("history", tmp_path, "-o", tmp_path / "out.csv").status == 0
    monkeypatch.setattr(limits, "HISTORY_ROWS", 5)
    monkeypatch.setattr("udfs.files.books.BookFiles.table", None)
    done = xlcb("history", tmp_path, "-o", tmp_path / "out.csv", "--force")
    assert done.status == 2 and "over 5 rows" in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "message"), [("workers", "lost all its workers"), ("scheduler", "no longer answers")]
)
@pytest.mark.sampled
def test_a_run_whose_cluster_dies_ends_with_a_message(victim, message, monkeypatch):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
    ):
        with Client(cluster) as client:
            client.wait_for_workers(1)
        monkeypatch.setattr(parallel, "_WAIT_FOR_WORKERS", 3)
        results = parallel.run_all(abs, range(10_000), cluster.scheduler_address)
        assert next(results) == 0
        cluster.scale(0) if victim == "workers" else cluster.sync(cluster.scheduler.close)
        with pytest.raises(InputError, match=message):
            list(results)
