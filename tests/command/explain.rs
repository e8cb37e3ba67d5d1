//! `extendc explain`: the plan of every benchmark, so that a lost optimisation fails a test, and how plans are worded.

use serde_json::Value;

use crate::support::{Sandbox, files};
use crate::{documented, snapshots};

fn text(sandbox: &Sandbox) -> String {
    sandbox.output(&["explain", "case.xtnd"])
}

fn json(sandbox: &Sandbox, file: &str) -> Value {
    // Some programs use a wrong type on purpose, and are warned of it.
    let finished = sandbox.run(&["explain", "--json", file]);
    assert!(finished.status.success(), "{}", finished.stderr);
    serde_json::from_str(&finished.stdout).unwrap()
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

/// Such as `n², quadratic` or `n, index`.
fn cost_in_brief(formula: &Value) -> String {
    let cost = &formula["cost"];
    let rewrites = items(&cost["rewrites"]).iter().map(|rewrite| rewrite["kind"].as_str().unwrap());
    let words =
        [cost["work"].as_str().unwrap()].into_iter().chain(cost["quadratic"].is_object().then_some("quadratic"));
    Vec::from_iter(words.chain(rewrites)).join(", ")
}

#[test]
fn work_is_a_function_of_the_sizes() {
    let cases = [
        ("#x * 2", "n"),
        ("#x / sum(x)", "n"),
        ("share(x, #x)", "n"),
        ("toString(#x / sum(x))", "n"),
        ("toString(share(x, #x))", "n², quadratic"),
        ("sum(x[:[1]])", "n, running_aggregate"),
        ("avg(x[:[1]]) - sum(x[:[0]])", "n, running_aggregate, running_aggregate"),
        ("toString(sum(x[[0]:]))", "n, running_aggregate"),
        ("toString(max(x[[0:w]]))", "n, sliding_window"),
        ("toString(median(x[[0]:]))", "n², quadratic"),
        ("stdev(x[:[1]])", "n², quadratic"),
        ("max(x[[-w]:[1]])", "n, sliding_window"),
        ("median(x[[0]:[w]])", "n × log w, sliding_window"),
        ("sum(x[row() - w:row()])", "n × w"),
        ("sum(x[nmax(0, row() - w):[1]])", "n × w"),
        ("sum(x[[-1]:[2]])", "n"),
        ("sum(table[, :])", "n²"),
        ("colRange(row(), n)[0]", "n"),
        ("match(keys, #x)", "n + k, index"),
        ("toString(lookup(keys, keys, #x))", "n + k, index"),
        ("match(x[:[1]], 7)", "n, index"),
        ("match(x[[0]:], 7)", "n², quadratic"),
        ("toString(match(x[:[1]], 7))", "n, index"),
        ("sumif(keys, #x, keys)", "n + k, grouped"),
        ("equal(x, #x)", "n, grouped"),
        ("bracket(keys, #x)", "n × log k"),
        ("sort(x[[0]:[w]])[1]", "n × w × log w"),
        ("smaller(x, #x)", "n², quadratic"),
        ("fall(#x, w)", "n × w, running_aggregate, running_aggregate"),
        ("toCome(#x, w)", "n × w, running_aggregate"),
        ("halvings(#x)", "n × calls(halvings)"),
    ];
    let formulas: String =
        cases.iter().enumerate().map(|(index, (it, _))| format!("[n, 1] v{index} := {it};\n")).collect();
    let all = Vec::from_iter((0..cases.len()).map(|index| format!("v{index}"))).join(" -> ");
    let sandbox = Sandbox::with_program(format!(
        "main(args) {{
           {formulas} n := parseFloat(args[1]), w := parseFloat(args[2]), k := parseFloat(args[3]);
           [n, 1] x := rand(1, row()); [k, 1] keys := row(); [n, n] table := row();
           return {all};
         }}
         share(x, part) {{ return part / sum(x); }}
         smaller([m, 1] x, limit) {{ [m, 1] isBelow := #x < limit; return sum(isBelow); }}
         equal([m, 1] x, key) {{ [m, 1] own := #x == key ? row() : 0; return sum(own); }}
         fall(x, m) {{ [m, 1] gain := x - row(), total := sum(gain[:[1]]), high := max(total[:[1]]); return sum(high); }}
         toCome(x, m) {{ [m, 1] gain := x - row(), rest := sum(gain[[0]:]); return max(rest); }}
         halvings(x) {{ return x < 1e-9 ? 0 : halvings(x / 2); }}"
    ));
    let plans = json(&sandbox, "case.xtnd");
    let found = items(&plans["functions"][0]["variables"]).iter().map(|it| cost_in_brief(&it["formulas"][0]));
    let wrong = Vec::from_iter(cases.iter().zip(found).filter(|((_, expected), found)| expected != found));
    assert!(wrong.is_empty(), "{wrong:#?}");
}

/// The profile says what really happens, so it is the judge of what `explain` promises.
#[test]
fn no_vector_loop_is_promised_where_thunks_compute_every_cell() {
    let sandbox = Sandbox::with_program(
        r#"glue(a, b) { return a + b; }
        later([n, 1] a) {
          [n, 1] doubled := #a + #a;
          return doubled;
        }
        main(args) {
          [20000, 1] first := toString(row()), x := row(), pair := {row(), join(row(), "")},
            joined := #first + #first, called := glue(#first, #first), scaled := #first * 2, part := (#pair)[0],
            wide := lookup(x, both, row())[1], same := #first == "7", chosen := row() % 2 ? #first : "even";
          both := append(x, x);
          return joined -> called -> scaled -> part -> wide -> same -> chosen -> later(first);
        }"#,
    );
    let (plans, profile) = (json(&sandbox, "case.xtnd"), sandbox.run(&["--profile", "case.xtnd"]).stderr);
    let variables = items(&plans["functions"]).iter().flat_map(|function| items(&function["variables"]));
    let promised = variables.filter(|it| it["plan"]["vectorised"] == true).map(|it| it["name"].as_str().unwrap());
    let promised = Vec::from_iter(promised);
    assert_eq!(promised, ["x", "same", "chosen"]);
    for name in ["doubled", "joined", "called", "scaled", "part", "wide", "same", "chosen"] {
        let fell_back = profile
            .lines()
            .any(|line| line.starts_with(&format!("fell back to thunks: `{name}`")) && line.contains("20,000"));
        assert_eq!(fell_back, !promised.contains(&name), "{name}: {profile}");
    }
}

#[test]
fn what_main_cannot_reach_is_left_out_unless_it_is_asked_for() {
    let sandbox = Sandbox::with_program(
        "global rate := viaGlobal(), spare := viaSpare();
         viaGlobal() { return 1; } viaSpare() { return 2; } called() { return rate; } idle() { return alsoIdle(); }
         alsoIdle() { return idle(); } main(args) { return called(); }",
    );
    for command in [&["explain"][..], &["explain", "--json"], &["graph"]] {
        let names = ["viaGlobal", "viaSpare", "called", "idle", "alsoIdle"];
        let shown = |flags: &[&str]| {
            let output = sandbox.output(&[command, flags, &["case.xtnd"]].concat());
            let headings =
                |name: &str| [format!("\n{name}() at"), format!("\"name\": \"{name}\""), format!("label=\"{name}()")];
            Vec::from_iter(names.into_iter().filter(|name| headings(name).iter().any(|it| output.contains(it))))
        };
        assert_eq!((shown(&[]), shown(&["--all"])), (vec!["viaGlobal", "called"], names.to_vec()), "{command:?}");
    }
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
    costs => r#"
        main(args) {
          n := parseFloat(args[1]);
          [n, 1] gain := rand(1, row()), total := sum(gain[:[1]]),
                 risk := stdev(total[:[1]]);
          return risk;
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
