//! Links what the vendored CHOLMOD needs and does not name itself: a BLAS, and GCC's OpenMP.

fn main() {
    if std::env::var_os("CARGO_FEATURE_CHOLMOD_VENDORED").is_some() {
        let target =
            |key: &str| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
        let blas = if target("VENDOR") == "apple" { "framework=Accelerate" } else { "openblas" };
        println!("cargo:rustc-link-lib={blas}");
        if target("ENV") == "gnu" {
            println!("cargo:rustc-link-lib=gomp");
        }
    }
    println!("cargo:rerun-if-changed=build.rs");
}
