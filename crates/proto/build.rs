//! Compiles the protos with protox, so that no `protoc` is needed.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    // `proto` is a link to the workspace's folder, which `cargo package` follows.
    println!("cargo:rerun-if-changed=proto");
    let mut files =
        fs::read_dir("proto/slotwise/v1")?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let descriptors = protox::compile(files, ["proto"])?;
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"), descriptors.encode_to_vec())?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    tonic_prost_build::configure()
        .codec_path("crate::codec::BoundedCodec")
        .btree_map(".")
        // Rarely set, and outcomes are moved around by the million.
        .boxed(".slotwise.v1.Outcome.refusal")
        .boxed(".slotwise.v1.Outcome.resource")
        .boxed(".slotwise.v1.Reservation.pinned_task")
        // Programs rely on these traits, which prost would not derive with a list or a string inside.
        .type_attribute(".slotwise.v1.Claim", "#[derive(Eq, Hash)]")
        .extern_path(".slotwise.v1.Outage", "crate::v1::Outage")
        .enum_attribute(".", "#[non_exhaustive]")
        .server_mod_attribute(".", "#[doc(hidden)]")
        .compile_fds_with_config(descriptors, config)?;
    Ok(())
}
