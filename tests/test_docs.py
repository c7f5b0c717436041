import re
from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest

import napari_dwlp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WIDTH = 100


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def long_lines(text):
    """Tables, code, generated blocks and a picture's line cannot be wrapped."""
    prose = re.sub(r"(?ms)^ *```.*?^ *```|<!-- ([\w-]+) -->.*?<!-- /\1 -->", "", text)
    lines = (line for line in prose.splitlines() if not line.lstrip().startswith(("|", "![")))
    return [line for line in lines if len(line) > WIDTH and not line.startswith(" " * 4)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_prose_is_wrapped(page):
    assert not long_lines(page.read_text("utf-8"))


def test_only_prose_is_held_to_the_width():
    long = "word " * 21
    exempt = f"| {long} |\n```sh\n{long}\n```\n<!-- cost -->\n{long}\n<!-- /cost -->\n"
    assert long_lines(f"{exempt}- {long}\n{exempt}") == [f"- {long}"]


@pytest.mark.parametrize("name", ["README.md", "docs/api.md"])
def test_the_examples_run(name):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


@pytest.mark.parametrize("name", sorted(set(napari_dwlp.__all__) - {"InputError"}))
def test_every_public_argument_and_field_is_described(name):
    public = getattr(napari_dwlp, name)
    is_class = isinstance(public, type)
    parts = [part.name for part in fields(public)] if is_class else signature(public).parameters
    code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    assert {name, *parts} <= set(re.findall(r"\w+", code))
