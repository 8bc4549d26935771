import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import latc_client
import latc_core
from tests.support import ROOT

PACKAGES = {"app", "latc_client", "latc_core", "worker"}


def imports(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module)
    return {name.split(".")[0] for name in found} - {package}


def test_imports_run_one_way():
    assert imports("latc_core") - sys.stdlib_module_names == {"numpy", "scipy"}
    assert not imports("latc_core") & {"os", "sys", "logging", "socket"}
    assert imports("latc_client") - sys.stdlib_module_names == {"httpx"}
    assert imports("worker") & PACKAGES == {"latc_core"}
    assert not any("pickle" in imports(package) for package in PACKAGES)


def test_the_public_python_names_are_these():
    assert latc_core.__all__ == ["InputError", "Result", "forecast", "impute"]
    assert [name for name in latc_client.__all__ if not name.endswith("Error")] == [
        "Client",
        "Job",
        "Result",
    ]


def test_every_dependency_is_pinned_without_a_url():
    pins = (ROOT / "constraints.txt").read_text().lower().replace("_", "-").split()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dev"]
    assert {re.match(r"[\w-]+", line)[0] for line in wanted} <= {pin.split("==")[0] for pin in pins}


@pytest.fixture
def wheel(tmp_path):
    """Built from only what the image's build is given."""
    for line in (ROOT / ".dockerignore").read_text().split():
        if line.startswith("!"):
            copy = shutil.copytree if (ROOT / line[1:]).is_dir() else shutil.copy
            (tmp_path / "source").mkdir(exist_ok=True)
            copy(ROOT / line[1:], tmp_path / "source" / line[1:])
    build = "import setuptools.build_meta as b, sys; b.build_wheel(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", build, tmp_path],
        cwd=tmp_path / "source",
        check=True,
        capture_output=True,
    )
    return next(tmp_path.glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_the_page(wheel):
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*"))
    wanted = {str(p.relative_to(ROOT)) for p in files if p.is_file() and p.suffix != ".pyc"}
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name
    } == wanted
