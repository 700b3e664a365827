"""xlcb study, and the market files that it reads."""

import os
import shutil
import signal
import subprocess
import sys
from importlib.resources import files

import numpy as np
import openpyxl
import pytest
from pytest import approx

import udfs
from benchmarks import independent
from tests.support.command_inputs import SMALL, read_csv
from tests.support.commands import ROOT, WORKBOOKS, values, xlcb
from udfs.files.market import read_market
from xlcb import dax_market
from xlcb.dax import study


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


@pytest.mark.parametrize(("ticker", "years"), [("SAP", 1.0), ("BMW", 4.0)])
@pytest.mark.slow
@pytest.mark.sampled
def test_the_studys_shared_solve_agrees_with_the_independent_solver(ticker, years):
    cases = study.scenarios(dax_market(), [ticker], [years])
    figures = study.value_scenarios(cases, [None])[:, 0]
    for case, (price, delta, gamma, vega) in list(zip(cases, figures, strict=True))[2::4]:
        market, shares = case.market, case.bond.conversion_ratio
        inputs = 100 / case.moneyness, years, study.COUPON, 2, market.rate, market.spread, market.vol, market.div_yield
        exact = independent.greeks(independent.Bond(*inputs, "blended"), 0.001, 500, 2)
        assert (price, delta / shares) == approx(exact[:2], abs=1e-3)
        assert (gamma / shares**2, vega) == approx(exact[2:4], rel=0.005, abs=1e-5)
