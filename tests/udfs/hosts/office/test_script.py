"""The Office add-in's script, under Microsoft's office.js in Chromium."""

import json
from datetime import date

import jsonschema
import pytest
from pytest import approx

import udfs
from tests.support import office
from tests.support.commands import WORKBOOKS
from tests.support.office import Failed, call, error_cell
from udfs.hosts.dispatch import as_json_rows, dispatch
from udfs.hosts.headless.calc import recalculate
from udfs.hosts.headless.package import Package
from udfs.hosts.office import addin, install
from udfs.templates.build import TEMPLATES

pytestmark = [pytest.mark.hosted, pytest.mark.slow]
BOND = (75, 1, 5, 0.06, 0.07, 0.03, 0.2)
HAUG = (*BOND, None, None, 1, None, 5)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    assert not office.MISSING, office.MISSING
    site = office.installed(tmp_path_factory.mktemp("home"), is_trusted=True)
    with office.serving(site), office.browser_of(site) as browser:
        yield browser, site


@pytest.fixture
def excel(host):
    return office.Excel(*host)


def test_values_spills_and_true_errors(excel):
    price, grid, refused, passed, text = excel.calculate(
        call("CB_PRICE", *HAUG),
        call("OPTION_TREE", "stock", "call", 75, 75, 1, 0.07, 0.2, None, None, None, 1),
        call("CB_PRICE", *BOND[:6], 20),
        call("CB_PRICE", [[error_cell("#DIV/0!")]], *BOND[1:]),
        call("CB_PRICE", "x", *BOND[1:]),
    )
    assert price == approx(100.2346, abs=1e-4) and grid == [
        [75, approx(91.605, abs=1e-3)],
        ["", approx(61.405, abs=1e-3)],
    ]
    assert (refused.error, passed.error, text.error) == (
        "#NUM!",
        "#DIV/0!",
        "#VALUE!",
    ) and "spot is 'x'" in text.message
    assert len(excel.posts) == 1


@pytest.mark.parametrize("error", ["#REF!", "#NAME?"])
def test_an_error_that_may_not_be_returned_becomes_value_with_its_reason(excel, error):
    [result] = excel.calculate(call("CB_PRICE", [[error_cell(error)]], *BOND[1:]))
    assert result.error == "#VALUE!" and f"spot holds the error {error}" in result.message


def test_why(excel):
    book = [["spot", "conversion_ratio", "maturity", "coupon", "rate", "spread", "vol"], [*BOND[:6], 40]]
    *_, table = excel.calculate(
        call("CB_PRICE", *BOND[:6], 20, at="'My sheet'!B2"),
        call("CB_PRICE", *BOND[:6], 30, at="'My sheet'!B3"),
        call("CB_BOOK", book, "price", at="Book!Z9"),
    )
    assert table[1][1] == Failed("#NUM!", None)
    excel.calculate(call("CB_DELTA", [[error_cell("#NUM!")]], *BOND[1:], at="'My sheet'!B3"))  # around that call
    asked = ("'My sheet'!$B$2", "'My sheet'!B3", "Book!AA10", "Book!A1")
    reasons = excel.calculate(
        *(call("XLCB_WHY", [[error_cell("#NUM!")]], refs=[cell]) for cell in asked), call("XLCB_WHY", 5)
    )
    assert [reason[:9] for reason in reasons] == ["vol is 20", "vol is 30", "vol is 40", "#NUM!: an", ""]


def test_a_blank_sent_as_0_is_read_again_or_refused(excel):
    def price(cells):
        options = [["model", "hazard"], ["recovery", 0]]
        return call("CB_PRICE", *BOND, *[None] * 9, options, refs=[*[""] * 16, f"'My sheet'!{cells}"])

    types = {
        "A1:B2": [["String"] * 2, ["String", "Empty"]],
        "C1:D2": [["String"] * 2, ["String", "Double"]],
        "E1": [["Empty"]],
    }
    excel.page.evaluate(
        "types => excel.valueTypes = types", {f"My sheet!{cells}": kinds for cells, kinds in types.items()}
    )
    coupon = call("CB_PRICE", 75, 1, 5, 0, *BOND[4:], refs=["", "", "", "'My sheet'!E1"])
    blank, zero, unread, required = excel.calculate(price("A1:B2"), price("C1:D2"), price("X1:Y2"), coupon)
    assert blank == udfs.CB_PRICE(*BOND, options=[["model", "hazard"]]) != zero
    assert zero == udfs.CB_PRICE(*BOND, options=[["model", "hazard"], ["recovery", 0]])
    assert "may be a blank cell" in unread.message and "coupon is blank" in required.message


