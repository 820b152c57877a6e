//! Compiles the catcher of C++ exceptions, and gives the library the name under which Ipopt's clients ask for it.

fn main() {
    println!("cargo::rerun-if-changed=catch.cpp");
    let system = std::env::var("CARGO_CFG_TARGET_OS").unwrap_or_default();
    let mut catcher = cc::Build::new();
    catcher.cpp(true).file("catch.cpp");
    match system.as_str() {
        "windows" => _ = catcher.flag_if_supported("/EHs"),
        "macos" => println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libipopt.3.dylib"),
        _ => {
            catcher.cpp_link_stdlib(None);
            println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libipopt.so.3");
        }
    }
    println!("cargo::rustc-check-cfg=cfg(catches_exceptions)");
    match catcher.try_compile("lqp_catch") {
        Ok(()) => println!("cargo::rustc-cfg=catches_exceptions"),
        Err(_) => {
            println!("cargo::warning=there is no C++ compiler, so an exception in a callback will end the program")
        }
    }
}
