//! `extendc explain`: the plan of every benchmark, so that a lost optimisation fails a test, and how plans are worded.

use serde_json::Value;

use crate::support::{Sandbox, files};
use crate::{documented, snapshots};

fn text(sandbox: &Sandbox) -> String {
    sandbox.output(&["explain", "case.xtnd"])
}

fn json(sandbox: &Sandbox, file: &str) -> Value {
    serde_json::from_str(&sandbox.output(&["explain", "--json", file])).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// Such as `best: wavefront, window 2`.
fn brief(name: String, plan: &Value) -> Option<String> {
    let method = plan["method"].as_str().filter(|&method| method != "once")?;
    let hosts = items(&plan["into"]).iter().map(|host| format!(", in {}", host.as_str().unwrap()));
    let window = plan["storage"]["length"].as_i64().map(|length| format!(", window {length}"));
    Some(format!("  {name}: {method}{}\n", window.into_iter().chain(hosts).collect::<String>()))
}

#[test]
fn plans_of_the_benchmarks() {
    let (sandbox, mut plans) = (Sandbox::new(), String::new());
    for path in ["workloads", "variations", "jobs"].iter().flat_map(|it| files(&format!("benches/{it}"), "xtnd")) {
        plans += &format!("{}\n", path.file_stem().unwrap().display());
        for function in items(&json(&sandbox, path.to_str().unwrap())["functions"]) {
            let name = function["name"].as_str().unwrap();
            plans.extend(brief(format!("{name}()"), &function["plan"]));
            for variable in items(&function["variables"]).iter().filter(|_| function["plan"]["method"] != "inlined") {
                plans.extend(brief(format!("{name}.{}", variable["name"].as_str().unwrap()), &variable["plan"]));
            }
        }
    }
    insta::with_settings!({ omit_expression => true }, { insta::assert_snapshot!(plans) });
}

#[test]
fn the_manual_shows_what_is_printed() {
    let (program, expected) = documented("explain");
    let sandbox = Sandbox::new();
    sandbox.write("example.xtnd", program);
    assert_eq!(sandbox.output(&["explain", "example.xtnd"]), expected);
}

#[test]
fn json_gives_the_place_of_an_obstacle() {
    let plans = json(&Sandbox::with_program(documented("explain").0), "case.xtnd");
    let smooth = &plans["functions"][0]["variables"][1];
    let (plan, obstacle) = (&smooth["plan"], &smooth["plan"]["obstacles"][0]);
    assert_eq!((&plan["parallel"], &plan["vectorised"]), (&false.into(), &false.into()));
    assert_eq!(obstacle["source"], "smooth[[-1]]");
    assert_eq!(obstacle["place"], serde_json::json!({ "file": "case.xtnd", "line": 4, "column": 25 }));
    assert_eq!(Vec::from_iter(items(&smooth["formulas"]).iter().map(|formula| &formula["edge"])), [true, false]);
}

#[test]
fn a_mistake_is_reported_in_place_of_a_plan() {
    let sandbox = Sandbox::with_program("main(args) { return x; }");
    assert!(sandbox.failure(1, &["explain", "case.xtnd"]).starts_with("error: unknown variable `x`"));
}

#[test]
fn kernels_can_be_printed() {
    let sandbox = Sandbox::with_program("main(args) { [100, 1] x := sqrt(row()); return sum(x); }");
    let listing = sandbox.output(&["build", "--emit", "kernels", "case.xtnd"]);
    assert!(listing.starts_with("kernel main.x\n") && listing.contains(": Float = Math(Sqrt, [%"), "{listing}");
}

snapshots! { text:
    tables => r#"
        main(args) {
          [500, 500] paths, walk, spread;
          paths[0, :] = 1;
          paths[1:, 0] = 1;
          paths[1:, 1:] = paths[[-1], ] + paths[, [-1]];
          walk[:, 0] = 0;
          walk[:, 1:] = walk[, [-1]] + rand(row(), column());
          spread[-1, :] = column();
          spread[:-1, :] = spread[[1], (column() * 7) % 500] + 1;
          return paths[-1, -1] + sum(walk) + sum(spread);
        }"#,
    functions => r#"
        norm(x, n) {
          [n] terms := x ** column();
          return sqrt(sumsq(terms));
        }
        leaves(depth) {
          [3] below := leaves(depth - 1) + column();
          return depth == 0 ? 1 : sum(below);
        }
        spare(x) { return x; }
        main(args) {
          [1000, 1] norms := norm(row() / 1000, 50);
          return sum(norms) + leaves(10);
        }"#,
    obstacles => r#"
        global [100, 1] angles := tan(row());
        main(args) {
          [100, 1] shown := print_endline(#angles),
                   marked := row() == 7 ? "seven" : row(),
                   idle := row();
          [2, 2] tiny := row();
          return shown -> marked -> tiny;
        }"#,
}
