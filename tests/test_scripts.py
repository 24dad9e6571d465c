"""The scripts run on a stand-in project, which installs without a network in a second or two."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support.wine import needs_a_venv

pytestmark = needs_a_venv

SCRIPTS = Path(__file__).resolve().parents[1] / "scripts"
PYPROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import pathlib, zipfile

def build_editable(folder, config_settings=None, metadata_directory=None):
    if pathlib.Path("broken").exists():
        raise SystemExit(1)
    programs = ["ninacq", "ruff", "mypy", "lint-imports", "pytest"]
    info = {
        "METADATA": "Metadata-Version: 2.1\\nName: standin\\nVersion: 1\\nProvides-Extra: dev\\n",
        "WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
        "RECORD": "",
        "entry_points.txt": "\\n".join(
            ["[console_scripts]", *(f"{name} = standin:main" for name in programs)]
        ),
    }
    with zipfile.ZipFile(f"{folder}/standin-1-py3-none-any.whl", "w") as wheel:
        wheel.write("standin.py")
        for name, text in info.items():
            wheel.writestr(f"standin-1.dist-info/{name}", text)
    return "standin-1-py3-none-any.whl"
"""
STANDIN = """
import json, os, pathlib, signal, sys

def main():
    name = pathlib.Path(sys.argv[0]).stem
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: sys.exit(40 + number))
    print(json.dumps([name, *sys.argv[1:]]), flush=True)
    pathlib.Path(f"{name}-ran").touch()
    if "wait" in sys.argv:
        sys.stdin.read()
    return 7 if os.environ.get("FAIL") == name else 0
"""


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    root = tmp_path_factory.mktemp("a checkout")
    shutil.copytree(SCRIPTS, root / "scripts")
    with (root / "scripts" / "bootstrap.py").open("a") as source:
        source.write("_SYSTEM_PACKAGES.clear()\n")  # A test must not install into the system.
    for name, text in {"pyproject.toml": PYPROJECT, "backend.py": BACKEND}.items():
        (root / name).write_text(text)
    (root / "standin.py").write_text(STANDIN)
    assert run(root, "start.py").returncode == 0
    return root


def run(checkout, script, *arguments, cwd=None, **variables):
    done = subprocess.run(
        [sys.executable, checkout / "scripts" / script, *arguments],
        cwd=cwd or checkout,
        env=os.environ | {"PIP_NO_INDEX": "1"} | variables,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr
    return done


@pytest.fixture
def bootstrap(tmp_path):
    copy = shutil.copytree(SCRIPTS, tmp_path / "scripts")
    shutil.copy(SCRIPTS.parent / "pyproject.toml", tmp_path)
    spec = importlib.util.spec_from_file_location("bootstrap", copy / "bootstrap.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_start_runs_the_demo_and_installs_only_once(checkout):
    done = run(checkout, "start.py")
    assert (json.loads(done.stdout), done.stderr) == (["ninacq", "demo"], "")


def test_start_passes_on_arguments_working_folder_and_exit_status(checkout, tmp_path):
    done = run(checkout, "start.py", "info", "my study", cwd=tmp_path, FAIL="ninacq")
    assert (json.loads(done.stdout), done.returncode) == (["ninacq", "info", "my study"], 7)
    assert (tmp_path / "ninacq-ran").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_start_reaches_ninacq(checkout, number):
    command = [sys.executable, checkout / "scripts" / "start.py", "wait"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=checkout, **pipes) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.wait(30) == 40 + number


def test_a_changed_project_is_installed_again_until_that_succeeds(checkout):
    (checkout / "pyproject.toml").write_text(PYPROJECT + "# changed\n")
    (checkout / "broken").touch()
    failed = run(checkout, "start.py")
    (checkout / "broken").unlink()
    mended = run(checkout, "start.py")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "installation failed" in failed.stderr
    assert mended.returncode == 0 and "Installing" in mended.stderr


def test_a_half_made_venv_is_repaired(checkout):
    (checkout / ".venv" / "pyvenv.cfg").unlink()
    done = run(checkout, "start.py")
    assert json.loads(done.stdout) == ["ninacq", "demo"]
    assert (checkout / ".venv" / "pyvenv.cfg").exists()


@pytest.mark.parametrize(("failing", "status"), [("", 0), ("ruff", 1), ("pytest", 1)])
def test_check_runs_every_check_and_fails_if_one_does(checkout, failing, status):
    done = run(checkout, "check.py", "-k", "a or b", FAIL=failing)
    assert done.returncode == status
    assert [json.loads(line) for line in done.stdout.splitlines() if line.startswith("[")] == [
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "-n", "4", "--dist", "worksteal", "-m", "not long", "-k", "a or b"],
    ]


@pytest.mark.parametrize(
    ("root", "apt_works", "advice"),
    [
        (True, True, None),
        (True, False, "  apt-get update && apt-get install -y xvfb libegl1\n"),
        (False, True, "  sudo apt-get update && sudo apt-get install -y xvfb libegl1\n"),
    ],
)
def test_root_installs_missing_packages_and_others_get_the_command(
    bootstrap, monkeypatch, capsys, root, apt_works, advice
):
    commands = []
    monkeypatch.setattr(shutil, "which", lambda name: name)
    bootstrap._is_root = lambda: root
    bootstrap._is_present = lambda sign: sign not in ("Xvfb", "libEGL.so.1")
    bootstrap._run = lambda *command, **_: commands.append(command) or apt_works
    bootstrap.provide_system_packages(dev=True)
    installs = [command[-2:] for command in commands if "install" in command]
    assert installs == ([("xvfb", "libegl1")] if root else [])
    printed = capsys.readouterr().err
    assert printed.endswith(advice) if advice else "apt-get" not in printed


def test_an_old_python_gets_a_plain_message(bootstrap, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match=r"3\.11 or later"):
        patch.setattr(sys, "version_info", (3, 9, 2))
        bootstrap.prepare(dev=False)


def test_a_python_without_venv_gets_the_command_that_adds_it(bootstrap, monkeypatch):
    bootstrap._SYSTEM_PACKAGES.clear()
    monkeypatch.setitem(sys.modules, "ensurepip", None)
    with pytest.raises(SystemExit, match=r"apt-get install -y python3\.\d+-venv"):
        bootstrap.prepare(dev=False)
