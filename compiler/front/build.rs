//! Generates two parsers from the one grammar: one that recovers from mistakes, and one for deeply nested sources.

use std::env;
use std::error::Error;
use std::path::PathBuf;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src/syntax/grammar.lalrpop");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for (parser, feature) in [("recovering", Some("recovery")), ("strict", None)] {
        let mut lalrpop = lalrpop::Configuration::new();
        lalrpop.set_in_dir("src").set_out_dir(out.join(parser)).set_features(feature.map(str::to_owned)).process()?;
    }
    Ok(())
}