def test_the_1904_date_system(excel):
    excel.page.evaluate("excel.firstOf2000 = 35064")
    serial = (date(2027, 8, 31) - date(1904, 1, 1)).days
    expected = udfs.CB_PRICE(75, 1, "2027-08-31", *BOND[3:], valuation_date="2024-12-31")
    assert excel.calculate(call("CB_PRICE", 75, 1, serial, *BOND[3:], *[None] * 8, "2024-12-31")) == [expected]


def test_cancelled_calls_are_dropped(excel):
    slow = [call("CB_PRICE", 50 + k / 100, *BOND[1:], None, None, None, "crr", 20_000) for k in range(3000)]
    excel.page.evaluate("calls => { window.started = excel.start(calls); }", slow)
    with excel.page.expect_event("requestfailed"):  # what was sent is given up
        excel.page.wait_for_timeout(200)
        excel.page.evaluate("excel.cancel(started.ids)")
    assert excel.calculate(call("CB_PRICE", *HAUG)) == [approx(100.2346, abs=1e-4)]
    assert sum(len(request.post_data_json["calls"]) for request in excel.posts) < 1500


@pytest.mark.parametrize("name", TEMPLATES)
def test_every_call_of_a_template_gives_what_it_gives_headless(name, excel, monkeypatch):
    made = []
    monkeypatch.setattr("udfs.hosts.headless.calls.dispatch", lambda *asked: made.append(asked) or dispatch(*asked))
    recalculate(Package.open(WORKBOOKS / name))
    made = [asked for asked in made if asked[0] != "XLCB_WHY"]
    found = excel.calculate(*(call(function, *cells) for function, cells, _ in made))
    for asked, result in zip(made, found, strict=True):
        rows = as_json_rows(dispatch(*asked))
        expected = rows[0][0] if len(rows) == len(rows[0]) == 1 else rows
        assert result == (Failed(expected["error"], expected["reason"]) if isinstance(expected, dict) else expected)
    assert len(made) > 5


def test_with_the_server_down_cells_say_how_to_start_it(host, tmp_path):
    browser, trusted = host
    site = office.installed(tmp_path)
    for name in ("certificate", "key"):
        getattr(site, name).write_bytes(getattr(trusted, name).read_bytes())
    with office.serving(site):
        excel = office.Excel(browser, site)
    [result] = excel.calculate(call("CB_PRICE", *HAUG))
    assert result.error == "#N/A" and "xlcb serve" in result.message
    with office.serving(site):
        assert excel.calculate(call("CB_PRICE", *HAUG)) == [approx(100.2346, abs=1e-4)]


def test_uninstall_takes_the_certificate_out_of_the_browsers_store(tmp_path):
    site = office.installed(tmp_path, is_trusted=True)
    listing = "certutil", "-d", f"sql:{site.browser_store}", "-L", "-n", addin.CERTIFICATE_NAME
    assert site.run(*listing) is None
    install.uninstall(site)
    assert site.run(*listing)


def test_the_metadata_fits_microsofts_schema():
    path = max((office.PACKAGES / "app-manifest").glob("build/json-schemas/teams/v1.2[3-9]/MicrosoftTeams.schema.json"))
    definitions = json.loads(path.read_text(encoding="utf-8"))["definitions"]
    definitions["extensionFunction"]["properties"]["name"].pop("pattern")  # Python's re has no \p{L}
    schema = {"$ref": "#/definitions/extensionFunction", "definitions": definitions}
    for function in json.loads(addin.build(1)[addin.METADATA].data)["functions"]:
        del function["options"]  # that schema has these flat, under other names
        jsonschema.Draft7Validator(schema).validate(function)
