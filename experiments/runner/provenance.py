"""What a result depends on besides its settings: the code, and the packages' versions."""

import ast
import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = (
    "clarabel",
    "cvxpy",
    "dcprog",
    "econml",
    "numpy",
    "pandas",
    "scikit-learn",
    "scikit-survival",
    "scipy",
)
_CORE = "dcprog.rules"  # dcprog imports it lazily, so no import statement leads to it


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())


@cache
def code_digest(module: str) -> str:
    """A hash of `module` and the project's modules that it imports, blind to comments."""
    trees: dict[str, str] = {}
    waiting = [module, _CORE]
    while waiting:
        name = waiting.pop()
        if name in trees or (source := _source_of(name)) is None:
            continue
        tree = ast.parse(source.read_bytes())
        trees[name] = ast.dump(tree)
        for node in tree.body:
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                waiting += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(repr(sorted(trees.items())).encode()).hexdigest()[:16]


def _source_of(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    candidates = (stem.with_suffix(".py"), stem / "__init__.py")
    return next((path for path in candidates if path.is_file()), None)
