import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import grimp
import pytest

import latc_client
import latc_core
from tests.support import ROOT

PACKAGES = {"_latc", "app", "latc_client", "latc_core", "worker"}


@pytest.mark.parametrize(
    ("package", "libraries"),
    [("latc_core", {"holidays", "numpy", "scipy"}), ("latc_client", {"httpx"})],
)
def test_the_libraries_need_only_what_the_docs_say(package, libraries):
    graph = grimp.build_graph(package, include_external_packages=True, cache_dir=None)
    imported = {module.split(".")[0] for module in graph.modules}
    assert imported - sys.stdlib_module_names == {package, *libraries}


def test_the_public_python_names_are_these():
    assert latc_core.__all__ == ["InputError", "Result", "check", "forecast", "impute"]
    assert [name for name in latc_client.__all__ if not name.endswith("Error")] == [
        "Client",
        "Job",
        "Result",
        "Stream",
    ]


def test_every_dependency_is_pinned_without_a_url():
    pins = (ROOT / "constraints.txt").read_text().lower().replace("_", "-").split()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dev"]
    assert {re.match(r"[\w-]+", line)[0] for line in wanted} <= {pin.split("==")[0] for pin in pins}


def wheel_files(source, target):
    build = "import setuptools.build_meta as b, sys; b.build_wheel(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", build, target], cwd=source, check=True, capture_output=True
    )
    names = zipfile.ZipFile(next(target.glob("*.whl"))).namelist()
    return {name for name in names if ".dist-info" not in name}


def source_files(packages):
    files = (path for package in packages for path in (ROOT / package).rglob("*"))
    return {
        str(path.relative_to(ROOT))
        for path in files
        if path.is_file()
        and not re.search(r"\.(pyc|toml)$|/build/|egg-info", str(path.relative_to(ROOT)))
    }


@pytest.mark.slow
def test_the_wheel_holds_every_source_file_and_the_page(tmp_path):
    """Built from only what the image's build is given."""
    (source := tmp_path / "source").mkdir()
    for line in (ROOT / ".dockerignore").read_text().split():
        if line.startswith("!"):
            copy = shutil.copytree if (ROOT / line[1:]).is_dir() else shutil.copy
            copy(ROOT / line[1:], source / line[1:])
    assert wheel_files(source, tmp_path) == source_files(PACKAGES)


@pytest.mark.slow
def test_the_client_builds_alone_at_the_same_version(tmp_path):
    source = shutil.copytree(ROOT / "latc_client", tmp_path / "source")
    assert wheel_files(source, tmp_path) == source_files(["latc_client"])
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, source)
    )
    assert client["version"] == whole["version"]
    assert set(client["dependencies"]) < set(whole["dependencies"])
