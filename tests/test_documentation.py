"""Everything that the docstrings, the manual and the gallery show, runs."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skbreaks

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {
    name: getattr(module, name)
    for module in (skbreaks, skbreaks.datasets, skbreaks.plotting)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def run_examples(text, name, namespace):
    examples = doctest.DocTestParser().get_doctest(text, namespace, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples, clear_globs=False).failed == 0
    namespace.update(examples.globs)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    # doctest's own search passes over the methods of classes that pickle as skbreaks.<Name>.
    thing = PUBLIC[name]
    assert all(part in thing.__doc__ for part in ("Examples\n", ">>>"))
    if thing is not skbreaks.AssumptionWarning:
        assert "Parameters\n" in thing.__doc__
        assert all(parameter in thing.__doc__ for parameter in inspect.signature(thing).parameters)
    assert "References\n" in thing.__doc__ or not hasattr(thing, "fit")
    assert name in (ROOT / "docs/api.md").read_text()
    run_examples(thing.__doc__, name, {})
    for member_name, member in inspect.getmembers(thing, inspect.isfunction):
        if member.__module__.startswith("skbreaks") and not member_name.startswith("_"):
            run_examples(member.__doc__, member_name, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\S*)\n(.*?)^```", text, re.M | re.S):
        if language == "pycon":
            run_examples(code, page.name, namespace)
        else:
            assert language in ("sh", "text", "{toctree}", "{eval-rst}"), "write Python as pycon"
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_each_worked_answer_runs_alone_in_ten_lines():
    text = (ROOT / "docs/answers.md").read_text(encoding="utf-8")
    answers = re.findall(r"^```pycon\n(.*?)^```", text, re.M | re.S)
    assert len(answers) == text.count("\n## ") > 0
    for code in answers:
        assert len(code.strip().splitlines()) <= 10
        run_examples(code, "answers.md", {})


def test_every_page_is_in_the_contents_and_the_readme():
    contents, readme = ((ROOT / name).read_text("utf-8") for name in ("docs/index.md", "README.md"))
    for page in ROOT.glob("docs/*.md"):
        assert page.stem == "index" or page.stem in contents.splitlines()
        assert f"(docs/{page.name})" in readme


def test_the_paths_in_the_map_exist():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", text)
    assert len(paths) > 20
    for path in paths:
        assert (ROOT / path).exists() or any((ROOT / "skbreaks").rglob(path.rstrip("/"))), path


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == len(plt.get_fignums()) > 0
