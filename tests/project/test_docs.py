import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from wpcn_baselines import solve_bound
from wpcn_experiments.reports.tables import to_markdown
from wpcn_experiments.suite import teams
from wpcn_experiments.suite.files import read_benchmark
from wpcn_experiments.suite.zoo_results import shipped_zoo, zoo_table
from wpcn_gym import PRESETS, Scenario

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_samples(page):
    names = {"__name__": "sample"}
    samples = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for sample in samples:
        exec(compile(sample, page.name, "exec"), names)
    return samples, names


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES[1:] if "```python" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_code_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    samples, _ = run_samples(page)
    assert samples


@pytest.mark.slow
def test_the_readme_example_learns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, names = run_samples(PAGES[0])
    assert names["result"].steady
    assert names["result"].power_w < 2 * solve_bound("star", interface="discrete").min_power_w


def test_the_readmes_table_is_that_of_the_stored_runs():
    rows = [row for row in zoo_table(shipped_zoo()) if row.pop("preset") == "paper"]
    shown = [row for row in rows if row["policy"] in ("gnn", "ppo-compact", "predictive", "eecw")]
    lines = next(rung["lines"] for rung in shipped_zoo()["presets"] if rung["name"] == "paper")
    bound = f"| bound | proof | | 0% | at least {lines['bound']['power_w']:.3f} |"
    assert to_markdown(shown) + bound in PAGES[0].read_text("utf-8")


def test_the_teams_table_is_that_of_the_stored_runs():
    table = to_markdown(teams.teams_table(read_benchmark(teams.SHIPPED)))
    assert table in (ROOT / "docs" / "teams.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_key_and_preset_is_documented():
    page = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    assert [name for name in [*Scenario.model_fields, *PRESETS] if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(
            path, id=path.stem, marks=pytest.mark.long if path.stem[0] == "1" else pytest.mark.slow
        )
        for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    ],
)
def test_notebooks_run_and_show_pictures(path, tmp_path, monkeypatch):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    monkeypatch.setenv("WPCN_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored > 0
