import os
import shutil
import subprocess
import sys
import zipfile

from helpers import ROOT


def test_a_built_wheel_holds_every_file_and_works_away_from_the_checkout(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = {str(path.relative_to(source / "src")) for path in (source / "src").rglob("*") if path.is_file()}
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert files <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    program = (
        "import coarsefit; print(coarsefit.__file__);"
        "data = coarsefit.simulate('ou', starts='-1:1:5', paths=40, t=0.1, dt=0.01);"
        "coarsefit.fit(data, 'x', '1').report('page.html')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)
    assert printed.startswith(str(tmp_path / "site")) and (tmp_path / "page.html").exists()
