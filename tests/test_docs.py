"""The manual's worked examples give what it says they give, and its links lead somewhere.

A block fenced as `csv NAME` or `toml NAME` is written to the file NAME. In a `console` block each
`$ ledrig` line is run, and every line under it but `...` must be in the output, whitespace aside.
"""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w*) *([^\n]*)\n(.*?)^```$")
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def squeezed(text):
    return "".join(text.split())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", text_of(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if "\n$ ledrig" in text_of(p)], ids=name_of)
def test_worked_examples(page, cli):
    commands_run = 0
    for kind, name, body in BLOCK.findall(text_of(page)):
        if kind in ("csv", "toml") and name:
            Path(name).write_text(body, encoding="utf-8")
        elif kind == "console":
            for example in re.split(r"(?m)^\$ ", body.replace("\\\n", " "))[1:]:
                command, *expected = example.splitlines()
                if not command.startswith("ledrig"):
                    continue
                result = cli(*shlex.split(command, comments=True)[1:])
                commands_run += 1
                assert result.exit_code == 0 or any(expected), f"{command}\n{result.output}"
                for line in expected:
                    if line.strip() != "...":
                        assert squeezed(line) in squeezed(result.output), (
                            f"{command}\ndid not print\n{line}\nbut\n{result.output}"
                        )
    assert commands_run, "an example stands outside a console block"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text_of(page)))
    broken = []
    for link in LINK.findall(prose):
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            broken.append(link)
    assert not broken


def test_pages_named_in_the_code_exist():
    folders = ("benchmarks", "deploy", "drivers", "migrations", "rig", "simulators", "tests")
    named = {
        name
        for folder in folders
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".toml", ".js", ".jinja", ".yaml", ".yml", ".service")
        for name in re.findall(r"\bdocs/[\w/-]+\.md", text_of(path))
    }
    assert named
    assert not {name for name in named if not (ROOT / name).exists()}


def test_every_page_is_listed_in_the_manual_or_with_the_commands():
    lists = [ROOT / "docs" / name for name in ("README.md", "commands.md")]
    listed = {
        page.parent / link.partition("#")[0]
        for page in lists
        for link in LINK.findall(text_of(page))
    }
    assert set(PAGES) - listed == {ROOT / "README.md", ROOT / "docs" / "README.md"}
