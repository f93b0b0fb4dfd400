# shellcheck shell=bash
# The stack `conda`: .venv is a conda environment, with the FEniCS project's DOLFINx.

# The packages that come from PyPI, as a pattern. envs/conda.yaml says why.
FROM_PYPI='^(imagecodecs|snakemake[a-z-]*|snakefmt|shfmt-py)=='

conda_obstacle() {
    if ! conda_program >/dev/null; then
        echo "none of micromamba, mamba and conda is on the PATH. Install micromamba or Miniforge."
    elif [ -n "${PYTHON:-}" ] && [ -z "$WANTED" ]; then
        echo "PYTHON is set, and this stack brings its own Python. Unset it."
    elif ! is_plain_path "$CHECKOUT" && ! is_plain_path "$(outside_folder)"; then
        echo "conda's compiler cannot work in a folder with a space or a symbol in its path." \
            "Move the checkout, or set XDG_DATA_HOME to a folder with a plain path."
    fi
}

# A link from .venv leads to the environment if that cannot be inside the checkout.
# shellcheck disable=SC2034
conda_prepare() { is_plain_path "$CHECKOUT" || PREFIX=$(outside_folder)/$(date +%s)-$$; }

# This file makes a folder an empty conda environment. `conda create` would delete the folder first.
conda_create() { mkdir .venv/conda-meta && touch .venv/conda-meta/history; }

conda_install() {
    local prefix
    prefix=$(readlink .venv || echo "$CHECKOUT/.venv")
    if ! conda_with_specs "$prefix" "$(conda_pins "$@")"; then
        say "the pinned versions could not be installed. Trying the newest that envs/conda.yaml allows."
        conda_with_specs "$prefix" "$(conda_ranges "$@")"
    fi
    # With these two, `source .venv/bin/activate` works, and packages in ~/.local cannot hide ours.
    echo "include-system-site-packages = false" >.venv/pyvenv.cfg
    "$prefix/bin/python" -I -c 'import sys, venv
builder = venv.EnvBuilder(prompt=".venv")
builder.setup_scripts(builder.ensure_directories(sys.argv[1]))' "$prefix"

    awk -v wanted="$FROM_PYPI" '/^[^ ]/ { keep = $0 ~ wanted } keep' \
        envs/requirements.txt ${1:+envs/requirements-test.txt} >.venv/from-pypi.txt
    pip_install --no-deps --require-hashes --requirement .venv/from-pypi.txt
}

conda_inputs() { conda_pins "$@" && wheel_inputs "$@"; }

# `conda activate` makes these programs shell functions, which a script does not inherit.
conda_program() {
    local program
    for program in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        [ -z "$program" ] || ! command -v "$program" || return 0
    done
    return 1
}

is_plain_path() { ! echo "$1" | grep -q '[][[:space:]"'\''\\$`%&;|<>(){}*?#!:,]'; }

# conda_with_specs PREFIX SPECS installs packages. The program's output is shown only if it fails.
conda_with_specs() {
    local program folder status=0
    program=$(conda_program) || fail "updating .venv needs micromamba, mamba or conda on the PATH."
    folder=$(mktemp -d)
    echo "$2" >"$folder/specs.txt"
    "$program" install --yes --quiet --prefix "$1" --override-channels --channel conda-forge \
        --file "$folder/specs.txt" >"$folder/log" 2>&1 </dev/null || status=$?
    [ $status = 0 ] || tail -n 20 "$folder/log" >&2
    rm -rf "$folder"
    return $status
}

# Prints the conda packages of envs/conda.yaml with their ranges of versions, one on each line.
conda_ranges() {
    sed -n -e 's/ *#.*//' -e '/^dependencies:/,/- pip:/s/^  - \([^:]*\)$/\1/p' \
        envs/conda.yaml ${1:+envs/conda-test.yaml}
}

# Prints the pinned packages. Builds are pinned for Linux on x86-64. Other platforms have other
# builds and other low-level libraries, so they get the same versions of the packages that we name.
conda_pins() {
    local files=(envs/conda-linux-64.txt ${1:+envs/conda-linux-64-test.txt})
    if [ "$(uname -sm)" = "Linux x86_64" ]; then
        grep -hv '^#' "${files[@]}"
    else
        conda_ranges "$@" | awk -F '[ =]' 'FILENAME != "-" { version[$1] = $2; next }
            { print /\*/ ? $0 : $1 "=" version[$1] }' "${files[@]}" -
    fi
}
