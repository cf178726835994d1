import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import skbreaks

# From the top down. A part imports only itself and the layers below its own.
LAYERS = [
    ["__init__"],
    ["screening", "intervention"],
    ["dating", "stability", "monitoring"],
    ["plotting", "datasets"],
    ["_estimator"],
    ["_diagnostics"],
    ["_events"],
    ["_segment_models"],
    ["_background", "_search", "_distributions"],
    ["_models"],
    ["_linear"],
    ["_sample"],
    ["_support"],
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_downwards_and_use_no_private_part_of_scikit_learn():
    root = Path(skbreaks.__file__).parent
    for path in root.rglob("*.py"):
        part = path.relative_to(root).parts[0].removesuffix(".py")
        for module in imported_modules(path):
            package, *inner = module.split(".")
            if package == "skbreaks":
                assert inner[0] == part or DEPTH[inner[0]] > DEPTH[part], (path, module)
            elif package == "sklearn":
                assert not any(name.startswith("_") for name in inner), (path, module)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_bytes()) for path in Path(skbreaks.__file__).parent.rglob("*.py"))
    names = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_import_and_small_fits_leave_matplotlib_and_numba_alone():
    code = """
import sys, numpy, skbreaks
y = numpy.random.default_rng(0).normal(size=8000)
skbreaks.BreakpointRegressor().fit(None, y)
skbreaks.BreakpointRegressor(min_size=20).fit(None, y)
print(sorted({"matplotlib", "numba"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
