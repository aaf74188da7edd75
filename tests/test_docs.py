import inspect
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning:arviz", "ignore::RuntimeWarning:arviz")
@pytest.mark.parametrize("page", [page for page in PAGES if code_blocks(page)], ids=lambda page: page.name)
def test_the_code_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch, real_file):
    if page.name == "tutorial.md":
        shutil.copy(real_file("berkeley_2019-01.txt"), tmp_path / "Complete_TAVG_complete.txt")
    monkeypatch.chdir(tmp_path)
    code, printed = "\n".join(code_blocks(page)), {}

    def record(*values):
        printed[inspect.currentframe().f_back.f_lineno] = " ".join(map(str, values))

    exec(compile(code, page.name, "exec"), {"__name__": "docs", "print": record})
    comments = [re.search(r"print\(.*\)  # (.*)", line) for line in code.splitlines()]
    promised = {number: comment[1] for number, comment in enumerate(comments, 1) if comment}
    assert promised
    assert {number: printed.get(number) for number in promised} == promised


def test_the_example_extension_is_short_and_public():
    example = code_blocks(ROOT / "docs/extending.md")[0]
    assert len(example.splitlines()) <= 25
    assert not re.search(r"(fcp_pymc|analytic)\.\w+ import|\._", example)


def test_the_papers_model_is_quoted_as_it_is_written():
    source = [line.strip() for line in (ROOT / "fcp_pymc/models/coefficient.py").read_text("utf-8").splitlines()]
    (quoted,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/method.md").read_text("utf-8"), re.S)
    assert set(quoted.splitlines()) <= set(source)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    files = [ROOT / name for name in re.findall(r"`((?:tests|analytic|fcp_pymc|validation)/[\w/.]+)`", text)]
    assert [path for path in links + files if not path.exists()] == []
    assert "-->\n<!-- end -->" not in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings_lead_to_one(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text("utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / file if file else page).read_text("utf-8"), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
