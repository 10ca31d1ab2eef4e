"""The LaTeX tables compile, whatever text they hold."""

import shutil
import subprocess

import pandas as pd
import pytest
from builders import chaser, game, overconfident

import newsvendor_lab as nv
from newsvendor_lab.reports.latex import escape, tabular

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(folder):
    """Whether every table in a folder compiles in a document that loads nothing but booktabs."""
    inputs = "".join(f"\\input{{{path.name}}}\n\n" for path in sorted(folder.glob("*.tex")))
    assert inputs
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    (folder / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]
    return "Missing character" not in (folder / "paper.log").read_text(errors="replace")


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("R&D 5% $#_", r"R\&D 5\% \$\#\_"),
        ("Zoë, α", r"Zo\"{e}, $\alpha$"),
        ("e\u0301", r"\'{e}"),
        ("店", "{[}U+5E97]"),
        (r"\x{", r"\textbackslash{}x\{"),
        ("--out", "-{}-out"),
    ],
)
def test_text_stays_text(text, written):
    assert escape(text) == written


@needs_latex
def test_any_character_compiles(tmp_path):
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0x5E97, 0xFF05, 0xFF3C, 0x1F600]
    characters = "".join(map(chr, codes))
    texts = [characters[start : start + 30] for start in range(0, len(characters), 30)]
    frame = pd.DataFrame({"(a)": ["[1]", "*", *texts], "b_%": "long " * 20, "c": -1.5})
    (tmp_path / "all.tex").write_text(tabular(frame), "ascii")
    assert compiled(tmp_path)


@needs_latex
@pytest.mark.slow
def test_the_tables_of_a_run_and_a_sweep_compile(tmp_path):
    scenario = game(
        overconfident(0.5, name="Zoë & α_1 #2"), chaser(name="[店] 100% $"), seasons=4, replications=5
    )
    nv.save_results(nv.run(scenario), tmp_path / "run")
    nv.sweep(scenario, {"retailers.*.alpha": [0, 0.5]}, tmp_path / "sweep")
    assert r"Overconfidence, $\alpha$ & Order, simulated" in (tmp_path / "sweep/order-0.tex").read_text()
    assert "Overconfidence, α" in (tmp_path / "sweep/figures/order.svg").read_text("utf-8")
    assert compiled(tmp_path / "run")
    assert compiled(tmp_path / "sweep")
