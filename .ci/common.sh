# Shared by the release and sanitizer checks. Sourced from the top of the checkout.

# The tests start Python many times, and without bytecode each start would compile NumPy again.
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
root=$PWD
work=${OPFF_WORK:-$root/build/checks}  # Kept between runs, so that steps can run one at a time.
mkdir -p "$work"
work=$(cd "$work" && pwd)
test_tools=(hypothesis pytest pytest-xdist)

# compiler NAME: a value for CC. With ccache, a second run compiles only what has changed.
compiler() { if command -v ccache > /dev/null; then echo "ccache $1"; else echo "$1"; fi; }

# new_venv PYTHON NAME: make an empty environment, $work/NAME.
new_venv() { "$1" -m venv --clear "$work/$2"; }

# install_in NAME ARGUMENT...
install_in() { "$work/$1/bin/python" -m pip install --quiet --no-compile "${@:2}"; }

# run_tests NAME [ARGUMENT...]: test what is installed there, on every core, on a copy of the tests
# that has no source beside it. The corpus is linked in where the tests look for it.
run_tests() {
    local copy=$work/$1-tests cores
    cores=$(getconf _NPROCESSORS_ONLN)
    rm -rf "$copy"
    mkdir -p "$copy/project"
    cp -R "$root"/{README.md,benchmarks,docs,examples,pyproject.toml,tests} "$copy/project"
    if [[ -d $root/../shared ]]; then ln -s "$root/../shared" "$copy/shared"; fi
    (cd "$copy/project" && PATH=$work/$1/bin OPENBLAS_NUM_THREADS=1 python -m pytest -q \
        --numprocesses "$cores" --dist worksteal --continue-on-collection-errors "${@:2}")
}
