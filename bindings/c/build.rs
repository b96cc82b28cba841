//! Names the shared library, so that programs find it wherever it is installed.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux" | "android" | "freebsd") => {
            println!("cargo:rustc-cdylib-link-arg=-Wl,-soname,liblogqp_c.so")
        }
        Ok("macos") => {
            println!("cargo:rustc-cdylib-link-arg=-Wl,-install_name,@rpath/liblogqp_c.dylib")
        }
        _ => {}
    }
    println!("cargo:rerun-if-changed=build.rs");
}
