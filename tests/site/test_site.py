"""The report, built from the committed notebooks and opened as files."""

import json
import re
import shutil
import subprocess
import sys
from functools import cache
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import qpmlib as qpm
from qpmlib.base.resources import NOTEBOOKS

pytestmark = pytest.mark.slow

CHAPTERS = sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb"))
PHONE, DESKTOP = 375, 1400
PATIENCE = 60  # seconds; only so that a failure ends

TYPESET = """
const done = arguments[0];
Promise.resolve(window.MathJax?.startup?.promise).then(() => document.fonts.ready).then(() => done());
"""
FAULTS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const article = document.querySelector("article") ?? document.querySelector("main"), prose = article.cloneNode(true);
prose.querySelectorAll("pre, code, mjx-container, iframe, style").forEach((node) => node.remove());
const scrolls = (node) => node !== article
    && (getComputedStyle(node).overflowX !== "visible" || scrolls(node.parentElement));
const width = document.documentElement.clientWidth;
return {
    "raw TeX": prose.textContent.match(/.{0,20}(\\$|\\\\[a-zA-Z([]|[_^]\\{).{0,20}/g) ?? [],
    "not typeset": all(".math").filter((node) => !node.querySelector("mjx-container")).map((node) => node.textContent),
    "bad TeX": all("mjx-merror, mjx-assistive-mml [mathcolor=red]").map((node) => node.textContent),
    "missing images": all("article img").filter((image) => !image.naturalWidth).map((image) => image.src),
    "error output": all(".output.stderr, .output.traceback").map((node) => node.textContent),
    "sideways scrolling": document.documentElement.scrollWidth > width,
    "cut off": all("article :is(p, li, img, table, pre, iframe, h1, h2, h3, mjx-math)")
        .filter((node) => node.getBoundingClientRect().right > width + 1 && !scrolls(node.parentElement))
        .map((node) => node.textContent.slice(0, 60)),
    "opens at its end": all("div.math mjx-math").some((node) => node.getBoundingClientRect().left < 0),
    "small text": all("article p").some((node) => parseFloat(getComputedStyle(node).fontSize) < 14),
};
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", NOTEBOOKS.parent / "site"]
    source = shutil.copytree(NOTEBOOKS, folder / "source")  # the function reference is written beside the notebooks
    errata = nbformat.read(source / "C_errata.ipynb", 4)
    errata.cells.append(nbformat.v4.new_code_cell("assert 1 + 1 == 2", metadata={"tags": ["hide-cell"]}))
    nbformat.write(errata, source / "C_errata.ipynb")
    built = subprocess.run([*sphinx, source, folder / "site"], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder / "site"


@cache
def attributes(page, names):
    return re.findall(rf'<\w+\s(?:[^<>]*\s)?(?:{names})="([^"]*)"', page.read_text(encoding="utf-8"))


def visit(browser, address, width):
    for log in ("browser", "performance"):
        browser.get_log(log)  # reading empties it
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(address)
    browser.execute_async_script(TYPESET)


def faults(browser):
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    found = browser.execute_script(FAULTS) | {
        "console": [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"],
        "outside requests": [url for url in requests if urlsplit(url).scheme not in ("file", "data", "about")],
    }
    return {kind: cases for kind, cases in found.items() if cases}


def test_every_link_leads_somewhere(site):
    broken = []
    for page in site.glob("*.html"):
        assert attributes(page, "href|src")
        for link in map(urlsplit, attributes(page, "href|src")):
            target = page.parent / unquote(link.path) if link.path else page
            anchor = unquote(link.fragment)
            if not link.scheme and (not target.is_file() or (anchor and anchor not in attributes(target, "id"))):
                broken.append((page.name, link.geturl()))
    assert broken == []


def test_the_first_page_lists_every_chapter(site):
    links = set(attributes(site / "index.html", "href"))
    assert {f"{chapter}.html" for chapter in CHAPTERS[1:]} <= links


def test_every_public_name_has_an_entry_that_the_list_leads_to(site):
    names = [name for name in qpm.__all__ if callable(getattr(qpm, name))]
    names += [f"builders.{name}" for name in qpm.builders.__all__] + ["plots.structure"]
    targets = {urlsplit(link).fragment for link in attributes(site / "functions.html", "href")}
    assert {f"qpmlib.{name}" for name in names} <= targets
    assert "qpmlib.units.EV" in attributes(site / "functions_base.html", "id")
    assert "functions_models.html#qpmlib.build" in attributes(site / "D_reference.html", "href")


def test_mathematics_in_a_docstring_is_not_taken_for_markup(site):
    assert "|dΞ/dω|" in (site / "functions_quantum.html").read_text(encoding="utf-8")
    assert [page.name for page in site.glob("functions*.html") if "problematic" in attributes(page, "class")] == []


def test_only_a_cell_that_is_folded_whole_is_called_a_solution(site):
    labels = re.findall(r'class="collapsed[^"]*">([^<]*)<', (site / "C_errata.html").read_text(encoding="utf-8"))
    assert labels[-1] == "Solution" and "Solution" not in labels[:-1] and len(labels) > 1


@pytest.mark.parametrize("chapter", [*CHAPTERS, "functions", "functions_response", "functions_quantum"])
def test_a_chapter_on_a_phone(browser, site, chapter):
    visit(browser, (site / f"{chapter}.html").as_uri(), PHONE)
    assert faults(browser) == {}


def test_the_faults_would_be_seen(browser, site):
    page = (site / "04_spectra.html").read_text(encoding="utf-8")
    spoilt = r"""<p style="width:900px;font-size:9px">$\alpha$</p><img src="none.png"><script>console.error(1)</script>
        <span class="math">\(\nosuchmacro\)</span></article>"""
    (site / "spoilt.htm").write_text(page.replace("</article>", spoilt), encoding="utf-8")
    visit(browser, (site / "spoilt.htm").as_uri(), PHONE)
    assert faults(browser).keys() >= {"raw TeX", "bad TeX", "missing images", "console", "cut off", "small text"}


def test_the_menu_opens_on_a_phone(browser, site):
    visit(browser, (site / "index.html").as_uri(), PHONE)
    next(
        button for button in browser.find_elements(By.CSS_SELECTOR, ".primary-toggle") if button.is_displayed()
    ).click()
    link = browser.find_element(By.CSS_SELECTOR, "nav.bd-docs-nav a[href='04_spectra.html']")
    WebDriverWait(browser, PATIENCE).until(lambda _: link.is_displayed() and link.rect["x"] >= 0)
    browser.execute_async_script(
        "Promise.allSettled(document.getAnimations().map((a) => a.finished)).then(arguments[0])"
    )
    link.click()
    assert browser.current_url.endswith("04_spectra.html")


def test_search_finds_a_term(browser, site):
    visit(browser, (site / "index.html").as_uri(), DESKTOP)
    browser.find_element(By.CSS_SELECTOR, ".bd-sidebar-primary .search-button__button").click()
    browser.switch_to.active_element.send_keys("intercept\n")
    found = WebDriverWait(browser, PATIENCE).until(
        lambda _: browser.find_elements(By.CSS_SELECTOR, "#search-results a[href^='04_spectra.html']")
    )
    assert found[0].text and faults(browser) == {}


def test_a_structure_turns(browser, site):
    visit(browser, (site / "index.html").as_uri(), DESKTOP)
    frame = browser.find_element(By.CSS_SELECTOR, "article iframe")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", frame)
    browser.switch_to.frame(frame)
    canvas = browser.find_element(By.TAG_NAME, "canvas")
    opacity = "return pen.getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data[3]"
    WebDriverWait(browser, PATIENCE).until(lambda _: browser.execute_script(opacity) == 255)  # an atom is drawn there
    before = browser.execute_script("return canvas.toDataURL()")
    ActionChains(browser).drag_and_drop_by_offset(canvas, 60, 20).perform()
    WebDriverWait(browser, PATIENCE).until(lambda _: browser.execute_script("return canvas.toDataURL()") != before)
    browser.switch_to.default_content()
    assert faults(browser) == {}
