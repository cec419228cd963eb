# Shared by the release and sanitizer checks. Sourced from the top of the checkout.

unset PYTHONPATH
root=$PWD
work=${OPFF_WORK:-$root/build/checks}  # Kept between runs, so that steps can run one at a time.
mkdir -p "$work"

# new_venv PYTHON NAME: make an empty environment, $work/NAME.
new_venv() { "$1" -m venv --clear "$work/$2"; }

# install_in NAME ARGUMENT...
install_in() { "$work/$1/bin/python" -m pip install --quiet --no-compile "${@:2}"; }

# run_tests NAME [ARGUMENT...]: test what is installed there, on a copy of the tests that has no
# source beside it. The corpus is linked in where the tests look for it.
run_tests() {
    local copy=$work/$1-tests
    rm -rf "$copy"
    mkdir -p "$copy/project"
    cp -R "$root"/{README.md,benchmarks,docs,examples,pyproject.toml,tests} "$copy/project"
    if [[ -d $root/../shared ]]; then ln -s "$root/../shared" "$copy/shared"; fi
    (cd "$copy/project" && PATH=$work/$1/bin \
        python -m pytest -q --continue-on-collection-errors "${@:2}")
}
