"""The commands give the same on a cluster as on this machine."""

import os
import signal
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

from tests.support.command_inputs import BONDS, SMALL, book
from tests.support.commands import xlcb
from udfs.output import write_csv
from udfs.templates.book import fund
from xlcb import dax_market
from xlcb.dax import study


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        yield local


@pytest.mark.slow
@pytest.mark.sampled
def test_a_cluster_gives_the_same_book(tmp_path, cluster):
    assert book(tmp_path, BONDS.encode(), "--scheduler", cluster.scheduler_address) == book(tmp_path, BONDS.encode())


@pytest.mark.slow
def test_a_cluster_gives_the_same_pnl_shifts_scenarios_and_history(tmp_path, cluster):
    header = "name,spot,conversion_ratio,maturity,coupon,rate,spread,vol,position\n"
    for name, spot in (("a.csv", 75), ("b.csv", 76)):
        (tmp_path / name).write_text(f"{header}A,{spot},1,5,0.06,0.07,0.03,0.2,10")
    (days := tmp_path / "days").mkdir()
    for name, day in (("a.csv", "2025-03-06"), ("b.csv", "2025-03-07")):
        (days / f"{day}.csv").write_text((tmp_path / name).read_text().replace(",5,", ",2030-03-06,"))
    moves = "--scenarios", tmp_path / "moves.csv"
    moves[1].write_text("scenario,share,vol\nCrash,-20%,5%")
    for name, where in (("here", []), ("there", ["--scheduler", cluster.scheduler_address])):
        (folder := tmp_path / name).mkdir()
        assert xlcb("pnl", tmp_path / "a.csv", tmp_path / "b.csv", "-o", folder / "pnl.csv", *where).status == 0
        assert xlcb("book", tmp_path / "a.csv", "--shifts", *moves, "-o", folder / "book.csv", *where).status == 0
        assert xlcb("history", days, "-o", folder / "history.csv", *where).status == 0
    for name in ("pnl.csv", "book-shifts.csv", "book-scenarios.csv", "history.csv"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


@pytest.mark.slow
@pytest.mark.sampled
def test_a_cluster_gives_the_same_study_when_a_worker_is_killed(cluster):
    cases = study.scenarios(dax_market(), ["SAP", "BMW"], [1, 2, 3, 4, 5, 6])
    with Client(cluster) as client:
        victims = list(client.run(os.getpid).values())
        first = victims[0]

        def kill_one(done):
            if len(victims) == 2:
                os.kill(victims.pop(0), getattr(signal, "SIGKILL", signal.SIGTERM))

        figures = study.value_scenarios(cases, study.STUDY_TREES, cluster.scheduler_address, kill_one)
        time.sleep(0.1)
        assert first not in client.run(os.getpid, on_error="ignore").values()
    assert np.array_equal(figures, study.value_scenarios(cases, study.STUDY_TREES))


def test_a_scheduler_address_that_is_no_address(tmp_path):
    run = xlcb("study", *SMALL, "-o", tmp_path / "out.csv", "--scheduler", "nonsense://")
    assert run.status == 2 and "no dask scheduler answers" in run.err


@pytest.mark.slow
def test_a_cluster_takes_every_type_of_line(tmp_path, cluster):
    for name, rows in (("book", fund.export(fund.TODAY)), ("terms", fund.TERMS), ("moves", fund.STRESSES)):
        write_csv(tmp_path / f"{name}.csv", rows)
    given = "--terms", tmp_path / "terms.csv", "--scenarios", tmp_path / "moves.csv", "--valuation-date", fund.TODAY
    for name, where in (("here", []), ("there", ["--scheduler", cluster.scheduler_address])):
        assert xlcb("book", tmp_path / "book.csv", "-o", tmp_path / f"{name}.csv", *given, *where).status == 0
    for end in (".csv", "-scenarios.csv", "-hedges.csv"):
        assert (tmp_path / f"there{end}").read_bytes() == (tmp_path / f"here{end}").read_bytes()
