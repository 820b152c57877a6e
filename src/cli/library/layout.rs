//! The names under which Ipopt's clients look for its library on each system.

pub struct Layout {
    /// The folder under the prefix, and the variable that tells the loader of it.
    pub folder: &'static str,
    pub search_path: &'static str,
    /// The name that programs built with Ipopt 3.14 ask for.
    pub name: &'static str,
    /// For the linker, PyOptInterface, Ipopt.jl, and programs built with Ipopt 3.11.
    pub aliases: &'static [&'static str],
    /// In `lib`, for Microsoft's linker. cyipopt asks for each, depending on how it finds Ipopt.
    pub import_libraries: &'static [&'static str],
}

/// As built, under a name that shadows no Ipopt.
pub const BUILT: &str = if cfg!(windows) {
    "lqp_ipopt.dll"
} else if cfg!(target_os = "macos") {
    "liblqp_ipopt.dylib"
} else {
    "liblqp_ipopt.so"
};

pub const LAYOUT: Layout = if cfg!(windows) {
    Layout {
        folder: "bin",
        search_path: "PATH",
        name: "ipopt-3.dll",
        aliases: &[BUILT, "ipopt.dll", "libipopt-3.dll", "libipoptamplinterface-3.dll"],
        import_libraries: &["ipopt.dll.lib", "ipopt.lib", "ipopt-3.lib"],
    }
} else if cfg!(target_os = "macos") {
    Layout {
        folder: "lib",
        search_path: "DYLD_LIBRARY_PATH",
        name: "libipopt.3.dylib",
        aliases: &["libipopt.dylib", "libipoptamplinterface.dylib", "libipoptamplinterface.3.dylib"],
        import_libraries: &[],
    }
} else {
    Layout {
        folder: "lib",
        search_path: "LD_LIBRARY_PATH",
        name: "libipopt.so.3",
        aliases: &["libipopt.so", "libipopt.so.1", "libipoptamplinterface.so", "libipoptamplinterface.so.3"],
        import_libraries: &[],
    }
};
