//! Each program in `examples` prints what `tests/library/examples/NAME.out` holds.

use std::fs;

use crate::support::{Sandbox, files, repository};

#[test]
fn every_example_prints_what_it_should() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(repository("examples"), sandbox.path("examples")).unwrap();
    for example in files("examples", "xtnd") {
        let name = example.file_stem().unwrap().display();
        let expected = fs::read_to_string(repository(format!("tests/library/examples/{name}.out"))).unwrap();
        assert_eq!(sandbox.output(&[&format!("examples/{name}.xtnd")]), expected, "{name}");
    }
    for picture in ["regression.png", "heat_map.png", "portfolio.png", "pension.png"] {
        assert!(fs::read(sandbox.path(picture)).unwrap().starts_with(b"\x89PNG"));
    }
    assert!(sandbox.read("sales.svg").contains("Takings by region") && sandbox.read("planck.svg").contains("Fitted"));
    assert_eq!(sandbox.read("loan_payments.csv").lines().count(), 9);
}
