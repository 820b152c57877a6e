# Sourced by `wheels` and `platforms`. Sets up compilers for four platforms on Debian or Ubuntu for x86-64.
cross=${LQP_CROSS:-$PWD/target/cross}
mingw=/usr/x86_64-w64-mingw32
export PATH=$cross/rust/bin:$cross/tools/bin:$PATH CARGO_TARGET_DIR=${LQP_CROSS_TARGET:-$cross/target}
export ZIG_GLOBAL_CACHE_DIR=$cross/zig ZIG_LOCAL_CACHE_DIR=$cross/zig CARGO_ZIGBUILD_CACHE_DIR=$cross/zig
export MACOSX_DEPLOYMENT_TARGET=11.0 PYO3_NO_PYTHON=1 PYTHONDONTWRITEBYTECODE=1 PIP_DISABLE_PIP_VERSION_CHECK=1
export CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_LINKER=$cross/windows/lld-link AR_x86_64_pc_windows_msvc=$cross/windows/lib
export CC_x86_64_pc_windows_msvc=$cross/windows/clang CXX_x86_64_pc_windows_msvc=$cross/windows/clang

need_packages() {
  dpkg --status "$@" >/dev/null 2>&1 && return
  local as_root=()
  [ "$EUID" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "$@" >/dev/null
}

need_conda() {
  command -v micromamba >/dev/null || { echo "error: this needs micromamba, to install from conda-forge" >&2; exit 1; }
  micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$@" >/dev/null
}

set_up_compilers() {
  local rust=1.94.0
  need_packages gcc-mingw-w64-x86-64-win32
  [ -x "$cross/rust/bin/cargo" ] ||
    need_conda "$cross/rust" rust=$rust rust-std-{x86_64-pc-windows-msvc,aarch64-apple-darwin,aarch64-unknown-linux-gnu}=$rust
  [ -x "$cross/tools/bin/pip" ] || python3 -m venv "$cross/tools"
  pip install --quiet --no-compile auditwheel cargo-zigbuild==0.24.0 maturin==1.16.0 wheel ziglang==0.17.1
  [ -x "$cross/windows/lld-link" ] || set_up_windows
}

# Rust's MSVC target without Microsoft's SDK: MinGW's headers, import libraries and start-up code, on Windows' own UCRT.
set_up_windows() (
  mkdir -p "$cross/windows" && cd "$cross/windows"
  for name in advapi32 bcrypt cfgmgr32 dbghelp kernel32 ntdll psapi shell32 user32 userenv ws2_32; do
    cp $mingw/lib/lib$name.a $name.lib
  done
  printf '!<arch>\n' >legacy_stdio_definitions.lib
  # Two symbols of Microsoft's runtime that compiled code refers to and never reads.
  x86_64-w64-mingw32-gcc -x c -c -o unread.o - <<<'int _fltused; void *table __asm__("\"??_7type_info@@6B@\"");'
  x86_64-w64-mingw32-ar rc msvcrt.lib unread.o
  local lld=$cross/rust/lib/rustlib/x86_64-unknown-linux-gnu/bin/rust-lld zig
  zig=$(python -c 'import ziglang; print(ziglang.__path__[0])')

  cat >lib <<END
#!/bin/sh
exec $lld -flavor link /lib "\$@"
END
  # The catcher of exceptions includes no header, and must catch those of Microsoft's compiler.
  cat >clang <<END
#!/bin/sh
case "\$*" in *catch.cpp*) exec $zig/zig clang "\$@" --target=x86_64-pc-windows-msvc ;; esac
exec $zig/zig clang "\$@" --target=x86_64-w64-windows-gnu -nostdinc -isystem $zig/lib/include \\
  -isystem $mingw/include -D_UCRT -D__USE_MINGW_ANSI_STDIO=0
END
  cat >lld-link <<END
#!/bin/sh
case "\$*" in
  */DLL*) start="$mingw/lib/dllcrt2.o /entry:DllMainCRTStartup" ;;
  *) start=$mingw/lib/crt2.o ;;
esac
exec $lld "\$@" \$start -lldmingw /libpath:$PWD $mingw/lib/libmingw32.a $mingw/lib/libucrt.a $mingw/lib/libmingwex.a \\
  $(x86_64-w64-mingw32-gcc -print-libgcc-file-name) /alternatename:__chkstk=___chkstk_ms /alternatename:__image_base__=__ImageBase
END
  chmod +x lib clang lld-link
)
