import csv
import io
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpcn_experiments.reports import write_reports
from wpcn_experiments.reports.delays import plot_delays
from wpcn_experiments.reports.display import display_rows
from wpcn_experiments.reports.frontier import frontier_with_spots, plot_frontier
from wpcn_experiments.reports.ranking import best_rows
from wpcn_experiments.reports.style import new_figure, policy_styles, save_figure
from wpcn_experiments.reports.tables import to_csv, to_latex, to_markdown
from wpcn_experiments.reports.terminal import terminal_report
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


def with_frontier():
    """As a comparison is saved today: with the frontier bound, gaps and the delay's quantiles."""
    heap = [
        row("priced", 0.0251, 950.0, margin=0.3) | {"gap": 0.012},
        row("priced", 0.023, 4000.0, margin=0.1) | {"gap": 0.004},
        row("graph", 0.0231, 3900.0, learned=True) | {"gap": 0.007},
    ]
    quantiles = {"delay_quantiles_s": [[0.1, 0.2], [0.5, 1.0], [0.99, 7.0]], "delay_p95_s": 5.0}
    result = comparison([each | quantiles for each in ROWS + heap])
    lines = [(1e-8, 0.0233), (1e-7, 0.0257)]
    result["bound"]["frontier"] = [
        {"backlog_weight": weight, "min_cost_w": cost_w, "error_w": 1e-5}
        for weight, cost_w in lines
    ]
    return result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    write_reports(with_frontier(), folder)
    return folder


@pytest.fixture(scope="module")
def drawn():
    return frontier_with_spots(with_frontier())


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


def test_a_spreadsheet_reads_names_and_long_lists_whole():
    text = to_csv([{"policy": "Küche 東", "node_w": [1 / 3e5] * 2000}]).encode()
    assert text.startswith(b"\xef\xbb\xbf")  # Without it, Excel assumes the system's code page.
    (read,) = csv.DictReader(io.StringIO(text.decode("utf-8-sig")))
    assert read["policy"] == "Küche 東" and len(read["node_w"]) <= 32_767
    assert read["node_w"].count("3.33333e-06") == 2000


def test_names_stay_text_in_markdown_and_latex():
    rows = [{"name": "[a]|<b>\n\\x_1 & $5%", "n": "1 ± 2"}]
    assert to_markdown(rows).splitlines()[2] == r"| \[a\]\|\<b\> \\x\_1 \& \$5% | 1 ± 2 |"
    expected = r"{[}a{]}\textbar{}\textless{}b\textgreater{} \textbackslash{}x\_1 \& \$5\%"
    assert expected + r" & 1 $\pm$ 2 \\" in to_latex(rows).splitlines()


