# Sourced by the other tools: makes .venv, and installs the project again whenever its requirements change.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin="$root/.venv/bin"

install_project() { # takes the extras, such as "[dev]"
    local stamp="$root/.venv/installed${1:+-dev}" wanted
    wanted="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return
    if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "error: unsquint needs python3 to be Python 3.11 or later" >&2
        exit 2
    fi
    echo "installing unsquint into .venv" >&2
    if ! python3 -m venv "$root/.venv" >&2; then
        echo "error: python3 cannot make a virtual environment; on Debian or Ubuntu, install python3-venv" >&2
        exit 1
    fi
    "$bin/python" -m pip install --quiet --constraint "$root/constraints.txt" --editable "$root${1:-}" >&2
    echo "$wanted" >"$stamp"
}
