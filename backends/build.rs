//! Links the C libraries that the optional backends need.

fn main() {
    // The vendored CHOLMOD does not name these itself: a BLAS, and GCC's OpenMP.
    if std::env::var_os("CARGO_FEATURE_CHOLMOD_VENDORED").is_some() {
        let target =
            |key: &str| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
        let blas = if target("VENDOR") == "apple" { "framework=Accelerate" } else { "openblas" };
        println!("cargo:rustc-link-lib={blas}");
        if target("ENV") == "gnu" {
            println!("cargo:rustc-link-lib=gomp");
        }
    }
    #[cfg(feature = "mumps")]
    mumps();
    println!("cargo:rerun-if-changed=build.rs");
}

/// Compiles the calls to MUMPS with the flags that MPI's compiler wrapper shows.
#[cfg(feature = "mumps")]
fn mumps() {
    let wrapper = std::env::var("MPICC").unwrap_or_else(|_| "mpicc".into());
    let shown = std::process::Command::new(&wrapper).arg("-show").output().ok();
    let Some(shown) = shown.filter(|shown| shown.status.success()) else {
        println!(
            "cargo::error=the feature `mumps` needs MUMPS and MPI's `{wrapper}`; on Debian, install \
             libmumps-dev and openmpi-bin"
        );
        return;
    };
    let flags = String::from_utf8_lossy(&shown.stdout);
    let flags = |prefix: &'static str| {
        flags.split_whitespace().filter_map(move |flag| flag.strip_prefix(prefix))
    };
    let mut build = cc::Build::new();
    if let Ok(prefix) = std::env::var("MUMPS_DIR") {
        build.include(format!("{prefix}/include"));
        println!("cargo:rustc-link-search=native={prefix}/lib");
    }
    build.file("src/mumps/shim.c").includes(flags("-I")).compile("logqp_mumps");
    flags("-L").for_each(|folder| println!("cargo:rustc-link-search=native={folder}"));
    ["dmumps"]
        .into_iter()
        .chain(flags("-l"))
        .for_each(|name| println!("cargo:rustc-link-lib={name}"));
    println!("cargo:rerun-if-changed=src/mumps/shim.c");
    println!("cargo:rerun-if-env-changed=MPICC\ncargo:rerun-if-env-changed=MUMPS_DIR");
}
