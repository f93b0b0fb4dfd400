"""Set-up says what a machine lacks before it installs anything."""

import re
import sys
import tomllib

from packaging.requirements import Requirement

from workflow.harness import PROJECT


def test_an_unusable_python_is_named(fresh):
    fresh.environment["PYTHON"] = "false"
    assert "found no Python 3.12 or newer" in fresh.run("envs/setup", fails=True)


def test_a_missing_configuration_is_named(fresh):
    output = fresh.run("./run", "-n", "--configfile", "absent.yaml", fails=True)
    assert "--configfile is 'absent.yaml', but there is no such file" in output


def test_missing_compiler_and_libraries_come_with_the_command_that_installs_them(fresh):
    fresh.environment |= {"PYTHON": sys.executable, "CC": "no-such-compiler"}
    fresh.append("envs/system-packages.txt", "libabsent1 libabsent.so.1\n")
    assert "apt-get install gcc libabsent1\n" in fresh.run("envs/setup", fails=True)
    assert not (fresh.folder / ".venv").exists()


def test_every_dependency_is_pinned_by_hash_and_no_registry_is_named():
    pins = (PROJECT / "envs/requirements.txt").read_text()
    versions = dict(re.findall(r"^([\w-]+)==(\S+) \\\n +--hash=sha256:", pins, re.M))
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        assert versions[wanted.name.lower()] in wanted.specifier
    assert "://" not in pins + (PROJECT / "envs/requirements-test.txt").read_text()
