import csv
import io
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pytest

from wpcn_experiments.reports import write_reports
from wpcn_experiments.reports.display import display_rows
from wpcn_experiments.reports.frontier import plot_frontier
from wpcn_experiments.reports.style import new_figure, save_figure
from wpcn_experiments.reports.tables import to_csv, to_latex, to_markdown
from wpcn_gym import Scenario
from wpcn_gym.runtime.files import plain_json
from wpcn_gym.scenario.toml_file import read_scenario

BOUND_W = 0.02
NAME = r"_=<script>alert(1)</script> $\oops{$ & 5%"
SCENARIO = Scenario(node_names=[NAME, *"bcdefghi"])


def row(policy, power_w, backlog_bits, steady=True, learned=False, **settings):
    return {
        "policy": policy,
        "settings": settings,
        "learned": learned,
        "needs": NAME,
        "power_w": power_w,
        "power_w_ci": [0.99 * power_w, 1.01 * power_w],
        "backlog_bits": backlog_bits,
        "backlog_bits_ci": [0.9 * backlog_bits, 1.1 * backlog_bits],
        "delay_s": backlog_bits / 2000 if steady else None,
        "delay_s_ci": None,
        "delivered_fraction": float(steady),
        "dropped_fraction": 0.0,
        "steady": steady,
        "verdict": "steady" if steady else "not steady: it delivers under 99%",
        "slots": 1000,
        "warmup_slots": 100,
        "runs": 1,
        "seed": 7,
        "scheduler": "greedy",
        "power_over_bound": power_w / BOUND_W,
    }


ROWS = [
    row("eecw", 0.022, 1e8, v=3e11),
    row("eecw", 0.027, 3e7, v=1e11),
    row("eecw", 0.021, 5e7, steady=False, v=1e12),
    row("random", 2.0, 1e6, steady=False),
    row("idle", 0.0, 1e9, steady=False),
    row(NAME, 0.025, 900.0, learned=True),
]


def comparison(rows=ROWS, bound_w=BOUND_W):
    return {
        "name": NAME,
        "scenario": plain_json(dict(SCENARIO)),
        "bound": {"min_power_w": bound_w, "capacity_bps": 2680.0, "notes": ["It is relaxed."]},
        "seed": 7,
        "versions": {"numpy": "2.99"},
        "rows": rows,
        "failures": [{"label": NAME, "error": "it <b>broke</b>"}],
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    write_reports(comparison(), folder)
    return folder


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_csv_has_every_key_and_splits_intervals():
    rows = [{"a": -1.5, "a_ci": (1, 2)}, {"a_ci": None, "settings": {"v": 2, "mode": "x"}}]
    assert to_csv(rows) == "a,a_ci_low,a_ci_high,settings\n-1.5,1,2,\n,,,v=2 mode=x\n"


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", " =1", "\t=1", "\r=1", "a;=1"])
def test_no_csv_cell_is_a_formula(text):
    cells = [cell for line in csv.reader(io.StringIO(to_csv([{text: text}]))) for cell in line]
    parts = [part.strip() for cell in cells for part in cell.split(";")]
    assert len(cells) == 2 and not any(part.startswith(tuple("=+-@")) for part in parts)


def test_names_stay_text_in_markdown_and_latex():
    rows = [{"name": "[a]|<b>\n\\x_1 & $5%", "n": "1 ± 2"}]
    assert to_markdown(rows).splitlines()[2] == r"| \[a\]\|\<b\> \\x\_1 \& \$5% | 1 ± 2 |"
    expected = r"{[}a{]}\textbar{}\textless{}b\textgreater{} \textbackslash{}x\_1 \& \$5\%"
    assert expected + r" & 1 $\pm$ 2 \\" in to_latex(rows).splitlines()


def test_rows_are_shown_with_units_intervals_and_gaps():
    shown = display_rows(comparison())
    assert shown[1] == {
        "policy": "eecw",
        "settings": "v=1e+11",
        "power (mW)": "27.00 ± 0.27",
        "over bound": "1.350",
        "backlog (bits)": "30,000,000",
        "delay (s)": "15,000",
        "delivered": "100.0%",
        "dropped": "0.00%",
        "steady": "yes",
    }
    assert (shown[4]["delay (s)"], shown[4]["steady"]) == ("–", "no")


def test_rows_that_are_not_steady_are_hollow_unjoined_and_leave_the_range_alone():
    axes = plot_frontier(comparison()).axes[0]
    curves = [line for line in axes.lines if len(line.get_xdata()) > 1 and line.get_ls() == "-"]
    assert [curve.get_xydata().tolist() for curve in curves] == [[[3e7, 0.027], [1e8, 0.022]]]
    hollow = [x for line in axes.lines if line.get_mfc() == "white" for x in line.get_xdata()]
    assert sorted(hollow) == [1e6, 5e7, 1e9]
    low, high = axes.get_ylim()
    assert 0.018 < low < BOUND_W and 0.027 < high < 0.03


@pytest.mark.parametrize("worst_w", [0.03, 0.4])
def test_the_second_axis_reads_power_over_bound(worst_w):
    left, right = plot_frontier(comparison([*ROWS, row("wasteful", worst_w, 1e3)])).axes
    assert len(right.get_yticks()) > 3
    for tick, label in zip(right.get_yticks(), right.get_yticklabels(), strict=True):
        height = left.transData.transform((1, float(label.get_text()) * BOUND_W))[1]
        assert right.transData.transform((1, tick))[1] == pytest.approx(height)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rows", "bound_w"), [([], BOUND_W), ([row("idle", 0, 0, False)], None)])
def test_reports_survive_having_nothing_to_show(tmp_path, rows, bound_w):
    write_reports(comparison(rows, bound_w), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("No policy can carry" in page) == (bound_w is None)


def test_the_same_figure_gives_the_same_undated_bytes(tmp_path):
    for name in ("a.1", "b"):
        save_figure(new_figure(2, 2)[0], tmp_path / name, ["pdf"])
    assert (pdf := (tmp_path / "a.1.pdf").read_bytes()) == (tmp_path / "b.pdf").read_bytes()
    assert b"CreationDate" not in pdf


def test_the_page_is_self_contained_and_holds_the_scenario(folder, tmp_path):
    names = {"results.csv", "frontier.png", "frontier.pdf", "report.html", "table.tex"}
    assert {path.name for path in folder.iterdir()} == names
    page = Page((folder / "report.html").read_text("utf-8"))
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 2
    for text in (NAME, "It is relaxed.", "it <b>broke</b>", "numpy 2.99", "greedy", "under 99%"):
        assert text in "".join(page.texts)
    toml = next(text for text in page.texts if text.startswith("format_version"))
    (tmp_path / "copy.toml").write_text(toml, "utf-8")
    assert read_scenario(tmp_path / "copy.toml") == SCENARIO


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_a_browser_shows_names_as_text(folder, tmp_path):
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command.append((folder / "report.html").as_uri())
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120)
    page = Page(shown.stdout.decode())
    assert "script" not in page.tags and {NAME, "27.00 ± 0.27"} <= set(page.texts)


def test_tables_need_no_matplotlib():
    code = "import sys, wpcn_experiments.reports.display; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
