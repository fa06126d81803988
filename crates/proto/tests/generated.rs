//! Compiles the protos into `src/generated`. That is committed, so that no build has to compile a protobuf compiler.

use std::error::Error;
use std::fs;
use std::path::Path;

use prost::Message;

/// It writes what is out of date, so it passes when it is run again.
#[test]
fn the_generated_code_is_that_of_the_protos() -> Result<(), Box<dyn Error>> {
    let fresh = tempfile::tempdir()?;
    generate(fresh.path())?;
    let mut stale = Vec::new();
    for file in fs::read_dir(fresh.path())? {
        let file = file?;
        let (committed, contents) = (Path::new("src/generated").join(file.file_name()), fs::read(file.path())?);
        if fs::read(&committed).ok().as_ref() != Some(&contents) {
            fs::write(&committed, contents)?;
            stale.push(committed);
        }
    }
    assert!(stale.is_empty(), "{stale:?} did not match the protos, and do now: commit them");
    Ok(())
}

fn generate(folder: &Path) -> Result<(), Box<dyn Error>> {
    // `proto` is a link to the workspace's folder, which `cargo package` follows.
    let mut files =
        fs::read_dir("proto/slotwise/v1")?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let descriptors = protox::compile(files, ["proto"])?;
    fs::write(folder.join("descriptors.bin"), descriptors.encode_to_vec())?;
    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names();
    tonic_prost_build::configure()
        .out_dir(folder)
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
