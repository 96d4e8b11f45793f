import shutil
import subprocess
import zipfile

import pytest

from tests.manual import ROOT

FOLDERS = ("flows", "tasks", "models", "warehouse", "expectations", "data")


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.slow
def test_the_wheel_holds_the_whole_tree_and_nothing_else(tmp_path, links):
    if not (uv := shutil.which("uv")):
        pytest.skip("needs uv on PATH")
    source = tmp_path / "source"
    for folder in (*FOLDERS, "src"):
        skipped = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(ROOT / folder, source / folder, symlinks=True, ignore=skipped)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    tree = {
        f"provender/{file.relative_to(base)}"
        for base, folder in [*((source, source / name) for name in FOLDERS), (source / "src/provender",) * 2]
        for file in folder.rglob("*")
        if file.is_file()
    }
    for name in () if links else FOLDERS:  # without symbolic links, git writes each as a small text file
        (source / "src/provender" / name).unlink()
        (source / "src/provender" / name).write_text(f"../../{name}")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == tree
