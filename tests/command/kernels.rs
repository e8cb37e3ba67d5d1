//! The plans of the programs in `tests/programs` that test vector kernels, so that those cases keep reaching them.

use serde_json::Value;

use crate::support::{Sandbox, repository};

/// Asserts that each variable is one parallel vector loop that leaves nothing to thunks.
#[track_caller]
fn assert_vector_loops(case: &str, variables: &[&str]) {
    let path = repository(format!("tests/programs/{case}.xtnd"));
    let text = Sandbox::new().output(&["explain", "--json", path.to_str().unwrap()]);
    let plans: Value = serde_json::from_str(&text).unwrap();
    let functions = plans["functions"].as_array().unwrap();
    let all: Vec<&Value> = functions.iter().flat_map(|function| function["variables"].as_array().unwrap()).collect();
    for name in variables {
        let plan = &all.iter().find(|variable| variable["name"] == *name).unwrap()["plan"];
        let is_unhindered = plan["obstacles"].as_array().is_none_or(Vec::is_empty);
        assert!(plan["parallel"] == true && plan["vectorised"] == true && is_unhindered, "{name}: {plan:#}");
    }
}

#[test]
fn tuples_in_a_tail_recursion_go_in_lanes() {
    assert_vector_loops(
        "kernel_carries_tuples_through_a_loop",
        &["numbers", "steps", "turned", "distances", "times", "grown"],
    );
}

#[test]
fn small_matrix_products_go_in_lanes() {
    let variables = ["image", "numbers", "swapped", "ordered", "zeros", "absent", "outer"];
    assert_vector_loops("kernel_multiplies_small_matrices", &variables);
}

#[test]
fn loops_without_lanes_skip_turns() {
    let path = repository("tests/programs/kernel_skips_turns_that_change_no_total.xtnd");
    let listing = Sandbox::new().output(&["build", "--emit", "kernels", path.to_str().unwrap()]);
    for name in ["best", "main.totals"] {
        let kernel = listing.split("kernel ").find(|kernel| kernel.lines().next() == Some(name)).unwrap();
        assert!(kernel.contains("skipping turns"), "{kernel}");
    }
}

#[test]
fn a_varying_offset_gives_a_chain_its_direction() {
    let path = repository("tests/programs/kernel_finds_the_direction_of_a_varying_offset.xtnd");
    let text = Sandbox::new().output(&["explain", path.to_str().unwrap()]);
    for (name, direction) in [("back", "downwards"), ("ahead", "upwards"), ("clamped", "downwards")] {
        let (_, plan) = text.split_once(&format!("  {name}: sequential chain")).unwrap();
        assert!(plan.split_once("one loop goes ").unwrap().1.starts_with(direction), "{text}");
    }
}

#[test]
fn kernels_that_differ_in_constants_have_one_body() {
    let path = repository("tests/programs/kernels_that_differ_in_constants_share_code.xtnd");
    let code = Sandbox::new().output(&["build", "--emit", "llvm", path.to_str().unwrap()]);
    let bodies = code.lines().filter(|line| line.starts_with("define") && line.contains(".careful."));
    assert_eq!(bodies.filter(|line| line.contains("xt.totals.")).count(), 3);
}

#[test]
fn a_large_model_has_kernels_throughout() {
    let range = |i: usize| format!("[99, 1] v{i} := #v{} * 0.5 + #v{} / 4 + {i};\n", i - 1, i / 2);
    let ranges: String = (1..1200).map(range).collect();
    let sandbox = Sandbox::with_program(format!("main(args) {{ [99, 1] v0 := row(); {ranges} return sum(v1199); }}"));
    let listing = sandbox.output(&["build", "--emit", "kernels", "case.xtnd"]);
    let kernels: Vec<&str> = listing.split("kernel main.").skip(1).collect();
    let with_own_code = kernels.iter().filter(|kernel| !kernel.contains("uses the code of")).count();
    assert!(kernels.len() > 550 && with_own_code < 50, "{with_own_code} of {}", kernels.len());
}
