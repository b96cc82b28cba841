//! Names the shared library, so that programs find it wherever it is installed.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux" | "android" | "freebsd") => {
            // `install` adds the version, and the link by which programs then find the file.
            let version =
                std::env::var("LOGQP_SOVERSION").map_or(String::new(), |v| format!(".{v}"));
            println!("cargo:rustc-cdylib-link-arg=-Wl,-soname,liblogqp_c.so{version}")
        }
        Ok("macos") => {
            println!("cargo:rustc-cdylib-link-arg=-Wl,-install_name,@rpath/liblogqp_c.dylib")
        }
        _ => {}
    }
    println!("cargo:rerun-if-env-changed=LOGQP_SOVERSION");
    println!("cargo:rerun-if-changed=build.rs");
}
