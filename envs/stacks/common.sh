# shellcheck shell=bash
# Functions that envs/setup and the three stacks share.

say() { echo "meltcell: $*" >&2; }

fail() {
    say "$@"
    exit 1
}

exists() { [ -e "$1" ] || [ -L "$1" ]; }

# Puts .venv first on the PATH. A cluster's module may have put another DOLFINx on PYTHONPATH, with
# its NumPy and MPI. These would hide the stack in .venv, unless that is `active`.
enter_venv() {
    export PATH="$PWD/.venv/bin:$PATH"
    ! grep -qsx active .venv/stack || return 0
    local folder IFS=:
    for folder in ${PYTHONPATH:-}; do
        if [ -d "$folder/dolfinx" ]; then
            say "ignoring PYTHONPATH, because it holds another DOLFINx in $folder"
            unset PYTHONPATH
            return
        fi
    done
}

# Waits until no other set-up holds the file. The lock ends with this process and its children.
lock() {
    exec 9>>"$1" # NFS locks only what is open for writing
    flock 9 2>/dev/null || perl -e 'open F, ">>&=9" and flock F, 2' 2>/dev/null || true
}

# The folder that takes this checkout's conda environments if they cannot be inside the checkout.
outside_folder() {
    echo "${XDG_DATA_HOME:-${HOME:-}/.local/share}/meltcell/$(echo "$CHECKOUT" | cksum | cut -d' ' -f1)"
}

# Deletes an environment. If it is a link, its target goes too, but only if the set-up made that.
remove_environment() {
    local target
    target=$(readlink "$1" || true)
    case $target in "$(outside_folder)"/*) rm -rf "$target" ;; esac
    rm -rf "$1"
}

# Whether .venv's Python runs and can find these modules. It loads none of them.
has_modules() {
    .venv/bin/python -P -c 'import importlib.util, sys
sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))' "$@" 2>/dev/null
}

# Prints why this Python cannot solve a cell, or nothing if it can. Other arguments go to check.py.
stack_fault() {
    local output
    if ! "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        echo "$1 is not Python 3.12 or newer."
    elif ! output=$("$1" -B envs/stacks/check.py "${@:2}" 2>&1 </dev/null); then
        # If MPI ends the process, its own last words are all that there is.
        output=$(echo "$output" | grep '[[:alpha:]]' | tail -n 1 || true)
        echo "${output:-$1 crashed while it loaded MPI, PETSc and DOLFINx.}"
    fi
}

# The variables keep a user's pip settings from sending packages anywhere but into .venv.
pip_install() {
    PIP_USER=0 PIP_REQUIRE_VIRTUALENV=0 PIP_ROOT_USER_ACTION=ignore env -u PIP_TARGET -u PIP_PREFIX \
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile "$@" >&2
}

# pip would use one core, and compile the libraries' own tests too. Like it, pass over faulty files.
compile_bytecode() {
    .venv/bin/python -W ignore -m compileall -qq -j 0 -x '/site-packages/.*/tests/' "$@" || true
}
