# Sourced after `toolchain.sh`. Sets up wine with Python for Windows, NumPy, SciPy, Pyomo and pytest.
export WINEPREFIX=$cross/wine WINEDEBUG=-all
windows_python=$cross/winpy

set_up_wine() {
  need_packages wine wine64
  [ -d "$WINEPREFIX" ] || wine wineboot --init 2>/dev/null
  # Wine 8 lacks the one function of Windows 10 from which Rust takes random numbers.
  x86_64-w64-mingw32-gcc -x c -shared -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" - -ladvapi32 <<'END'
unsigned char SystemFunction036(void *, unsigned long);
int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
END
  if [ ! -e "$windows_python/python.exe" ]; then
    need_conda "$windows_python" --platform win-64 python=3.11
    # Windows cannot tell this folder from Lib.
    cp -r "$windows_python"/lib/python3.11/site-packages/* "$windows_python/Lib/site-packages" && rm -r "$windows_python/lib"
  fi
  [ -d "$windows_python/Lib/site-packages/colorama" ] ||
    pip install --quiet --no-compile --upgrade --target "$windows_python/Lib/site-packages" --platform win_amd64 --python-version 3.11 \
      --only-binary :all: --requirement nl-tests/installed/requirements.txt colorama numpy==2.4.6 scipy==1.17.1
}

# NumPy needs the UCRT that comes with Python, and wine's Python needs pipes for its streams.
under_wine() { : | WINEDLLOVERRIDES=ucrtbase=n,b wine "$windows_python/python.exe" "$@" 2>&1 | cat; }
