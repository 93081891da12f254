# Sourced by the other scripts: `prepare FOLDER [EXTRAS]` makes a virtual environment of the
# project's own, installs into it when pyproject.toml has changed, and puts it first on the PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "structopt needs Python 3.11 or later; set PYTHON to one." >&2
    return 1
}

prepare() {
    local venv=$root/$1 python
    local wanted
    wanted=$(echo "$root"; cat "$root/pyproject.toml")
    if [ "$(cat "$venv/installed" 2>/dev/null)" != "$wanted" ]; then
        python=$(find_python)
        echo "Installing structopt into $venv (once, a minute or two)..." >&2
        "$python" -m venv "$venv"
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable "$root${2:+[$2]}" >"$venv/install.log" 2>&1 ||
            { cat "$venv/install.log" >&2; return 1; }
        echo "$wanted" >"$venv/installed"
    fi
    export PATH=$venv/bin:$PATH
}
