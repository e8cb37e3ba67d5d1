//! Optimises a module and turns it into code for a CPU.

use inkwell::OptimizationLevel;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, InitializationConfig, RelocMode, TargetMachine, TargetTriple};

use super::builder::mark;
use crate::backend::{Emit, Target};

/// The loops of vector kernels are built already vectorised, so the passes only have to inline, tidy and hoist. This list
/// takes a fraction of the time of `-O2`, and its cost stays linear in the size of the program.
fn passes(module: &Module, has_scalar_kernels: bool) -> String {
    const TIDY: &str = "function(sroa,early-cse<memssa>,instcombine<no-verify-fixpoint>,jump-threading,simplifycfg,\
        loop-mssa(licm),instcombine<no-verify-fixpoint>,adce)";
    // Each thunk refers to a table of them all, so the call graph that `cgscc` keeps grows as their square.
    let is_large = module.get_functions().nth(MOST_FUNCTIONS_IN_CALL_GRAPH).is_some();
    let inlining = if is_large { format!("module-inline,{TIDY}") } else { format!("cgscc(inline,{TIDY})") };
    // The loops that fill a scalar kernel's tables are left to LLVM, which reorders no arithmetic in vectorising them.
    const VECTORISE: &str = ",function(loop-vectorize,instcombine<no-verify-fixpoint>,simplifycfg)";
    let vectorising = if has_scalar_kernels { VECTORISE } else { "" };
    format!("globaldce,function(simplifycfg,early-cse),{inlining}{vectorising},globaldce,constmerge")
}

const MOST_FUNCTIONS_IN_CALL_GRAPH: usize = 1000;

/// Beyond this many blocks, LLVM's time for a function grows faster than its size.
const LARGEST_OPTIMISED: u32 = 3000;

pub fn compile(module: &Module, target: &Target, emit: Emit, has_scalar_kernels: bool) -> Result<Vec<u8>, String> {
    static INITIALISED: std::sync::Once = std::sync::Once::new();
    INITIALISED.call_once(|| inkwell::targets::Target::initialize_x86(&InitializationConfig::default()));
    let triple = TargetTriple::create("x86_64-unknown-linux-gnu");
    let machine = inkwell::targets::Target::from_triple(&triple)
        .map_err(|error| error.to_string())?
        .create_target_machine(
            &triple,
            &target.cpu,
            &target.features,
            OptimizationLevel::Default,
            RelocMode::PIC,
            CodeModel::Small,
        )
        .ok_or_else(|| format!("LLVM cannot generate code for `{}`", target.cpu))?;
    module.set_triple(&triple);
    module.set_data_layout(&machine.get_target_data().get_data_layout());
    set_attributes(module, target);
    module
        .verify()
        .map_err(|error| format!("internal error: the generated code is malformed: {}", error.to_string()))?;
    module
        .run_passes(&passes(module, has_scalar_kernels), &machine, PassBuilderOptions::create())
        .map_err(|error| error.to_string())?;
    write(module, &machine, emit)
}

fn set_attributes(module: &Module, target: &Target) {
    let context = module.get_context();
    let settings =
        [("target-cpu", &*target.cpu), ("target-features", &target.features), ("prefer-vector-width", "512")];
    for function in module.get_functions().filter(|function| function.count_basic_blocks() > 0) {
        for (key, value) in settings {
            if function.get_string_attribute(AttributeLoc::Function, key).is_none() {
                function.add_attribute(AttributeLoc::Function, context.create_string_attribute(key, value));
            }
        }
        mark(function, "nounwind");
        if function.count_basic_blocks() > LARGEST_OPTIMISED {
            mark(function, "noinline");
            mark(function, "optnone");
        }
    }
}

fn write(module: &Module, machine: &TargetMachine, emit: Emit) -> Result<Vec<u8>, String> {
    let kind = match emit {
        Emit::Llvm => return Ok(module.print_to_string().to_bytes().to_vec()),
        Emit::Asm => FileType::Assembly,
        Emit::Object | Emit::SingleObject => FileType::Object,
    };
    let buffer = machine.write_to_memory_buffer(module, kind).map_err(|error| error.to_string())?;
    Ok(buffer.as_slice().to_vec())
}

pub fn host() -> Target {
    let (cpu, features) = (TargetMachine::get_host_cpu_name(), TargetMachine::get_host_cpu_features());
    Target { cpu: cpu.to_string(), features: features.to_string() }
}

/// How many doubles a vector register holds.
pub fn lanes(target: &Target) -> u32 {
    let has = |feature| target.features.split(',').any(|other| other == feature);
    if has("+avx512f") {
        8
    } else if has("+avx") {
        4
    } else {
        2
    }
}
