"""A small book and a small study, for the commands to run."""

import csv

from tests.support.commands import xlcb

BONDS = (
    "name,spot,conversion_price,maturity,coupon,rate,spread,vol,face,valuation_date\n"
    "Müller,43.045,50,2029-06-15,0.02,0.025,0.01,0.3,100000,2024-12-31\n"
    "=1+1,75,100,5,0.06,0.07,0.03,0.2,,\n"
)
SMALL = ("--tickers", "sap,BMW", "--maturities", "6M,5", "--strikes", "100,120%")


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def book(tmp_path, data, *arguments):
    (tmp_path / "bonds.csv").write_bytes(data)
    run = xlcb("book", tmp_path / "bonds.csv", "-o", tmp_path / "out.csv", "--force", *arguments)
    assert run.status == 0, run.err
    return read_csv(tmp_path / "out.csv")
