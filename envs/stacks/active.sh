# shellcheck shell=bash
# The stack `active`: .venv adds what meltcell needs to a Python environment that has DOLFINx.
# That environment is only read.

active_obstacle() {
    local python
    if python=$(active_python); then
        stack_fault "$python"
    else
        echo "no Python environment is active. Activate one that has DOLFINx 0.11."
    fi
}

active_prepare() { BASE_PYTHON=$(active_python); }

active_create() { "$BASE_PYTHON" -B envs/stacks/layer.py .venv; }

active_install() {
    .venv/bin/python -m pip --version &>/dev/null || .venv/bin/python -m ensurepip >/dev/null ||
        fail "this Python has neither pip nor ensurepip. Install either one."
    has_modules packaging || pip_install 'packaging<26'
    .venv/bin/python envs/stacks/needs.py requirements "$@" >.venv/from-pypi.txt
    if [ -s .venv/from-pypi.txt ]; then
        .venv/bin/python envs/stacks/needs.py constraints >.venv/constraints.txt
        pip_install --requirement .venv/from-pypi.txt --constraint .venv/constraints.txt
    fi
    local unmet
    unmet=$(.venv/bin/python envs/stacks/needs.py requirements "$@")
    [ -z "$unmet" ] || fail "meltcell needs ${unmet//$'\n'/ }, but PYTHONPATH puts other versions first." \
        "Run \`rm -rf .venv\`: the set-up then makes a .venv whose own packages come first."
    # gmsh from PyPI links libraries of the system.
    .venv/bin/python -c 'import gmsh' 2>/dev/null ||
        fail "gmsh cannot be loaded. Add it to the active environment (conda-forge calls it" \
            "python-gmsh), or install the libraries in envs/system-packages.txt."
}

# A package that is added to the active environment, or removed or upgraded there, changes this.
active_inputs() {
    wheel_inputs "$@"
    [ ! -e .venv/layered-folders ] || while read -r folder; do
        ls -d "$folder"/*-info 2>/dev/null || true
    done <.venv/layered-folders
}

# Prints the Python in use. The one in .venv is passed over, since that is about to be replaced.
active_python() {
    local python
    if [ -n "${PYTHON:-}" ]; then echo "$PYTHON" && return; fi
    while read -r python; do
        if ! [ "$(dirname "$python")" -ef .venv/bin ] && "$python" -c 'print(end="")' &>/dev/null </dev/null; then
            echo "$python" && return
        fi
    done < <(type -ap python python3)
    return 1
}

active_prefix() { "$(active_python)" -c 'import sys; print(sys.prefix)'; }

active_has_dolfinx() {
    local python
    python=$(active_python) &&
        "$python" -c 'import importlib.util, sys; sys.exit(not importlib.util.find_spec("dolfinx"))' 2>/dev/null
}

# Whether the present .venv is what MELTCELL_STACK=active asks for.
active_is_served_by_venv() {
    if [ -z "${PYTHON:-}" ] && [ "$(dirname "$(command -v python || true)")" -ef .venv/bin ]; then
        return 0 # .venv is the environment in use
    fi
    [ "$(stack_of_venv)" = active ] &&
        { ! active_has_dolfinx || [ "$(active_prefix)" -ef "$(cat .venv/layered-over 2>/dev/null || echo .venv)" ]; }
}
