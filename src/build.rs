//! Compiles the one file of C, and gives the executable as deep a stack on Windows as it has elsewhere.

fn main() {
    const STDIO: &str = "src/functions/imported/stdio.c";
    println!("cargo::rerun-if-changed={STDIO}");
    cc::Build::new().file(STDIO).compile("lqp_stdio");
    if std::env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|kind| kind == "msvc") {
        println!("cargo::rustc-link-arg-bins=/STACK:{}", 8 << 20);
    }
}