def test_rows_with_no_frontier_are_shown_with_units_and_intervals():
    shown = display_rows(comparison())
    assert shown[1] == {
        "kind": "controller",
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


def test_every_table_has_the_gap(folder):
    assert [cells["gap"] for cells in display_rows(with_frontier())][-4:] == [
        "–", "1.2%", "0.4%", "0.7%",
    ]  # fmt: skip
    assert r"& 1.150 & 0.4\% &" in (folder / "table.tex").read_text("utf-8")
    assert "<td>0.4%</td>" in (folder / "report.html").read_text("utf-8")
    with open(folder / "results.csv", encoding="utf-8-sig") as file:
        assert [line["gap"] for line in csv.DictReader(file)][-2] == "0.004"


def test_the_terminal_leads_with_each_policys_best_row():
    leading, full, *_ = terminal_report(with_frontier()).split("\n\n")
    rows = [line.split() for line in leading.splitlines()[3:] if "%" in line.split()[-2]]
    assert [cells[0] for cells in rows[:3]] == ["priced", "graph", "eecw"]
    assert rows[0][1:7] == ["23.00", "±", "0.23", "1.150", "0.4%", "4,000"]
    assert "margin=0.1*" in full and "margin=0.3" in full and "v=1e+12" in full


def test_a_row_under_a_bound_or_not_steady_is_never_the_best():
    fair = row("a", 0.03, 1e3) | {"gap": 0.2}
    free = row("a", 0.01, 1e3) | {"gap": -0.5, "under_bound": True}
    assert best_rows([row("a", 0.001, 1e3, steady=False), free, fair]) == [fair]
    assert display_rows(comparison([free]))[0]["steady"] == "suspect"


@given(
    st.text("abcé-/", min_size=1, max_size=150),
    st.floats(1e-6, 1e3),
    st.floats(1, 1e14),
    st.floats(0, 1),
)
def test_the_terminal_fits_in_100_columns_and_cuts_nothing(name, power_w, backlog_bits, share):
    extras = {"gap": power_w, "late_fraction": share, "dropped_fraction": share}
    own = row(name, power_w, backlog_bits, threshold_bits=2.19e9, reserve_slots=250.0) | extras
    text = terminal_report(comparison([own, row(name, 1.0, 1.0, steady=False)]))
    assert max(map(len, text.splitlines())) <= 100 and "…" not in text
    leading = text.split("\n\n")[0].rpartition("─\n")[2]
    assert "".join(line.split(" ")[0] for line in leading.splitlines()) == name


def test_rows_that_are_not_steady_are_hollow_unjoined_and_leave_the_range_alone():
    axes = plot_frontier(comparison()).axes[0]
    curves = [line for line in axes.lines if len(line.get_xdata()) > 1 and line.get_ls() == "-"]
    assert [curve.get_xydata().tolist() for curve in curves] == [[[3e7, 0.027], [1e8, 0.022]]]
    hollow = [x for line in axes.lines if line.get_mfc() == "white" for x in line.get_xdata()]
    assert sorted(hollow) == [1e6, 5e7, 1e9]
    low, high = axes.get_ylim()
    assert 0.018 < low < BOUND_W and 0.027 < high < 0.03
    assert all(hasattr(bars, "get_segments") for bars in axes.collections)  # and no shade


def test_the_second_axis_reads_power_over_bound(drawn):
    compressed = plot_frontier(comparison([*ROWS, row("wasteful", 0.4, 1e3)]))
    for figure in (drawn[0], compressed):
        panels = len(figure.axes) // 2
        for left, right in zip(figure.axes[:panels], figure.axes[panels:], strict=True):
            assert len(right.get_yticks()) > 3
            for tick, label in zip(right.get_yticks(), right.get_yticklabels(), strict=True):
                height = left.transData.transform((1, float(label.get_text()) * BOUND_W))[1]
                assert right.transData.transform((1, tick))[1] == pytest.approx(height)


@pytest.mark.parametrize(
    ("backlog_bits", "least_w"), [(1000, 0.0247), (5000, 0.0228), (1e6, BOUND_W)]
)
def test_the_shade_ends_at_the_envelope_of_the_bounds(drawn, backlog_bits, least_w):
    (shade,) = (each for each in drawn[0].axes[0].collections if not hasattr(each, "get_segments"))
    holds = shade.get_paths()[0].contains_point
    assert holds((backlog_bits, 0.998 * least_w)) and not holds((backlog_bits, 1.002 * least_w))


def test_the_corner_is_enlarged_and_every_policy_is_named_in_the_clear(drawn):
    whole, corner = drawn[0].axes[:2]
    assert 300 < corner.get_xlim()[0] < 900 and 4000 < corner.get_xlim()[1] < 2e4
    named = [[text for text in axes.texts if text.get_text()] for axes in (whole, corner)]
    assert {text.get_text() for text in named[0]} == {"eecw", "random", "idle"}
    assert {text.get_text() for text in named[1]} == {"priced", "graph", f"…{NAME[-25:]}"}
    for axes, texts in zip((whole, corner), named, strict=True):
        boxes = [text.get_window_extent() for text in texts]
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(axes.bbox.contains(*point) for box in boxes for point in box.corners())


def test_no_two_policies_share_a_colour():
    styles = policy_styles([row(str(n), 1, 1, learned=n % 2 == 1) for n in range(40)])
    assert len({style["color"] for style in styles.values()}) == 40


def test_each_spot_lies_on_its_rows_mark(drawn):
    figure, spots = drawn
    figure.canvas.print_figure(buffer := io.BytesIO(), format="rgba", dpi=100)
    pixels = np.frombuffer(buffer.getvalue(), np.uint8).reshape(520, 1100, 4)
    styles = policy_styles(with_frontier()["rows"])
    apart = [spot for spot in spots if spot.row["policy"] in ("eecw", "priced")]
    for spot in (spot for spot in apart if spot.row["steady"]):
        seen = pixels[int(520 * spot.top), int(1100 * spot.left), :3].tolist()
        drawn_in = list(bytes.fromhex(styles[spot.row["policy"]]["color"][1:]))
        assert seen == pytest.approx(drawn_in, abs=1)  # Matplotlib before 3.11 rounds down.
    assert (len(spots), len(apart)) == (9 + 4, 7)


def test_the_delay_plot_has_the_quantiles_of_each_steady_policy():
    (axes,) = plot_delays(with_frontier()).axes
    curves = [line.get_xydata().tolist() for line in axes.lines]
    assert curves == [[[0.2, 0.1], [1.0, 0.5], [7.0, 0.99]]] * 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rows", "bound_w"), [([], BOUND_W), ([row("idle", 0, 0, False)], None)])
def test_reports_survive_having_nothing_to_show(tmp_path, rows, bound_w):
    write_reports(comparison(rows, bound_w), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("No policy can carry" in page) == (bound_w is None)
    assert not (tmp_path / "delay.png").exists()


def test_the_same_figure_gives_the_same_undated_bytes(tmp_path):
    for name in ("a.1", "b"):
        save_figure(new_figure(2, 2)[0], tmp_path / name, ["pdf"])
    assert (pdf := (tmp_path / "a.1.pdf").read_bytes()) == (tmp_path / "b.pdf").read_bytes()
    assert b"CreationDate" not in pdf


def test_the_page_is_self_contained_and_holds_the_scenario(folder, tmp_path):
    names = {"results.csv", "frontier.png", "frontier.pdf", "report.html", "table.tex"}
    assert {path.name for path in folder.iterdir()} == names | {"delay.png", "delay.pdf"}
    page = Page((folder / "report.html").read_text("utf-8"))
    assert [link[:15] for link in page.links] == [
        "data:image/png;"
    ] * 3 and "script" not in page.tags
    for text in (NAME, "It is relaxed.", "it <b>broke</b>", "numpy 2.99", "greedy", "under 99%"):
        assert text in "".join(page.texts)
    toml = next(text for text in page.texts if text.startswith("format_version"))
    (tmp_path / "copy.toml").write_text(toml, "utf-8")
    assert read_scenario(tmp_path / "copy.toml") == SCENARIO


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
@pytest.mark.parametrize("width", [420, 1200])
def test_a_browser_shows_a_points_figures_on_hover(folder, width):
    playwright = pytest.importorskip("playwright.sync_api")
    flags = (
        "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=flags.split()
        )
        page, requests = browser.new_page(viewport={"width": width, "height": 900}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (folder / "report.html").as_uri())
        tip, shown = page.locator(".tip:visible"), {}
        assert tip.count() == 0 and page.locator("h1").inner_text() == NAME
        for spot in page.locator(".spot").all():
            box, name = spot.bounding_box(), spot.get_attribute("aria-label")
            page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            shown[name], box = tip.inner_text(), tip.bounding_box()
            assert all(word in shown[name] for word in name.split())
            assert 0 <= box["x"] <= width - box["width"] and box["y"] >= 0
        assert len(shown) == 9 and "27.00 ± 0.27" in shown["eecw v=1e+11"]
        assert requests == [address]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_latex_compiles_the_table(folder, tmp_path, packages):
    shutil.copy(folder / "table.tex", tmp_path)
    start = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (tmp_path / "paper.tex").write_text(start + r"\input{table}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log or "graphicx" not in packages


def test_tables_need_no_matplotlib():
    code = "import sys, wpcn_experiments.reports.display; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
