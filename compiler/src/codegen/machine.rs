//! Optimises a module and turns it into code for a CPU.

use inkwell::OptimizationLevel;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, InitializationConfig, RelocMode, TargetMachine, TargetTriple};

use super::builder::mark;
use super::masks;
use crate::backend::{Emit, Target};

/// How hard LLVM works on a module.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    /// The loops of vector kernels are built already vectorised, so the passes only have to inline, tidy and hoist. That
    /// takes a fraction of the time of `-O2`, and stays linear in the size of the program.
    Tidy,
    /// Scalar kernels are ordinary code, and get what C gets. That reorders no floating-point arithmetic.
    Full,
}

fn passes(module: &Module, effort: Effort) -> String {
    const TIDY: &str = "function(sroa,early-cse<memssa>,instcombine<no-verify-fixpoint>,jump-threading,simplifycfg,\
        loop-mssa(licm),instcombine<no-verify-fixpoint>,adce)";
    if effort == Effort::Full {
        return "default<O3>".to_owned();
    }
    // Each thunk refers to a table of them all, so the call graph that `cgscc` keeps grows as their square.
    let is_large = module.get_functions().nth(MOST_FUNCTIONS_IN_CALL_GRAPH).is_some();
    let inlining = if is_large { format!("module-inline,{TIDY}") } else { format!("cgscc(inline,{TIDY})") };
    format!("globaldce,function(simplifycfg,early-cse),{inlining},globaldce,constmerge")
}

const MOST_FUNCTIONS_IN_CALL_GRAPH: usize = 1000;

/// Beyond this many blocks, LLVM's time for a function grows faster than its size.
const LARGEST_OPTIMISED: u32 = 3000;

/// Optimises two modules, one with each effort, and makes one piece of code of them.
pub fn compile<'c>(tidied: Module<'c>, optimised: Module<'c>, target: &Target, emit: Emit) -> Result<Vec<u8>, String> {
    initialise();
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
    optimise(&tidied, &machine, target, Effort::Tidy)?;
    let has_mask_registers = lanes(target) == 8;
    if !has_mask_registers && masks::cut(&tidied, lanes(target)).map_err(|error| error.to_string())? {
        tidied
            .run_passes(masks::CLEANING, &machine, PassBuilderOptions::create())
            .map_err(|error| error.to_string())?;
    }
    if optimised.get_first_function().is_some() {
        optimise(&optimised, &machine, target, Effort::Full)?;
        tidied.link_in_module(optimised).map_err(|error| error.to_string())?;
    }
    write(&tidied, &machine, emit)
}

pub fn initialise() {
    static INITIALISED: std::sync::Once = std::sync::Once::new();
    INITIALISED.call_once(set_up_llvm);
}

fn set_up_llvm() {
    inkwell::targets::Target::initialize_x86(&InitializationConfig::default());
    // This lets a loop be vectorised although its sum must keep its order.
    let arguments = [c"extendc".as_ptr(), c"-force-ordered-reductions".as_ptr()];
    // SAFETY: the strings are constants, and no other thread uses LLVM's options until this has returned.
    unsafe { inkwell::llvm_sys::support::LLVMParseCommandLineOptions(2, arguments.as_ptr(), c"".as_ptr()) };
}

fn optimise(module: &Module, machine: &TargetMachine, target: &Target, effort: Effort) -> Result<(), String> {
    module.set_triple(&machine.get_triple());
    module.set_data_layout(&machine.get_target_data().get_data_layout());
    set_attributes(module, target);
    module
        .verify()
        .map_err(|error| format!("internal error: the generated code is malformed: {}", error.to_string()))?;
    let options = PassBuilderOptions::create();
    options.set_loop_slp_vectorization(true);
    module.run_passes(&passes(module, effort), machine, options).map_err(|error| error.to_string())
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
