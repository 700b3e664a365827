"""xlcb book and xlcb study, on this machine and on a cluster."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib.resources import files

import numpy as np
import openpyxl
import pytest
from distributed import Client, LocalCluster
from pytest import approx

import udfs
from benchmarks import independent
from tests.support.commands import ROOT, WORKBOOKS, values, xlcb
from udfs.files.market import read_market
from xlcb import dax_market
from xlcb.dax import study

BONDS = (
    "name,spot,conversion_price,maturity,coupon,rate,spread,vol,face,valuation_date\n"
    "Müller,43.045,50,2029-06-15,0.02,0.025,0.01,0.3,100000,2024-12-31\n"
    "=1+1,75,100,5,0.06,0.07,0.03,0.2,,\n"
)
GERMAN = BONDS.replace(",", ";").replace(".", ",").replace("100000", "100.000").replace("2029-06-15", "15.06.2029")
SMALL = ("--tickers", "sap,BMW", "--maturities", "6M,5", "--strikes", "100,120%")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def book(tmp_path, data, *arguments):
    (tmp_path / "bonds.csv").write_bytes(data)
    run = xlcb("book", tmp_path / "bonds.csv", "-o", tmp_path / "out.csv", "--force", *arguments)
    assert run.status == 0, run.err
    return read_csv(tmp_path / "out.csv")


def test_book_values_and_keeps_text_as_text(tmp_path):
    header, first, second = book(tmp_path, BONDS.encode())
    assert header[:6] == ["name", "price", "delta", "gamma", "vega", "status"]
    assert (first[0], second[0]) == ("Müller", "'=1+1")
    assert float(second[1]) == udfs.CB_PRICE(75, 1, 5, 0.06, 0.07, 0.03, 0.2)
    assert xlcb("book", tmp_path / "bonds.csv", "-o", tmp_path / "out.xlsx").status == 0
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["Results"]["A6"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    "data",
    [
        BONDS.encode("utf-8-sig"),
        BONDS.encode("utf-16"),
        BONDS.encode("utf-16-be"),
        BONDS.encode("cp1252"),
        GERMAN.encode("cp1252"),
        BONDS.replace(",", "\t").encode("utf-16"),
        BONDS.replace("\n", "\r").encode(),
        f"sep=;\n{GERMAN}".replace("\n", "\r\n").encode(),
        f"My book, as of today\n\n{BONDS}".replace("\n=", "\n\n,,,\n=").replace("name,spot", "NAME, Spot").encode(),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "code page", "german", "tabs", "cr", "sep hint", "title and gaps"],
)
def test_a_csv_file_however_it_was_saved(tmp_path, data):
    assert book(tmp_path, data) == book(tmp_path, BONDS.encode())


def test_a_book_in_a_workbook_with_uncalculated_formulas(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.create_sheet("Bonds").append(
        ["spot", "conversion_ratio", "maturity", "coupon", "spread", "vol", "div_yield"]
    )
    workbook["Bonds"].append([75, 1, 5, 0.06, 0.03, 0.2, "=0.01*2"])
    workbook["Bonds"].append([75, 1, 5, 0.06, 0.03, 20])
    workbook.save(tmp_path / "bonds.xlsx")
    run = xlcb("book", tmp_path / "bonds.xlsx", "-o", tmp_path / "out.csv", "--rate", "7%", "--outputs", "delta")
    assert run.status == 1 and "2: vol is 20" in run.err
    assert float(read_csv(tmp_path / "out.csv")[1][1]) == udfs.CB_DELTA(75, 1, 5, 0.06, 0.07, 0.03, 0.2, 0.02)


def test_the_study_has_the_papers_size():
    cases = study.scenarios(dax_market())
    assert (
        len(cases) * len(study.STUDY_TREES) * len(study.MEASURES) == 140_800
        and max(case.steps for case in cases) == 3600
    )


def test_the_studys_report(tmp_path):
    run = xlcb("study", *SMALL, "-o", tmp_path / "report.xlsx", "--csv", tmp_path / "figures.csv")
    assert run.status == 0 and "more than a cent" in run.out and "Tian's vega" in run.out
    header, *rows = read_csv(tmp_path / "figures.csv")
    row = dict(zip(header, rows[3], strict=True))
    bond = (
        236.3,
        100 / (1.2 * 236.3),
        5,
        0.03,
        0.0213,
        0.0026,
        0.2467,
        0.00805,
    )  # SAP at 5 years and 120%, from the tables
    assert len(rows) == 8 and float(row["vega tian"]) == approx(udfs.CB_VEGA(*bond, tree="tian", steps=1800))
    assert float(row["price converged"]) == approx(udfs.CB_PRICE(*bond))
    report = values(tmp_path / "report.xlsx")
    assert report["Figures"].tables["Table1"].autoFilter.ref == "A4:AC12" and len(report["Summary"]._charts) == 2
    assert "--force" in xlcb("study", *SMALL, "-o", tmp_path / "report.xlsx").err


@pytest.mark.parametrize(
    ("gap", "tian", "verdicts"), [(0.009, 9.0, ["Holds", "Holds"]), (0.011, 0.0, ["Does not hold", "Does not hold"])]
)
def test_the_claims_can_go_either_way(gap, tian, verdicts):
    figures = np.zeros((1, 4, 4))
    figures[0, :, 0], figures[0, :, 3] = [0, gap, 0, 0], [0.1, -0.1, tian, 0]
    result = study.Study(study.scenarios(dax_market(), ["SAP"], [5], [1.0]), study.STUDY_TREES, figures, figures[:, 0])
    assert [finding.split(". ")[1].split(":")[0] for finding in result.findings()] == verdicts


@pytest.mark.slow
def test_the_market_from_an_edited_template(tmp_path):
    assert read_market(WORKBOOKS / "dax.xlsx") == dax_market()
    workbook = openpyxl.load_workbook(WORKBOOKS / "dax.xlsx")
    workbook["Rates"]["A19"], workbook["Rates"]["B19"], workbook["CDS"]["B5"] = "6M", "3%", 50
    workbook["Vols"].insert_rows(9)
    workbook.save(tmp_path / "edited.xlsx")
    market = read_market(tmp_path / "edited.xlsx")
    assert (market.rate.at(0.5), market.shares["ADS"].cds.at(0.5), market.shares["ADS"].vols) == (
        0.03,
        0.005,
        dax_market().shares["ADS"].vols,
    )
    workbook["CDS"]["C5"] = None
    workbook.save(tmp_path / "edited.xlsx")
    assert (
        "CDS of ADS has a hole" in xlcb("study", "--market", tmp_path / "edited.xlsx", "-o", tmp_path / "out.csv").err
    )


def test_the_market_from_csv_files_in_another_style(tmp_path):
    folder = shutil.copytree(files("xlcb.dax") / "data", tmp_path / "data")
    for path in folder.glob("*.csv"):
        text = path.read_text().replace(",", ";").replace(".", ",").replace("E,ON", "E.ON").replace("ticker", "Ticker")
        text = "\n".join(";".join(line.split(";")[::-1]) for line in text.splitlines())  # columns back to front
        path.write_text(f"Market data\n\n{text}\n;;\n", encoding="utf-16", newline="\r\n")
    assert read_market(folder) == dax_market()


@pytest.mark.posix
@pytest.mark.slow
def test_ctrl_c_leaves_no_file(tmp_path):
    code = (
        "import signal, sys, xlcb.dax.study as s; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "real = s._value_batch\n"
        "s._value_batch = lambda *a: (real(*a), print('working', flush=True))[0]\n"
        "from udfs.cli import main; sys.argv = ['xlcb', 'study']; main()"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as process:
        for _ in range(3):
            process.stdout.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert process.returncode and b"Traceback" not in err and out.count(b"working") < 50  # of 800 batches
    assert list(tmp_path.iterdir()) == []


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        yield local


@pytest.mark.slow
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


@pytest.mark.parametrize(("ticker", "years"), [("SAP", 1.0), ("BMW", 4.0)])
@pytest.mark.slow
def test_the_studys_shared_solve_agrees_with_the_independent_solver(ticker, years):
    cases = study.scenarios(dax_market(), [ticker], [years])
    figures = study.value_scenarios(cases, [None])[:, 0]
    for case, (price, delta, gamma, vega) in list(zip(cases, figures, strict=True))[2::4]:
        market, shares = case.market, case.bond.conversion_ratio
        inputs = 100 / case.moneyness, years, study.COUPON, 2, market.rate, market.spread, market.vol, market.div_yield
        exact = independent.greeks(independent.Bond(*inputs, "blended"), 0.001, 500, 2)
        assert (price, delta / shares) == approx(exact[:2], abs=1e-3)
        assert (gamma / shares**2, vega) == approx(exact[2:4], rel=0.005, abs=1e-5)
