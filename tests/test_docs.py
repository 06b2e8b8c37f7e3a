"""Run the examples in the README and the manual. A `text` block after a command holds lines that it prints."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
from matplotlib import pyplot

import continuation as ct

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SIRS = "par beta=2,g=1,w=0.1\nS'=-beta*S*I+w*(1-S-I)\nI'=beta*S*I-g*I\n"
WITH_EXAMPLES = ["tutorial", "python", "importing", "epidemics", "cycles", "cycle-maps", "normal-forms", "portraits"]
WITH_EXAMPLES += ["fitting", "paper", "delays"]
MODEL_FILES = {"docs/cycles.md": "seasonal.toml", "docs/paper.md": "wave.toml", "docs/delays.md": "logistic.toml"}


@pytest.mark.parametrize("name", ["README.md", *(f"docs/{page}.md" for page in WITH_EXAMPLES)])
def test_examples(name, run, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sirs.ode").write_text(SIRS)
    printed, count = "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.DOTALL):
        if language == "toml":
            Path(MODEL_FILES.get(name, "clinic.toml")).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
            printed, count = capsys.readouterr().out, count + 1
        elif language == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        else:
            words = [shlex.split(line, comments=True) for line in block.splitlines()]
            # The whole of that report is written in views/test_report.py.
            words = [line + ["--vary", "beta"] * (line[1:3] == ["report", "ioud"]) for line in words]
            results = [run(*line[1:]) for line in words if line[:1] == ["continuation"]]
            assert [(status, errors) for status, _, errors in results] == [(0, "")] * len(results)
            printed, count = "".join(out for _, out, _ in results), count + len(results)
    pyplot.close("all")
    assert count


def test_the_example_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert [text for text in ("0.000265909", "Proved", "<iframe") if text not in shown] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 5
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    assert (tmp_path / "clinic-report" / "report.tex").exists()


def test_links_lead_somewhere():
    for page in PAGES:
        text = re.sub(r"`[^`\n]+`", "", page.read_text(encoding="utf-8"))
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
            path = page.parent / (target or page.name)
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w ]", "", line).lower().replace(" ", "-") for line in headings]


def test_every_public_name_is_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in ct.__all__ if not re.search(rf"\b{name}\b", page)] == []
