"""The rules of docs/architecture.md."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "cellsheet").rglob("*.py")
}


def executed(node):
    """Walk a tree, functions included, but for what only a type checker sees."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from executed(child)


def imports(tree):
    for node in executed(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                module = f"{node.module}.{alias.name}"
                yield module if module in SOURCES else node.module


def package_of(module):
    return ".".join(module.split(".")[:2])


def circle(sources, unit):
    graph = {}
    for module, tree in sources.items():
        used = {unit(name) for name in imports(tree) if name in SOURCES}
        graph.setdefault(unit(module), set()).update(used - {unit(module)})
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("unit", [str, package_of], ids=["modules", "packages"])
def test_no_imports_run_in_a_circle(unit):
    assert circle(SOURCES, unit) is None
    late_import = ast.parse("def late():\n    from cellsheet.tissue import Tissue")
    assert circle(SOURCES | {"cellsheet.surface._edits._ring_edits": late_import}, unit)


def test_the_page_and_the_contract_have_the_same_layers():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    (contract,) = settings["tool"]["importlinter"]["contracts"]
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    rows = page.partition("| packages | job |\n")[2].partition("\n\n")[0].splitlines()[1:]
    layers = [" | ".join(re.findall(r"`(\w+)`", row.split("|")[1])) for row in rows]
    assert layers == contract["layers"][::-1]


def test_only_the_root_fetches_our_own_packages_by_name():
    fetching = {
        module
        for module, tree in SOURCES.items()
        if re.search(r"import_module\(f?'cellsheet", ast.unparse(tree))
    }
    assert fetching == {"cellsheet"}


def test_packages_enter_each_other_by_the_front_door():
    inside = []
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                inside += [
                    name
                    for name in set(imports(node))
                    if re.match(r"cellsheet\.[a-z]\w*\._", name)
                    and package_of(name) != package_of(module)
                ]
    assert 0 < len(inside) <= 40, sorted(inside)


def test_the_architecture_page_names_only_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"`([\w/]*(?:/|\.py|\.js))`", page))
    folders = [ROOT / name for name in ("cellsheet", "tests", "benchmarks")]
    known = [path.as_posix() for folder in folders for path in (folder, *folder.rglob("*"))]
    missing = [path for path in paths if not any(k.endswith("/" + path.rstrip("/")) for k in known)]
    assert len(paths) > 20 and missing == []


def test_the_root_holds_no_helpers():
    files = {path.stem for path in (ROOT / "cellsheet").glob("*.py")}
    assert files == {"__init__", "__main__", "errors"}


def test_no_part_uses_the_underscored_members_of_another():
    def part(module):  # A Surface is one object, spread over the files of its package.
        return package_of(module) if package_of(module) == "cellsheet.surface" else module

    owners, uses = {}, []
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                for method in node.body:
                    owners.setdefault(getattr(method, "name", None), set()).add(part(module))
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[-1]:
                if ast.unparse(node.value) not in ("self", "cls", "super()"):
                    uses.append((module, node.attr))
                elif isinstance(node.ctx, ast.Store):
                    owners.setdefault(node.attr, set()).add(part(module))
    ours = [(module, name) for module, name in uses if name in owners]
    assert ours and [use for use in ours if part(use[0]) not in owners[use[1]]] == []


def test_io_offers_run_files_and_importing_cellsheet_stays_light():
    script = (
        "import sys, cellsheet as cs\n"
        "assert not {'matplotlib', 'pandas', 'cellsheet.io'} & set(sys.modules)\n"
        "import cellsheet.cli\n"
        "assert not {'matplotlib', 'pandas'} & set(sys.modules)\n"
        "from cellsheet.io import *\n"
        "assert read_run_file is cs.io.read_run_file and RunSettings().until == 100\n"
        "assert 'RunSettings' in dir(cs.io) and not hasattr(cs.io, 'read_run')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
