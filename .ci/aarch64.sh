# An aarch64 Python that runs under qemu-user, for .ci/release. Needs Debian or a derivative whose
# package sources serve arm64. It writes only under $work, and needs neither root nor binfmt.

arm=$work/aarch64
sysroot=$work/aarch64-sysroot

# Emulation is ten to twenty times slower, so these are tests that reach every kernel soon, less
# the slow ones among them that reach no further kernel.
arm_slow=(
    LinearSearch cut_off_anywhere linear_statements random_programs_equal same_seed_gives
    tiny_problem too_long_to_state traced_objective_under whole_corpus
)
arm_tests=(
    tests/differential
    tests/exact/test_{learning,prover,searches}.py
    tests/files
    tests/functions/test_{black_boxes,permutations}.py
    tests/functions/test_calling.py::test_ctypes_and_low_level_callables
    tests/model/test_{chains,precision,random_graphs}.py
    tests/paper/test_sweep.py
    tests/search/test_{evaluator,linear,order_shapes,strategies,structured}.py
    tests/test_tolerance.py
    -k "not ($(printf '%s or ' "${arm_slow[@]}")test_public)"
)

# Unpack the arm64 Python, its headers and its libraries, through an apt state of their own.
unpack_arm_system() {
    [[ ! -d $sysroot ]] || return 0
    local apt=$work/aarch64-apt package
    rm -rf "$apt"
    mkdir -p "$apt"/{lists/partial,archives/partial,root/usr/lib}
    touch "$apt/status"
    local options=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1
        -o Dir::State="$apt" -o Dir::State::status="$apt/status" -o Dir::Cache="$apt")
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6
    ln -s usr/lib "$apt/root/lib"
    for package in "$apt"/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$apt/root"
    done
    mv "$apt/root" "$sysroot"
    rm -rf "$apt"
}

arm_version() { readlink "$sysroot/usr/bin/python3" | grep -oE '3\.[0-9]+'; }

# Make $arm, a virtual environment whose `python` is a script that starts the emulator. The script
# passes its own path as argv[0], so it is also `sys.executable`, and subprocesses are emulated too.
new_arm_venv() {
    rm -rf "$arm"
    mkdir -p "$arm/bin"
    printf 'home = %s\ninclude-system-site-packages = false\n' "$sysroot/usr/bin" > "$arm/pyvenv.cfg"
    # qemu's default processor has pointer authentication, which is slow to emulate.
    printf '#!/bin/bash\nexec %q -cpu neoverse-n1 -L %q -0 %q %q "$@"\n' \
        "$(command -v qemu-aarch64)" "$sysroot" "$arm/bin/python" "$sysroot/usr/bin/python3" \
        > "$arm/bin/python"
    chmod +x "$arm/bin/python"
}

# cross_compile COMMAND...: run a build of the host's Python so that it makes aarch64 modules.
cross_compile() {
    local version
    version=$(arm_version)
    CC=$(compiler aarch64-linux-gnu-gcc) LDSHARED="aarch64-linux-gnu-gcc -shared" \
        CPPFLAGS="-I$sysroot/usr/include/python$version -idirafter $sysroot/usr/include" \
        SETUPTOOLS_EXT_SUFFIX=.cpython-${version/./}-aarch64-linux-gnu.so \
        _PYTHON_HOST_PLATFORM=linux-aarch64 "$@"
}

# install_for_arm NAME REQUIREMENT...: install aarch64 wheels in $arm with the pip of environment
# NAME, which has the same version of Python, and so can write the bytecode at native speed.
install_for_arm() {
    "$work/$1/bin/python" -m pip install --quiet --only-binary :all: \
        --platform linux_aarch64 --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
        --target "$arm/lib/python$(arm_version)/site-packages" "${@:2}"
    "$work/$1/bin/python" -m compileall -qq -x '/test/' "$sysroot/usr/lib/python$(arm_version)"
}
