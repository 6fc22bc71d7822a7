"""The package as a whole: its layers, its imports and its docstrings."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import sklearn_mvar

pytestmark = pytest.mark.slow

PACKAGE = Path(sklearn_mvar.__file__).parent
ROOT = Path(__file__).parents[1]
LAYERS = [
    "exceptions",
    "_utils",
    "__init__",
    "_solvers",
    "_measures",
    "_data",
    "_model",
    "_estimators",
    "_connectivity",
    "anatomy",
    "preprocessing",
    "metrics",
    "graph",
    "datasets",
    "stats",
    "diagnostics",
    "viz",
    "pipeline",
    "_cli",
    "__main__",
]
PUBLIC = ["", *(f".{layer}" for layer in LAYERS if layer in sklearn_mvar.__all__)]


def imports():
    """Yield the file, and the dotted path, of everything that the package imports."""
    for path in PACKAGE.rglob("*.py"):
        package = path.relative_to(PACKAGE.parent).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                module = [*base, *(node.module.split(".") if node.module else [])]
                yield from ((path, [*module, alias.name]) for alias in node.names)


def test_imports_run_one_way():
    upwards = [
        (path.name, name)
        for path, name in imports()
        if name[0] == "sklearn_mvar"
        and name[1] != "__version__"
        and LAYERS.index(name[1])
        > LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert upwards == []


def test_no_modules_import_each_other():
    modules = {
        path.relative_to(PACKAGE.parent).with_suffix("").parts: path
        for path in PACKAGE.rglob("*.py")
    }
    sorter = graphlib.TopologicalSorter()
    for path, name in imports():
        if target := modules.get(tuple(name[:-1])):
            sorter.add(path, target)
    assert len(list(sorter.static_order())) > 100  # a circle raises


def test_tests_and_benchmarks_keep_apart():
    for folder, other in ("tests", "benchmarks"), ("benchmarks", "tests"):
        for path in (ROOT / folder).rglob("*.py"):
            text = path.read_text(encoding="utf-8")
            assert not re.search(rf"(?m)^\s*(from|import) {other}\b", text), path


def test_only_public_names_of_other_packages_are_imported():
    private = [
        (path.name, name)
        for path, name in imports()
        if name[0] != "sklearn_mvar" and any(re.match("_[^_]", part) for part in name)
    ]
    assert private == []


@pytest.mark.parametrize("suffix", PUBLIC)
def test_public_names_are_documented(suffix):
    module = importlib.import_module("sklearn_mvar" + suffix)
    reference = (ROOT / "doc" / "api.rst").read_text(encoding="utf-8")
    for name in module.__all__:
        item = getattr(module, name)
        methods = inspect.getmembers(item, inspect.isfunction) * inspect.isclass(item)
        texts = [item.__doc__, *(f.__doc__ or "" for n, f in methods if n[0] != "_")]
        assert item.__doc__ and "%(" not in "".join(texts), name
        assert re.search(rf"\b{name}\b", reference), name
        leads_on = "See Also" in item.__doc__
        assert leads_on or inspect.ismodule(item) or suffix == ".exceptions", name


def trees(but=None):
    for path in PACKAGE.rglob("*.py"):
        if but not in path.relative_to(PACKAGE).parts:
            text = path.read_text(encoding="utf-8")
            yield text.splitlines(), ast.parse(text)


def test_methods_have_an_equation_and_a_source():
    bibliography = (PACKAGE / "references.bib").read_text(encoding="utf-8")
    known = set(re.findall(r"@\w+\{(\w+),", bibliography))
    modules = [importlib.import_module("sklearn_mvar" + suffix) for suffix in PUBLIC]
    methods = {
        name: getattr(module, name)
        for module in modules
        for name in module.__all__
        if re.search("VAR$|_test$|_zone|_order|_connectivity|^diagnose$|Unmixer", name)
        and name not in ("BaseVAR", "MomentVAR", "var_connectivity")
        and not name.startswith("plot_")
    }
    assert len(methods) >= 18
    for method in *methods.values(), sklearn_mvar.VARModel.connectivity:
        text = inspect.getdoc(method)
        keys = ",".join(re.findall(r":footcite:(?:t:)?`(.*?)`", text)).split(",")
        assert set(keys) <= known and ".. footbibliography::" in text, method
        assert re.search(r"(?<!footbibliography)::\n\n    \S", text), method


def test_no_consumer_names_an_estimator():
    """Only those that fit a default of their own import one."""
    consumers = "stats", "diagnostics", "viz", "pipeline"
    named = {
        (path.parent.name, name[-1])
        for path, name in imports()
        if path.relative_to(PACKAGE).parts[0] in consumers
        and name[-1] in set(sklearn_mvar.__all__) - {"BaseVAR"}
        and name[-1].endswith("VAR")
    }
    assert named == {("_edge", "GroupLassoVAR"), ("_onset", "StochasticBlockVAR")}


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name.lstrip("_")
        for _, tree in trees()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 50 and [name for name, n in names.items() if n > 1] == []


def test_a_constant_says_where_it_comes_from():
    """Sizes in figures steer no result, and so need not."""
    bare = [
        lines[node.lineno - 1]
        for lines, tree in trees(but="viz")
        for node in tree.body
        if isinstance(node, ast.Assign)
        and re.match(r"_?[A-Z][A-Z_]+\b.* = [^a-z]*\d", lines[node.lineno - 1])
        and not re.search(
            r"(?m)^#|  # .*\Z", "\n".join(lines[node.lineno - 2 : node.lineno])
        )
    ]
    assert bare == []


def run(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def test_import_compiles_nothing_and_loads_no_plotting():
    run(
        "import sys, mne.io, mne.epochs; mne.io.BaseRaw;"
        "by_older_mne = 'matplotlib' in sys.modules;"
        "from sklearn_mvar import *; from sklearn_mvar._solvers import admm;"
        "assert by_older_mne or 'matplotlib' not in sys.modules;"
        "assert not admm._advance.signatures"
    )


def test_kernels_work_where_nothing_can_be_cached():
    from sklearn_mvar._solvers.jit import kernel

    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # no file, so no cache folder
    assert kernel(namespace["double"])(4) == 8
